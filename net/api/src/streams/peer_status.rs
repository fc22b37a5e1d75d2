//! The `peer_status` stream.

use millrace_overlay::wire::{Status, StatusEvent};

use super::Stream;
use crate::Api;
use crate::render::peer_state_name;

impl Api {
    /// Tells the `peer_status` stream what a peer has said of itself. It never waits.
    pub fn publish_peer_status(&self, status: &Status) {
        let action = status.event.map(|event| match event {
            StatusEvent::Closing => "CLOSING_LEDGER",
            StatusEvent::Accepted => "ACCEPTED_LEDGER",
            StatusEvent::Switched => "SWITCHED_LEDGER",
            StatusEvent::LostSync => "LOST_SYNC",
        });
        self.streams.announce(Stream::PeerStatus, |w| {
            w.field("type", "peerStatusChange")
                .optional("status", status.state.map(|state| peer_state_name(state).to_ascii_uppercase()))
                .optional("action", action)
                .optional("ledger_index", status.ledger_index)
                .optional("ledger_hash", status.ledger_hash)
                .optional("date", status.time)
                .optional("ledger_index_min", status.range.as_ref().map(|range| *range.start()))
                .optional("ledger_index_max", status.range.as_ref().map(|range| *range.end()));
            Ok(())
        });
    }
}

//! What answers and streams call nodes, and the states that they are in.

use millrace_consensus::Phase;
use millrace_overlay::wire::StatusState;
use millrace_protocol::{PublicKey, TokenKind};

/// A node's or a validator's key.
pub(crate) fn node_name(key: PublicKey) -> String {
    key.to_base58(TokenKind::NodePublic)
}

pub(crate) fn phase_name(phase: Phase) -> &'static str {
    match phase {
        Phase::Open => "open",
        Phase::Establish => "establish",
        Phase::Accepted => "accepted",
    }
}

pub(crate) fn peer_state_name(state: StatusState) -> &'static str {
    match state {
        StatusState::Connecting => "connecting",
        StatusState::Connected => "connected",
        StatusState::Monitoring => "monitoring",
        StatusState::Validating => "validating",
        StatusState::Shutting => "shutting",
    }
}

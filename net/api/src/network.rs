//! How a node stands in its network, and what it refuses while it is out of step.

use std::sync::Arc;
use std::time::{Duration, Instant};

use millrace_consensus::{Mode, Role, Status};
use millrace_protocol::json::{Quoted, Writer};

use crate::load::clipped;
use crate::{Code, Result, Snapshot};

/// With a validated ledger older than this, a node no longer claims to know the present.
const MAX_VALIDATED_AGE_S: u32 = 120;
/// An age beyond this means that the ledger's close time was never set.
pub(crate) const MAX_AGE_S: u32 = 1_000_000;
/// In the order of [`Mode`].
pub(crate) const MODE_NAMES: [&str; 5] = ["disconnected", "connected", "syncing", "tracking", "full"];

#[derive(Clone, Debug)]
pub struct NetworkStatus {
    pub consensus: Status,
    /// Since the validated ledger was signed.
    pub(crate) validated_age_s: Option<u32>,
    mode_since: Instant,
    /// For each mode, the time spent in it before `mode_since`, and how often it was entered.
    mode_history: [(Duration, u64); 5],
}

fn first_history(mode: Mode) -> [(Duration, u64); 5] {
    std::array::from_fn(|place| (Duration::ZERO, u64::from(place == mode as usize)))
}

impl NetworkStatus {
    pub fn new(consensus: Status) -> Self {
        let mode_history = first_history(consensus.mode);
        Self { consensus, validated_age_s: None, mode_since: Instant::now(), mode_history }
    }

    pub fn update(&mut self, consensus: Status, now: u32) {
        if consensus.mode != self.consensus.mode {
            let since = std::mem::replace(&mut self.mode_since, Instant::now());
            self.mode_history[self.consensus.mode as usize].0 += self.mode_since - since;
            self.mode_history[consensus.mode as usize].1 += 1;
        }
        let now = now.saturating_add_signed(consensus.clock_offset_s);
        self.validated_age_s = consensus.validated_at.map(|signed_at| now.saturating_sub(signed_at));
        self.consensus = consensus;
    }
}

impl Snapshot {
    /// Only an administrator learns that the node is a validator.
    pub(crate) fn state_name(&self, admin: bool) -> &'static str {
        let Some(Status { mode, is_validating, round, .. }) =
            self.network.as_ref().map(|network| &network.consensus)
        else {
            return "full";
        };
        match round.role {
            _ if !admin || *mode != Mode::Full => MODE_NAMES[*mode as usize],
            Role::Proposing => "proposing",
            Role::Observing | Role::SwitchedLedger if *is_validating => "validating",
            _ => "full",
        }
    }

    /// 0 on a standalone node, and the largest number while validator lists are missing.
    pub(crate) fn quorum(&self) -> u32 {
        self.network.as_ref().map_or(0, |network| network.consensus.quorum.map_or(u32::MAX, clipped))
    }

    /// For each mode, the time spent in it so far, and how often it was entered.
    pub(crate) fn mode_history(&self, uptime: Duration) -> [(Duration, u64); 5] {
        let network = self.network.as_deref();
        let (mode, in_mode) =
            network.map_or((Mode::Full, uptime), |one| (one.consensus.mode, one.mode_since.elapsed()));
        let mut history = network.map_or(first_history(mode), |network| network.mode_history);
        history[mode as usize].0 += in_mode;
        history
    }

    /// Its part of `server_info`. A standalone node is in step with itself from its start.
    pub(crate) fn write_standing(&self, uptime: Duration, admin: bool, w: &mut Writer<'_>) {
        let network = self.network.as_deref();
        let in_mode = network.map_or(uptime, |network| network.mode_since.elapsed());
        let history = self.mode_history(uptime);
        let is_waiting = network.is_some_and(|network| network.consensus.needs_network_ledger);
        w.field("server_state", self.state_name(admin))
            .field("server_state_duration_us", Quoted(in_mode.as_micros()))
            .optional("network_ledger", is_waiting.then_some("waiting"))
            .field("validation_quorum", self.quorum());
        w.key("state_accounting").object(|w| {
            for (name, (duration, transitions)) in MODE_NAMES.into_iter().zip(history) {
                w.key(name).object(|w| {
                    w.field("duration_us", Quoted(duration.as_micros()))
                        .field("transitions", Quoted(transitions));
                });
            }
        });
    }

    /// Whether the open, the closed and the validated ledger may be far from the network's.
    pub(crate) fn is_stale(&self) -> bool {
        let is_recent = |network: &Arc<NetworkStatus>| {
            network.validated_age_s.is_some_and(|age_s| age_s <= MAX_VALIDATED_AGE_S)
        };
        self.validated_ledger().is_none() || !self.network.as_ref().is_none_or(is_recent)
    }

    /// The test for the methods that make sense only in step with the network.
    pub(crate) fn require_current(&self) -> Result {
        let Some(network) = &self.network else {
            return if self.is_stale() { Err(Code::NoNetwork.into()) } else { Ok(()) };
        };
        if network.consensus.mode < Mode::Syncing {
            Err(Code::NoNetwork.into())
        } else if self.is_stale() || self.open.header().index.saturating_add(10) < self.validated_index() {
            Err(Code::NoCurrent.into())
        } else {
            Ok(())
        }
    }
}

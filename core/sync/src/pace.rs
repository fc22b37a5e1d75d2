//! How often each peer is asked, and how well it has answered.

use std::collections::BTreeMap;

use millrace_wire::PeerId;

/// A peer that has been left alone may be sent this much of its allowance at once.
const BURST_MS: u64 = 2_000;
const FORGET_AFTER_MS: u64 = 300_000;

#[derive(Clone, Copy, Default)]
pub(crate) struct Record {
    /// Requests in a row that it left unanswered.
    pub silences: u32,
    /// When the requests so far would have been sent at an even pace.
    pub busy_until_ms: u64,
}

pub(crate) struct Pace {
    interval_ms: u64,
    peers: BTreeMap<PeerId, Record>,
}

impl Pace {
    pub fn new(requests_per_s: u64) -> Self {
        Self { interval_ms: 1000_u64.div_ceil(requests_per_s.max(1)), peers: BTreeMap::new() }
    }

    pub fn of(&self, peer: PeerId) -> Record {
        self.peers.get(&peer).copied().unwrap_or_default()
    }

    pub fn allows(&self, peer: PeerId, now_ms: u64) -> bool {
        self.of(peer).busy_until_ms < now_ms + BURST_MS
    }

    pub fn asked(&mut self, peer: PeerId, now_ms: u64) {
        self.peers.retain(|_, record| now_ms < record.busy_until_ms + FORGET_AFTER_MS);
        let record = self.peers.entry(peer).or_default();
        record.busy_until_ms = record.busy_until_ms.max(now_ms) + self.interval_ms;
    }

    pub fn answered(&mut self, peer: PeerId) {
        self.peers.entry(peer).and_modify(|record| record.silences = 0);
    }

    pub fn was_silent(&mut self, peer: PeerId) {
        self.peers.entry(peer).and_modify(|record| record.silences = record.silences.saturating_add(1));
    }
}

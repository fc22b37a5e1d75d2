//! The transaction sets that validators propose: fetching theirs, and keeping them and ours for peers.

use std::collections::VecDeque;

use millrace_protocol::Hash256;
use millrace_shamap::{LeafKind, ShaMap};
use millrace_wire::{LedgerData, LedgerPart, PeerId};

use crate::errand::{Context, Errand};
use crate::pace::Pace;
use crate::tree::{Failure, TreeFetch};
use crate::{Library, Network, Target};

const REQUESTS_PER_S: u64 = 20;
/// One for each validator of a large network.
const MAX_FETCHES: usize = 64;
const MAX_KEPT: usize = 64;
/// The newest few stay beyond the budget, as long as they fit in `MAX_TOTAL_BYTES`.
const MIN_KEPT: usize = 8;
const MAX_SET_BYTES: usize = 128 << 20;
/// For all the sets that are being fetched, and again for all that are kept.
const MAX_TOTAL_BYTES: usize = 2 * MAX_SET_BYTES;
/// About what a tree spends on a node, besides a leaf's data.
const NODE_BYTES: u64 = 128;
/// A set that is still needed is wanted again every second.
const FORGET_AFTER_MS: u64 = 5_000;

struct SetFetch {
    errand: Errand,
    fetch: TreeFetch,
    wanted_ms: u64,
}

impl SetFetch {
    /// Leaves out what it shares with the set that it started from.
    fn fetched_bytes(&self) -> u64 {
        self.fetch.leaf_bytes_taken + self.fetch.nodes_taken * NODE_BYTES
    }
}

pub struct Sets {
    pace: Pace,
    fetches: Vec<SetFetch>,
    /// Oldest first.
    kept: VecDeque<ShaMap>,
    kept_budget_bytes: usize,
    /// Those that no peer can give.
    failed: VecDeque<Hash256>,
}

impl Library for Sets {
    fn set(&self, hash: &Hash256) -> Option<ShaMap> {
        match hash.is_zero() {
            true => Some(ShaMap::new(LeafKind::Transaction)),
            false => self.kept.iter().find(|set| set.known_hash() == Some(*hash)).cloned(),
        }
    }
}

impl Sets {
    pub fn new(kept_budget_bytes: usize) -> Self {
        let pace = Pace::new(REQUESTS_PER_S);
        Self { pace, fetches: Vec::new(), kept: VecDeque::new(), kept_budget_bytes, failed: VecDeque::new() }
    }

    pub fn is_idle(&self) -> bool {
        self.fetches.is_empty()
    }

    /// Keeps a set for peers, and as the start of the next fetch.
    pub fn keep(&mut self, mut set: ShaMap) {
        let hash = set.hash();
        self.fetches.retain(|one| one.fetch.hash != hash);
        self.kept.retain(|other| other.known_hash() != Some(hash));
        self.kept.push_back(set);
        let bytes = |kept: &VecDeque<ShaMap>| kept.iter().map(ShaMap::resident_bytes).sum::<usize>();
        while self.kept.len() > MAX_KEPT
            || (self.kept.len() > MIN_KEPT && bytes(&self.kept) > self.kept_budget_bytes)
            || (self.kept.len() > 1 && bytes(&self.kept) > MAX_TOTAL_BYTES.max(self.kept_budget_bytes))
        {
            self.kept.pop_front();
        }
    }

    /// Gives the set if it is here, and otherwise begins or goes on to fetch it.
    pub fn want(&mut self, now_ms: u64, hash: Hash256) -> Option<ShaMap> {
        if let Some(set) = self.set(&hash) {
            return Some(set);
        }
        if let Some(one) = self.fetches.iter_mut().find(|one| one.fetch.hash == hash) {
            one.wanted_ms = now_ms;
        } else if self.fetches.len() < MAX_FETCHES && !self.failed.contains(&hash) {
            let start = self.kept.back().cloned().unwrap_or_else(|| ShaMap::new(LeafKind::Transaction));
            let fetch = TreeFetch::new(hash, start, MAX_SET_BYTES);
            self.fetches.push(SetFetch { errand: Errand::new(Target::Set(hash)), fetch, wanted_ms: now_ms });
        }
        None
    }

    /// Sends what requests are due. Call it after each event, and often while it is not idle.
    pub fn poll(&mut self, now_ms: u64, network: &mut dyn Network) {
        self.fetches.retain(|one| now_ms < one.wanted_ms + FORGET_AFTER_MS);
        self.shed_fetches();
        let cx = &mut Context { now_ms, pace: &mut self.pace, network };
        for SetFetch { errand, fetch, .. } in &mut self.fetches {
            errand.ask_for_nodes(cx, LedgerPart::CandidateSet, fetch);
        }
    }

    /// Gives up the largest fetches until the rest fit. One that is still wanted begins anew.
    fn shed_fetches(&mut self) {
        while self.fetches.iter().map(SetFetch::fetched_bytes).sum::<u64>() > MAX_TOTAL_BYTES as u64 {
            self.fetches.sort_by_key(SetFetch::fetched_bytes);
            self.fetches.pop();
        }
    }

    /// Gives the set that this reply completes. Its leaves need not be transactions.
    pub fn receive(
        &mut self,
        now_ms: u64,
        network: &mut dyn Network,
        peer: PeerId,
        reply: &LedgerData,
    ) -> Result<Option<ShaMap>, Failure> {
        let is_awaited = |one: &SetFetch| one.fetch.hash == reply.hash && one.errand.listens_to(peer);
        let Some(at) = self.fetches.iter().position(is_awaited) else { return Ok(None) };
        let SetFetch { errand, fetch, .. } = &mut self.fetches[at];
        let cx = &mut Context { now_ms, pace: &mut self.pace, network };
        let failure = match errand.take_nodes(cx, peer, reply, fetch) {
            Ok(()) if !fetch.is_complete() => return Ok(None),
            Ok(()) if cx.network.hash(&mut fetch.tree) == reply.hash => {
                let set = fetch.tree.clone();
                self.keep(set.clone());
                return Ok(Some(set));
            }
            Ok(()) => Failure::Misshapen,
            Err(failure) => failure,
        };
        self.fetches.remove(at);
        self.failed.truncate(MAX_KEPT);
        self.failed.push_front(reply.hash);
        Err(failure)
    }
}

//! Fetching ledgers by hash.
//!
//! The headers of all wanted ledgers are asked for at once, so one that nobody has holds up nothing. Their
//! trees are fetched one ledger at a time, so each can start from the one before.

use std::cmp::Reverse;
use std::collections::VecDeque;

use bytes::Bytes;
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::{Fault, LeafKind, Path, ShaMap};
use millrace_wire::{LedgerData, LedgerPart, PeerId};

use crate::errand::{Context, Errand};
use crate::pace::Pace;
use crate::tree::{Failure, TreeFetch};
use crate::{Network, Target, Trees};

const MAX_WANTED: usize = 16;
const MAX_FAILED: usize = 64;
/// This often, a fetch must have got somewhere, or it gives way.
const REVIEW_MS: u64 = 5_000;
/// How far that is for a ledger that is no longer wanted, or that may be made up and keeps another waiting.
const MIN_NODES_ON_SUFFERANCE: u64 = 256;
const SHOWN_HASHES: usize = 16;

/// A ledger's hash, its index if that is known, and its support: how many trusted validators have signed it.
pub type Want = (Hash256, Option<u32>, usize);

/// The support of a ledger that cannot be made up, such as a validated one.
pub const SURE: usize = usize::MAX;

/// How a fetch ended.
pub enum Finished {
    /// With the ledger's support.
    Complete(Box<Trees>, usize),
    Failed(Hash256, Failure),
}

/// Where a fetch stands.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    pub hash: Hash256,
    pub index: Option<u32>,
    pub has_failed: bool,
    pub has_header: bool,
    /// Its trees are being fetched now.
    pub is_active: bool,
    /// Those who have sent part of it.
    pub peers: usize,
    pub timeouts: u32,
    pub nodes: u64,
    pub state_bytes: u64,
    /// An estimate of how much of the state is done.
    pub percent: u8,
    /// The first few.
    pub missing_state: Vec<Hash256>,
    pub missing_transactions: Vec<Hash256>,
}

struct Wanted {
    errand: Errand,
    header: Option<LedgerHeader>,
    /// Of the state and of the transactions, as they came with the header.
    roots: Vec<Bytes>,
    /// How often it has given way.
    stalls: u32,
    /// The most that it has had, since validators move on to later ledgers.
    support: usize,
}

struct Active {
    wanted: Wanted,
    header: LedgerHeader,
    state: TreeFetch,
    transactions: TreeFetch,
    is_wanted: bool,
    began_ms: u64,
    reviewed_ms: u64,
    reviewed_nodes: u64,
    failure: Option<Failure>,
}

pub struct Ledgers {
    pace: Pace,
    max_tree_bytes: usize,
    /// Most urgent first.
    waiting: Vec<Wanted>,
    active: Option<Active>,
    /// The state of a fetch that gave way, with its ledger's index and support.
    unfinished: Option<(u32, ShaMap, usize)>,
    failed: VecDeque<Hash256>,
}

impl Wanted {
    fn hash(&self) -> Hash256 {
        self.errand.target.hash()
    }

    fn take_header(&mut self, cx: &mut Context<'_>, peer: PeerId, reply: &LedgerData) {
        let Some((first, roots)) = reply.nodes.split_first() else { return };
        let header = LedgerHeader::decode(&first.data).ok().filter(|header| header.hash() == reply.hash);
        self.errand.judge_header(cx, peer, header.is_some());
        if let (None, Some(header)) = (self.header, header) {
            self.header = Some(header);
            self.errand.target = Target::Ledger(reply.hash, Some(header.index));
            self.errand.forget_requests();
            self.roots = roots.iter().take(2).map(|node| node.data.clone()).collect();
        }
    }

    fn progress(&self) -> Progress {
        Progress {
            hash: self.hash(),
            index: if let Target::Ledger(_, index) = self.errand.target { index } else { None },
            has_header: self.header.is_some(),
            peers: self.errand.peer_count(),
            timeouts: self.errand.timeouts,
            ..Progress::default()
        }
    }
}

impl Active {
    fn nodes(&self) -> u64 {
        self.state.nodes_taken + self.transactions.nodes_taken
    }

    /// A root that is wrong is simply asked for again.
    fn take_roots(&mut self, network: &dyn Network) -> Result<(), Failure> {
        for (root, fetch) in self.wanted.roots.iter().zip([&mut self.state, &mut self.transactions]) {
            fetch.take(Path::ROOT, network.decode(fetch.tree.kind(), vec![root.clone()]).pop().flatten())?;
        }
        Ok(())
    }

    fn has_stalled(&mut self, now_ms: u64, has_rival: bool) -> bool {
        if now_ms < self.reviewed_ms + REVIEW_MS {
            return false;
        }
        let gained = self.nodes() - self.reviewed_nodes;
        (self.reviewed_ms, self.reviewed_nodes) = (now_ms, self.nodes());
        let may_crawl = self.is_wanted && (self.wanted.support == SURE || !has_rival);
        gained < if may_crawl { 1 } else { MIN_NODES_ON_SUFFERANCE }
    }

    fn finish(mut self, network: &dyn Network) -> Finished {
        let is_sound = |fetch: &mut TreeFetch| network.hash(&mut fetch.tree) == fetch.hash;
        match self.failure {
            None if is_sound(&mut self.state) && is_sound(&mut self.transactions) => {
                let (state, transactions) = (self.state.tree, self.transactions.tree);
                let trees = Trees { header: self.header, state, transactions };
                Finished::Complete(Box::new(trees), self.wanted.support)
            }
            failure => Finished::Failed(self.wanted.hash(), failure.unwrap_or(Failure::Misshapen)),
        }
    }
}

impl Ledgers {
    /// No peer is asked more often than `requests_per_s`, and no tree may take more than `max_tree_bytes`.
    pub fn new(requests_per_s: u64, max_tree_bytes: usize) -> Self {
        Self {
            pace: Pace::new(requests_per_s),
            max_tree_bytes,
            waiting: Vec::new(),
            active: None,
            unfinished: None,
            failed: VecDeque::new(),
        }
    }

    pub fn is_idle(&self) -> bool {
        self.waiting.is_empty() && self.active.is_none()
    }

    /// Replaces the list of ledgers to fetch, most urgent first. One that is under way goes on, unless
    /// another has more support.
    pub fn want(&mut self, ledgers: &[Want]) {
        let mut earlier = std::mem::take(&mut self.waiting);
        let active = self.active.as_mut().map(|active| {
            let listed = ledgers.iter().find(|(hash, ..)| *hash == active.wanted.hash());
            active.is_wanted = listed.is_some();
            active.wanted.support = active.wanted.support.max(listed.map_or(0, |&(.., support)| support));
            active.wanted.hash()
        });
        for &(hash, index, support) in ledgers.iter().take(MAX_WANTED) {
            let is_listed = active == Some(hash) || self.waiting.iter().any(|one| one.hash() == hash);
            if is_listed || hash.is_zero() || self.failed.contains(&hash) {
                continue;
            }
            let wanted = match earlier.iter().position(|one| one.hash() == hash) {
                Some(at) => earlier.swap_remove(at),
                None => {
                    let errand = Errand::new(Target::Ledger(hash, index));
                    Wanted { errand, header: None, roots: Vec::new(), stalls: 0, support }
                }
            };
            self.waiting.push(Wanted { support: wanted.support.max(support), ..wanted });
        }
    }

    /// Counts a ledger as failed, so that it is not fetched again.
    pub fn refuse(&mut self, hash: Hash256) {
        self.failed.truncate(MAX_FAILED);
        self.failed.push_front(hash);
    }

    /// Lets the ledgers that failed be wanted again.
    pub fn forget_failures(&mut self) {
        self.failed.clear();
    }

    pub fn receive(&mut self, now_ms: u64, network: &mut dyn Network, peer: PeerId, reply: &LedgerData) {
        let cx = &mut Context { now_ms, pace: &mut self.pace, network };
        let is_awaited = |one: &Wanted| one.hash() == reply.hash && one.errand.listens_to(peer);
        if let Some(active) = self.active.as_mut().filter(|active| is_awaited(&active.wanted)) {
            let fetch = match reply.part {
                LedgerPart::Header => return active.wanted.take_header(cx, peer, reply),
                LedgerPart::StateTree => &mut active.state,
                LedgerPart::TransactionTree => &mut active.transactions,
                LedgerPart::CandidateSet => return,
            };
            if active.failure.is_none() {
                active.failure = active.wanted.errand.take_nodes(cx, peer, reply, fetch).err();
            }
        } else if reply.part == LedgerPart::Header
            && let Some(wanted) = self.waiting.iter_mut().find(|one| is_awaited(one))
        {
            wanted.take_header(cx, peer, reply);
        }
    }

    /// Sends what requests are due, or reports a fetch that has ended; then call it again. Call it after
    /// each event, and often while it is not idle.
    ///
    /// `nearest` gives the hashed state that is nearest to the ledger with some index, and its own index.
    /// It chooses among ledgers with at least the given support, since a made-up one may differ in everything.
    pub fn poll(
        &mut self,
        now_ms: u64,
        network: &mut dyn Network,
        nearest: impl FnOnce(u32, usize) -> Result<Option<(u32, ShaMap)>, Fault>,
    ) -> Result<Option<Finished>, Fault> {
        let has_ended = |active: &Active| {
            active.failure.is_some() || (active.state.is_complete() && active.transactions.is_complete())
        };
        let (usurper, has_rival) = (self.usurper(now_ms), self.next_in_line(|_| true).is_some());
        let gives_way = |active: &mut Active| usurper.is_some() || active.has_stalled(now_ms, has_rival);
        if let Some(stalled) = self.active.take_if(|active| !has_ended(active) && gives_way(active)) {
            self.set_aside(stalled);
        }
        if self.active.is_none()
            && let Some(next) = usurper.or_else(|| self.next_in_line(|_| true))
        {
            self.begin(next, now_ms, network, nearest)?;
        }
        if let Some(ended) = self.active.take_if(|active| has_ended(active)) {
            let finished = ended.finish(network);
            if let Finished::Failed(hash, _) = &finished {
                self.refuse(*hash);
            }
            return Ok(Some(finished));
        }
        let cx = &mut Context { now_ms, pace: &mut self.pace, network };
        for wanted in self.waiting.iter_mut().filter(|one| one.header.is_none()) {
            wanted.errand.ask_for_header(cx);
        }
        if let Some(Active { wanted, state, transactions, .. }) = &mut self.active {
            wanted.errand.ask_for_nodes(cx, LedgerPart::TransactionTree, transactions);
            wanted.errand.ask_for_nodes(cx, LedgerPart::StateTree, state);
        }
        Ok(None)
    }

    /// The place and the header of the ledger whose turn it is.
    fn next_in_line(&self, is_eligible: impl Fn(&Wanted) -> bool) -> Option<(usize, LedgerHeader)> {
        let ready =
            self.waiting.iter().enumerate().filter(|(_, one)| one.header.is_some() && is_eligible(one));
        let (at, next) = ready.min_by_key(|&(at, one)| (one.stalls, Reverse(one.support), at))?;
        Some((at, next.header?))
    }

    /// A ledger with more support than the one under way. If it has stalled before, it leaves that one a turn.
    fn usurper(&self, now_ms: u64) -> Option<(usize, LedgerHeader)> {
        let active = self.active.as_ref()?;
        let has_had_turn = now_ms >= active.began_ms + REVIEW_MS;
        self.next_in_line(|one| one.support > active.wanted.support && (one.stalls == 0 || has_had_turn))
    }

    fn set_aside(&mut self, Active { mut wanted, header, state, is_wanted, .. }: Active) {
        self.unfinished = Some((header.index, state.tree, wanted.support));
        if is_wanted {
            wanted.errand.forget_requests();
            wanted.stalls = wanted.stalls.saturating_add(1);
            self.waiting.push(wanted);
        }
    }

    fn begin(
        &mut self,
        (at, header): (usize, LedgerHeader),
        now_ms: u64,
        network: &dyn Network,
        nearest: impl FnOnce(u32, usize) -> Result<Option<(u32, ShaMap)>, Fault>,
    ) -> Result<(), Fault> {
        let support = self.waiting[at].support;
        let unfinished = self.unfinished.take().filter(|(.., its_support)| *its_support >= support);
        let unfinished = unfinished.map(|(index, state, _)| (index, state));
        let starts = unfinished.into_iter().chain(nearest(header.index, support)?);
        let start = starts.min_by_key(|(index, _)| index.abs_diff(header.index));
        let mut start = start.map_or_else(|| ShaMap::new(LeafKind::State), |(_, state)| state);
        network.hash(&mut start);
        let empty = ShaMap::new(LeafKind::TransactionWithMeta);
        let active = self.active.insert(Active {
            wanted: self.waiting.remove(at),
            header,
            state: TreeFetch::new(header.state_hash, start, self.max_tree_bytes),
            transactions: TreeFetch::new(header.transaction_hash, empty, self.max_tree_bytes),
            is_wanted: true,
            began_ms: now_ms,
            reviewed_ms: now_ms,
            reviewed_nodes: 0,
            failure: None,
        });
        active.failure = active.take_roots(network).err();
        Ok(())
    }

    /// The state that is being fetched, and its ledger's index. The caller may hash it and move it out
    /// of memory, but not change what it holds.
    pub fn arriving_state(&mut self) -> Option<(u32, &mut ShaMap)> {
        self.active.as_mut().map(|active| (active.header.index, &mut active.state.tree))
    }

    /// The active fetch comes first.
    pub fn progress(&self) -> Vec<Progress> {
        let active = self.active.iter().map(|active| Progress {
            is_active: true,
            nodes: active.nodes(),
            state_bytes: active.state.leaf_bytes_taken,
            percent: active.state.percent(),
            missing_state: active.state.missing_hashes().take(SHOWN_HASHES).collect(),
            missing_transactions: active.transactions.missing_hashes().take(SHOWN_HASHES).collect(),
            ..active.wanted.progress()
        });
        let failed =
            self.failed.iter().map(|&hash| Progress { hash, has_failed: true, ..Progress::default() });
        active.chain(self.waiting.iter().map(Wanted::progress)).chain(failed).collect()
    }
}

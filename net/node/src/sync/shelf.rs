//! The ledgers that this node can give to peers, and start its own fetches from.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use millrace_config::History;
use millrace_engine::Ledger;
use millrace_overlay::wire::Tree;
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::ShaMap;
use millrace_storage::{Fault, Store};
use millrace_sync::{Library, SURE};
use parking_lot::Mutex;

use super::unstored::Unstored;

const MAX_DOUBTFUL_BYTES: usize = 256 << 20;
const MAX_PINNED: usize = 4;
const PINNED_FOR: Duration = Duration::from_secs(60);
const MAX_REBUILD_CHANGES: usize = 100_000;
/// Rebuilding takes at most half of one thread's time, after a burst of half of this.
const REBUILD_BURST: Duration = Duration::from_secs(4);

pub struct Shelf {
    /// The local ledgers alone, so that no fetch waits for a bucket.
    pub store: Store,
    /// With the history shards, for peers.
    history: Store,
    fetch_depth: History,
    closed: ArcSwapOption<Ledger>,
    unstored: Mutex<Unstored>,
    /// Those last asked for, and when. A peer that needs minutes for a state can so finish it. None is doubtful.
    pinned: Mutex<VecDeque<(Arc<Ledger>, Instant)>>,
    /// When the rebuilding so far will have been paid for. Held during one.
    rebuilding_paid: Mutex<Instant>,
}

impl Shelf {
    pub fn new(store: Store, fetch_depth: History) -> Self {
        Self {
            store: store.without_shards(),
            history: store,
            fetch_depth,
            closed: ArcSwapOption::empty(),
            unstored: Mutex::new(Unstored::new(MAX_DOUBTFUL_BYTES)),
            pinned: Mutex::default(),
            rebuilding_paid: Mutex::new(Instant::now()),
        }
    }

    pub fn set_closed(&self, ledger: Arc<Ledger>) {
        self.closed.store(Some(ledger));
    }

    /// Also frees the ledgers that are no longer needed, which may take a while.
    pub fn add(&self, ledger: Arc<Ledger>, support: usize) {
        let is_stored = |other: &Ledger| {
            self.store.recent(other.index()).is_some_and(|stored| stored.hash() == other.hash())
        };
        // Copies keep the freeing out of the locks.
        let _earlier = (self.unstored.lock().clone(), self.pinned.lock().clone());
        self.pinned.lock().retain(|(_, asked)| asked.elapsed() < PINNED_FOR);
        self.unstored.lock().add(ledger, support, is_stored);
    }

    pub fn pin(&self, ledger: Arc<Ledger>) {
        let mut pinned = self.pinned.lock();
        pinned.retain(|(other, _)| other.hash() != ledger.hash());
        let retired = if pinned.len() >= MAX_PINNED { pinned.pop_front() } else { None };
        pinned.push_back((ledger, Instant::now()));
        drop(pinned);
        drop(retired);
    }

    /// Those with at least this support. The store's copies come first, since they keep the least in memory.
    fn all_in_memory(&self, support: usize) -> Vec<Arc<Ledger>> {
        let mut all = self.store.recent_ledgers();
        all.extend(self.closed.load_full());
        all.extend(self.unstored.lock().supported(support).cloned());
        all.extend(self.pinned.lock().iter().map(|(ledger, _)| ledger.clone()));
        all
    }

    pub fn in_memory(&self, hash: &Hash256) -> Option<Arc<Ledger>> {
        self.all_in_memory(0).into_iter().find(|ledger| ledger.hash() == *hash)
    }

    /// The state that is likely to differ least from that of the ledger `index`, and its own index.
    /// A ledger with less than its `support` is passed over.
    pub fn nearest(&self, index: u32, support: usize) -> Result<Option<(u32, ShaMap)>, Fault> {
        let states =
            self.all_in_memory(support).into_iter().map(|ledger| (ledger.index(), ledger.state().clone()));
        let draft = if self.store.newest().is_none() { self.store.draft()? } else { None };
        Ok(states.chain(draft).min_by_key(|(other, _)| other.abs_diff(index)))
    }

    fn oldest_served(&self) -> u32 {
        match (self.fetch_depth, self.store.range()) {
            (History::Ledgers(depth), Some(stored)) => stored.end().saturating_sub(depth),
            _ => 0,
        }
    }

    pub fn served(&self) -> Option<RangeInclusive<u32>> {
        self.history.all_spans().pop().map(|stored| self.oldest_served().max(*stored.start())..=*stored.end())
    }

    /// Does `work` unless peers have caused too much of it lately.
    fn rebuild<T>(&self, work: impl FnOnce() -> Result<Option<T>, Fault>) -> Result<Option<T>, Fault> {
        let mut paid = self.rebuilding_paid.lock();
        let began = Instant::now();
        if *paid > began + REBUILD_BURST {
            return Ok(None);
        }
        let result = work();
        *paid = began.max(*paid) + 2 * began.elapsed();
        result
    }
}

impl Library for Shelf {
    fn hash_of(&self, index: Option<u32>) -> Result<Option<Hash256>, Fault> {
        let closed =
            self.closed.load_full().filter(|closed| index.is_none_or(|index| index == closed.index()));
        let stored = index.map(|index| self.history.stamp(index)).transpose()?.flatten();
        Ok(stored.map(|stamp| stamp.hash).or(closed.map(|closed| closed.hash())))
    }

    fn header(&self, hash: &Hash256) -> Result<Option<LedgerHeader>, Fault> {
        let stored = |store: &Store| store.index_of(hash)?.map_or(Ok(None), |index| store.header(index));
        let header = match self.in_memory(hash) {
            Some(ledger) => Some(*ledger.header()),
            None => match stored(&self.history.local_only()) {
                Err(Fault::Remote) => self.rebuild(|| stored(&self.history))?,
                local => local?,
            },
        };
        Ok(header.filter(|header| header.index >= self.oldest_served()))
    }

    fn tree(&self, header: &LedgerHeader, tree: Tree) -> Result<Option<ShaMap>, Fault> {
        let hash = header.hash();
        let ledger = match (self.in_memory(&hash), tree) {
            (Some(ledger), Tree::Transactions) => return Ok(Some(ledger.transactions().clone())),
            (Some(ledger), Tree::State) => {
                if self.all_in_memory(SURE).iter().all(|sure| sure.hash() != hash) {
                    return Ok(Some(ledger.state().clone()));
                }
                Some(ledger)
            }
            // It was in memory when its header was read.
            _ if self.history.index_of(&hash)?.is_none() => None,
            (None, Tree::Transactions) => {
                return self.rebuild(|| self.history.transaction_tree(header).map(Some));
            }
            (None, Tree::State) => self.rebuild(|| {
                self.history.rebuild(header.index, &self.all_in_memory(SURE), MAX_REBUILD_CHANGES)
            })?,
        };
        Ok(ledger.map(|ledger| {
            self.pin(ledger.clone());
            ledger.state().clone()
        }))
    }
}

//! The newest ledgers, kept in memory as snapshots.

use std::collections::VecDeque;
use std::sync::Arc;

use millrace_engine::Ledger;

use crate::secure::Unsettled;
use crate::spans::Spans;

/// Clients seldom ask further back, and diffs answer those who do.
const MAX_LEDGERS: usize = 8;
/// About what a change costs its parent's snapshot: the old leaf, and its share of the copied nodes.
const REPLACED_BYTES_PER_CHANGE: usize = 1024;

pub(crate) struct Recent {
    /// Every stored ledger, in memory or not.
    pub stored: Arc<Spans>,
    /// The newest ledger, while it is only secured.
    pub unsettled: Option<Arc<Unsettled>>,
    /// Oldest first, each with the memory that the later ones do not share.
    ledgers: VecDeque<(Arc<Ledger>, usize)>,
    budget_bytes: usize,
}

impl Recent {
    pub fn new(budget_bytes: usize) -> Self {
        Self { stored: Arc::default(), unsettled: None, ledgers: VecDeque::new(), budget_bytes }
    }

    pub fn newest(&self) -> Option<&Arc<Ledger>> {
        self.ledgers.back().map(|(ledger, _)| ledger)
    }

    pub fn ledgers(&self) -> impl DoubleEndedIterator<Item = &Arc<Ledger>> {
        self.ledgers.iter().map(|(ledger, _)| ledger)
    }

    pub fn get(&self, index: u32) -> Option<&Arc<Ledger>> {
        self.ledgers().rev().find(|ledger| ledger.index() == index)
    }

    /// Adds the next ledger, which differs from its parent in `changes` entries.
    pub fn push(&mut self, ledger: Arc<Ledger>, changes: usize) {
        if let Some((_, parent_bytes)) = self.ledgers.back_mut() {
            *parent_bytes += changes * REPLACED_BYTES_PER_CHANGE;
        }
        let own_bytes = ledger.transactions().resident_bytes();
        self.ledgers.push_back((ledger, own_bytes));
    }

    /// Replaces the newest ledger with `kept`, a copy with no more in memory, and keeps to the budget.
    /// Returns the snapshots that made room, for the caller to free once readers are not kept waiting.
    pub fn trim(&mut self, kept: Arc<Ledger>) -> Vec<Arc<Ledger>> {
        let mut latest = self.ledgers.iter_mut().rev();
        if let Some((newest, _)) = latest.next() {
            if let Some((_, parent_bytes)) = latest.next() {
                *parent_bytes += newest.state().resident_bytes() - kept.state().resident_bytes();
            }
            *newest = kept;
        }
        let mut retired = Vec::new();
        while self.ledgers.len() > 1 && self.is_over_budget() {
            retired.extend(self.ledgers.pop_front().map(|(ledger, _)| ledger));
        }
        retired
    }

    /// Returns the ledgers below `first`, for the caller to free.
    pub fn forget_below(&mut self, first: u32) -> Vec<Arc<Ledger>> {
        let count = self.ledgers.partition_point(|(ledger, _)| ledger.index() < first);
        self.ledgers.drain(..count).map(|(ledger, _)| ledger).collect()
    }

    fn is_over_budget(&self) -> bool {
        let bytes: usize = self.ledgers.iter().map(|(_, bytes)| bytes).sum();
        self.ledgers.len() > MAX_LEDGERS || bytes > self.budget_bytes
    }
}

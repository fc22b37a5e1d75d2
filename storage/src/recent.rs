//! The newest ledgers, kept in memory as snapshots.

use std::collections::VecDeque;
use std::sync::Arc;

use millrace_engine::Ledger;

use crate::spans::Spans;

/// Clients seldom ask further back, and diffs answer those who do.
const MAX_LEDGERS: usize = 8;

pub(crate) struct Recent {
    /// Every stored ledger, in memory or not.
    pub stored: Arc<Spans>,
    /// Oldest first, each with the memory that the later ones do not share.
    ledgers: VecDeque<(Arc<Ledger>, usize)>,
    budget_bytes: usize,
}

impl Recent {
    pub fn new(budget_bytes: usize) -> Self {
        Self { stored: Arc::default(), ledgers: VecDeque::new(), budget_bytes }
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

    /// Adds the next ledger, which no longer shares `replaced_bytes` of its parent's state. Returns
    /// the snapshots that made room, for the caller to free once readers are not kept waiting.
    pub fn push(&mut self, ledger: Arc<Ledger>, replaced_bytes: usize) -> Vec<Arc<Ledger>> {
        if let Some((_, parent_bytes)) = self.ledgers.back_mut() {
            *parent_bytes += replaced_bytes;
        }
        let own_bytes = ledger.transactions().resident_bytes();
        self.ledgers.push_back((ledger, own_bytes));
        let mut retired = Vec::new();
        while self.ledgers.len() > 1 && self.is_over_budget() {
            retired.extend(self.ledgers.pop_front().map(|(ledger, _)| ledger));
        }
        retired
    }

    fn is_over_budget(&self) -> bool {
        let bytes: usize = self.ledgers.iter().map(|(_, bytes)| bytes).sum();
        self.ledgers.len() > MAX_LEDGERS || bytes > self.budget_bytes
    }
}

//! The newest ledgers, kept in memory as snapshots.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;

use millrace_engine::Ledger;

/// Clients seldom ask further back, and diffs answer those who do.
const MAX_LEDGERS: usize = 8;

pub(crate) struct Recent {
    oldest_stored: u32,
    /// Consecutive and oldest first, each with the memory that the later ones do not share.
    ledgers: VecDeque<(Arc<Ledger>, usize)>,
    budget_bytes: usize,
}

impl Recent {
    pub fn new(budget_bytes: usize) -> Self {
        Self { oldest_stored: 0, ledgers: VecDeque::new(), budget_bytes }
    }

    /// Begins with `newest`, in a store that goes back to `oldest_stored`.
    pub fn resume(&mut self, oldest_stored: u32, newest: Arc<Ledger>) {
        self.push(newest, 0);
        self.oldest_stored = oldest_stored;
    }

    pub fn newest(&self) -> Option<&Arc<Ledger>> {
        self.ledgers.back().map(|(ledger, _)| ledger)
    }

    /// Every stored ledger, in memory or not.
    pub fn stored(&self) -> Option<RangeInclusive<u32>> {
        self.newest().map(|newest| self.oldest_stored..=newest.header().index)
    }

    pub fn get(&self, index: u32) -> Option<&Arc<Ledger>> {
        let age = index.checked_sub(self.ledgers.front()?.0.header().index)?;
        self.ledgers.get(age as usize).map(|(ledger, _)| ledger)
    }

    /// Adds the next ledger, which no longer shares `replaced_bytes` of its parent's state. Returns
    /// the snapshots that made room, for the caller to free once readers are not kept waiting.
    pub fn push(&mut self, ledger: Arc<Ledger>, replaced_bytes: usize) -> Vec<Arc<Ledger>> {
        match self.ledgers.back_mut() {
            Some((_, parent_bytes)) => *parent_bytes += replaced_bytes,
            None => self.oldest_stored = ledger.header().index,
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

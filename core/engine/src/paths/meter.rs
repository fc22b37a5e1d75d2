//! The bound on a search's work.

use std::cell::Cell;

use crate::Fees;
use crate::prelude::*;

/// A view that counts its reads. When it has none left the ledger looks empty, which brings any work
/// over it to an end; whatever was being worked out just then must be thrown away.
pub(super) struct Meter<'a> {
    base: &'a dyn ReadView,
    steps_left: Cell<u32>,
}

impl<'a> Meter<'a> {
    pub fn new(base: &'a dyn ReadView, steps: u32) -> Self {
        Self { base, steps_left: Cell::new(steps) }
    }

    pub fn is_spent(&self) -> bool {
        self.steps_left.get() == 0
    }

    /// Takes a step, if one is left.
    pub fn step(&self) -> Option<()> {
        self.steps_left.get().checked_sub(1).map(|left| self.steps_left.set(left))
    }

    /// Lets `work` use one of so many `shares` of what is left, so that later work has its turn.
    pub fn with_share<T>(&self, shares: usize, work: impl FnOnce() -> T) -> T {
        let left = self.steps_left.get();
        let share = (left as usize / shares.max(1)) as u32;
        self.steps_left.set(share);
        let value = work();
        self.steps_left.set(self.steps_left.get() + (left - share));
        value
    }
}

impl ReadView for Meter<'_> {
    fn header(&self) -> &LedgerHeader {
        self.base.header()
    }

    fn rules(&self) -> Rules {
        self.base.rules()
    }

    fn fees(&self) -> Fees {
        self.base.fees()
    }

    fn is_open(&self) -> bool {
        self.base.is_open()
    }

    fn entry(&self, key: &Hash256) -> Option<Entry> {
        self.step().and_then(|()| self.base.entry(key))
    }

    fn next_key(&self, key: &Hash256) -> Option<Hash256> {
        self.step().and_then(|()| self.base.next_key(key))
    }

    fn holds_transaction(&self, id: &Hash256) -> bool {
        self.base.holds_transaction(id)
    }
}

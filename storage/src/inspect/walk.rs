//! From each ledger to its rows.

use std::ops::RangeInclusive;
use std::sync::Arc;

use millrace_engine::Ledger;
use millrace_shamap::Fault;

use super::{Inspector, RowCounts};
use crate::error::corrupt;
use crate::executed::Executed;
use crate::{Place, StoredTransaction, accounts, headers, history, transactions};

/// Beyond this many diffs, reading the whole state is the surer way to where a walk begins.
const MAX_REBUILD_CHANGES: usize = 1_000_000;

/// A stored ledger, whose state and transactions match its header.
pub struct Step {
    pub ledger: Arc<Ledger>,
    /// The next ledger, if the walk has come from it.
    pub child: Option<Arc<Ledger>>,
}

/// Goes back through the stored ledgers, and makes each one's state from the last and its diffs.
pub struct Walk<'a> {
    inspector: &'a Inspector,
    left: Vec<RangeInclusive<u32>>,
    front: Option<Arc<Ledger>>,
}

impl Iterator for Walk<'_> {
    type Item = (u32, Result<Step, Fault>);

    fn next(&mut self) -> Option<Self::Item> {
        let index = self.left.iter_mut().rev().find_map(RangeInclusive::next_back)?;
        let step = self.ledger(index).map(|ledger| {
            let child = self.front.replace(ledger.clone()).filter(|front| front.index() - 1 == index);
            Step { ledger, child }
        });
        Some((index, step))
    }
}

impl Walk<'_> {
    fn ledger(&self, index: u32) -> Result<Arc<Ledger>, Fault> {
        let Inspector { store, secured } = self.inspector;
        if let Some(secured) = secured.as_ref().filter(|secured| secured.index() == index) {
            return Ok(secured.clone());
        }
        // The walk has just come from the next stored ledger, unless this is its first step.
        let max_changes = if self.front.is_some() { usize::MAX } else { MAX_REBUILD_CHANGES };
        let front = self.front.as_ref().filter(|front| !self.inspector.is_secured(front.index()));
        match store.rebuild(index, Vec::from_iter(front.cloned()).as_slice(), max_changes)? {
            Some(ledger) => Ok(ledger),
            None => store.rebuild_by_scan(index)?.ok_or_else(|| corrupt("it has no header")),
        }
    }
}

impl Inspector {
    /// The stored ledgers among `ledgers`, newest first.
    pub fn walk(&self, ledgers: &RangeInclusive<u32>) -> Walk<'_> {
        let within =
            |span: RangeInclusive<u32>| *span.start().max(ledgers.start())..=*span.end().min(ledgers.end());
        Walk { inspector: self, left: self.spans().into_iter().map(within).collect(), front: None }
    }

    pub(super) fn is_secured(&self, index: u32) -> bool {
        self.secured.as_ref().is_some_and(|secured| secured.index() == index)
    }

    /// Checks a ledger's link to its parent, and that it has every row that it should. Counts those.
    pub fn check_ledger(&self, ledger: &Ledger) -> Result<RowCounts, Fault> {
        let (reader, index) = (self.store.reader(), ledger.index());
        let read_stored =
            |parent| self.store.holds(parent).then(|| headers::read(reader, parent)).transpose();
        if let Some(parent) = index.checked_sub(1).map(read_stored).transpose()?.flatten()
            && parent.hash() != ledger.header().parent_hash
        {
            return Err(corrupt("its parent hash is not that of the ledger before it"));
        }
        if headers::index_of(reader, &ledger.hash())? != Some(index) {
            return Err(corrupt("its hash is not in the index of hashes"));
        }
        let stored = transactions::read_ledger(reader, index)?;
        let mut counts = RowCounts { ledgers: 1, transactions: stored.len() as u64, ..RowCounts::default() };
        let executed = stored.iter().map(Executed::of_stored).collect::<Result<Vec<_>, _>>()?;
        if self.is_secured(index) {
            return Ok(counts);
        }
        for one in &stored {
            counts.transaction_ids += u64::from(self.check_id(one)?);
        }
        counts.account_rows = accounts::check(reader, index, &executed)?;
        if self.store.newest().is_some_and(|newest| index < newest.index()) {
            for key in history::changed_keys(reader, index..index + 1, usize::MAX)?.unwrap_or_default() {
                if !history::has_row(reader, &key, index)? {
                    return Err(corrupt(format!("its diff of entry {key} is missing")));
                }
                counts.diffs += 1;
            }
        }
        Ok(counts)
    }

    /// Returns whether the ID's row is this transaction's own, and not that of an identical one.
    fn check_id(&self, stored: &StoredTransaction) -> Result<bool, Fault> {
        let (reader, id) = (self.store.reader(), stored.id);
        match transactions::place_of(reader, &id)? {
            Some(place)
                if place == (Place { ledger_index: stored.ledger_index, position: stored.position }) =>
            {
                Ok(true)
            }
            Some(place) if transactions::read(reader, place)?.is_some_and(|other| other.id == id) => {
                Ok(false)
            }
            _ => Err(corrupt(format!("the index of IDs does not lead to transaction {id}"))),
        }
    }
}

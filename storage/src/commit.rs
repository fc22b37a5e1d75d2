//! Writing a validated ledger.

use std::sync::Arc;

use millrace_engine::{AppliedTransaction, Ledger, StateChange};
use millrace_shamap::Fault;

use crate::database::Batch;
use crate::executed::Executed;
use crate::spans::Spans;
use crate::{Store, StoreError, accounts, headers, history, state, transactions};

const NOT_NEXT: &str = "it does not follow the newest stored ledger";

/// A ledger that was built elsewhere, and is now the newest.
pub struct Adopted {
    /// As [`Store::commit`] returns it.
    pub ledger: Arc<Ledger>,
    /// How it differs from the ledger that was the newest before it. Empty if there was none.
    pub changes: Vec<StateChange>,
}

impl Store {
    /// Writes the next ledger and its indexes, all or nothing, and blocks until they are durable.
    /// `changes` must be every difference from its parent; the first ledger of a store needs none.
    ///
    /// Returns the same ledger with no more of its state in memory than the budget allows. Later
    /// ledgers should be built on that one, or the memory is not freed.
    pub fn commit(
        &self,
        ledger: &Arc<Ledger>,
        changes: &[StateChange],
        applied: &[AppliedTransaction],
    ) -> Result<Arc<Ledger>, StoreError> {
        let _writer = self.settled_writer()?;
        let parent = self.checked_parent(ledger, applied)?;
        self.write_newest(ledger, parent.as_deref(), changes, &Executed::of_applied(applied))
    }

    /// The newest ledger, provided that `ledger` is whole and can follow it.
    pub(crate) fn checked_parent(
        &self,
        ledger: &Ledger,
        applied: &[AppliedTransaction],
    ) -> Result<Option<Arc<Ledger>>, StoreError> {
        let parent = self.newest();
        require(ledger, parent.as_ref().is_none_or(|parent| follows(ledger, parent)), NOT_NEXT)?;
        check_trees(ledger)?;
        let is_whole = applied.is_empty() == ledger.transactions().is_empty();
        require(ledger, is_whole, "it does not come with its transactions")?;
        Ok(parent)
    }

    /// As [`Self::commit`], for any later ledger, and with no record of how it was built. If it is not the
    /// next one, it leaves a gap.
    pub fn adopt(&self, ledger: &Arc<Ledger>) -> Result<Adopted, StoreError> {
        check_trees(ledger)?;
        let executed = Executed::of_ledger(ledger)?;
        let _writer = self.settled_writer()?;
        let (previous, mut changes) = (self.newest(), Vec::new());
        if let Some(previous) = &previous {
            let is_jump = ledger.index().saturating_sub(previous.index()) > 1;
            require(ledger, is_jump || follows(ledger, previous), NOT_NEXT)?;
            changes = changes_between(previous, ledger)?;
        }
        let ledger = self.write_newest(ledger, previous.as_deref(), &changes, &executed)?;
        Ok(Adopted { ledger, changes })
    }

    /// Writes the parent of `child`, a stored ledger that has a gap or nothing before it. Returns the
    /// ledger to keep for the next step back.
    pub fn backfill(&self, ledger: &Arc<Ledger>, child: &Ledger) -> Result<Arc<Ledger>, StoreError> {
        check_trees(ledger)?;
        check_trees(child)?;
        let is_stored = self.stamp(child.index())?.is_some_and(|stamp| stamp.hash == child.hash());
        require(ledger, is_stored && follows(child, ledger), "it is not the parent of a stored ledger")?;
        let (executed, changes) = (Executed::of_ledger(ledger)?, changes_between(ledger, child)?);

        let writer = self.settled_writer()?;
        let stored = self.shared.recent().stored.clone();
        require(ledger, !stored.contains(ledger.index()), "it is stored already")?;
        self.reader().check_kept(ledger.index())?;
        let mut batch = self.shared.database.batch(expected_bytes(&changes, &executed));
        history::write(
            &mut batch,
            ledger.index(),
            changes.iter().map(|change| (&change.key, &change.before)),
        );
        if let Some(earlier) = stored.last_below(ledger.index()) {
            self.shield(&mut batch, earlier, &changes)?;
        }
        write_indexes(&mut batch, ledger, &executed);
        let stored = self.finish(batch, ledger, &executed)?;
        self.shared.recent_mut().stored = Arc::new(stored);
        drop(writer);
        Ok(self.lighten(ledger)?)
    }

    /// A key that is the same on both sides of a gap has no row at the `earlier` side. Before it gets one
    /// inside the gap it needs one there, or the ledgers before the gap would read the new row.
    fn shield(&self, batch: &mut Batch, earlier: u32, changes: &[StateChange]) -> Result<(), Fault> {
        let mut unchanged = Vec::new();
        for change in changes {
            if !history::has_row(self.reader(), &change.key, earlier)? {
                unchanged.push((&change.key, &change.after));
            }
        }
        history::write(batch, earlier, unchanged);
        Ok(())
    }

    /// Adds the header and the transactions to `batch`, and commits it. Returns what is then stored.
    pub(crate) fn finish(
        &self,
        mut batch: Batch,
        ledger: &Ledger,
        executed: &[Executed],
    ) -> Result<Spans, StoreError> {
        headers::write(&mut batch, ledger.header());
        transactions::write(&mut batch, ledger.index(), executed)?;
        let stored = self.shared.recent().stored.with(ledger.index(), &mut batch);
        batch.commit().map(|()| stored)
    }

    fn write_newest(
        &self,
        ledger: &Arc<Ledger>,
        previous: Option<&Ledger>,
        changes: &[StateChange],
        executed: &[Executed],
    ) -> Result<Arc<Ledger>, StoreError> {
        let mut batch = self.shared.database.batch(expected_bytes(changes, executed));
        match previous {
            Some(previous) => write_changes(&mut batch, ledger, previous, changes)?,
            None => self.replace_draft(&mut batch, ledger.state())?,
        }
        write_indexes(&mut batch, ledger, executed);
        let stored = self.finish(batch, ledger, executed)?;

        let kept = self.within_budget(ledger);
        let mut recent = self.shared.recent_mut();
        recent.stored = Arc::new(stored);
        recent.push(ledger.clone(), changes.len());
        let retired = recent.trim(kept.clone());
        drop(recent);
        drop(retired);
        Ok(kept)
    }

    /// A tree that is whole and fits stays as it is, and so holds back no old rows from compaction.
    pub(crate) fn within_budget(&self, newest: &Arc<Ledger>) -> Arc<Ledger> {
        let budget_bytes = self.shared.budget.tree_bytes;
        if !newest.state().is_backed() && newest.state().resident_bytes() <= budget_bytes {
            return newest.clone();
        }
        let mut state = newest.state().clone();
        state.evict(self.shared.backing(), budget_bytes);
        Arc::new(newest.with_state(state))
    }
}

fn require(ledger: &Ledger, condition: bool, reason: &'static str) -> Result<(), StoreError> {
    if condition { Ok(()) } else { Err(StoreError::Rejected { index: ledger.index(), reason }) }
}

fn follows(ledger: &Ledger, parent: &Ledger) -> bool {
    ledger.header().parent_hash == parent.hash() && parent.index().checked_add(1) == Some(ledger.index())
}

fn check_trees(ledger: &Ledger) -> Result<(), StoreError> {
    let matches = ledger.state().known_hash() == Some(ledger.header().state_hash)
        && ledger.transactions().known_hash() == Some(ledger.header().transaction_hash);
    require(ledger, matches, "its trees do not match its header")
}

fn changes_between(earlier: &Ledger, later: &Ledger) -> Result<Vec<StateChange>, Fault> {
    let mut changes = Vec::new();
    later.state().changed_leaves(earlier.state(), |&key, before, after| {
        changes.push(StateChange { key, before: before.cloned(), after: after.cloned() });
    })?;
    Ok(changes)
}

/// Enough that the batch seldom has to grow.
pub(crate) fn expected_bytes(changes: &[StateChange], executed: &[Executed]) -> usize {
    changes.len() * 432 + executed.iter().map(|one| one.leaf.len() + 128).sum::<usize>()
}

pub(crate) fn write_indexes(batch: &mut Batch, ledger: &Ledger, executed: &[Executed]) {
    transactions::write_ids(batch, ledger.index(), executed);
    accounts::write(batch, ledger.index(), executed);
}

pub(crate) fn write_changes(
    batch: &mut Batch,
    ledger: &Ledger,
    previous: &Ledger,
    changes: &[StateChange],
) -> Result<(), Fault> {
    let mut record = Vec::new();
    changes
        .iter()
        .for_each(|change| state::write_entry(batch, &change.key, change.after.as_ref(), &mut record));
    history::write(batch, previous.index(), changes.iter().map(|change| (&change.key, &change.before)));
    state::write_inner_nodes(batch, ledger.state(), previous.state())
}

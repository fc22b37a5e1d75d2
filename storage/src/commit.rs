//! Writing a validated ledger.

use std::sync::{Arc, PoisonError};

use millrace_engine::{AppliedTransaction, Ledger, StateChange};
use millrace_shamap::{Fault, LeafKind, ShaMap};

use crate::database::Batch;
use crate::{Store, StoreError, accounts, headers, history, state, transactions};

/// About what a change costs its parent's snapshot: the old leaf, and its share of the copied nodes.
const REPLACED_BYTES_PER_CHANGE: usize = 1024;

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
        let _writer = self.shared.writer.lock().unwrap_or_else(PoisonError::into_inner);
        let parent = self.newest();
        check(ledger, parent.as_deref(), applied)
            .map_err(|reason| StoreError::Rejected { index: ledger.index(), reason })?;

        let mut batch = self.shared.database.batch(expected_bytes(changes, applied));
        headers::write(&mut batch, ledger.header());
        match &parent {
            Some(parent) => write_changes(&mut batch, ledger, parent, changes)?,
            None => write_whole_state(&mut batch, ledger.state())?,
        }
        transactions::write(&mut batch, ledger.index(), applied)?;
        accounts::write(&mut batch, ledger.index(), applied);
        batch.commit()?;

        let kept = self.within_budget(ledger);
        let evicted_bytes = ledger.state().resident_bytes() - kept.state().resident_bytes();
        let replaced_bytes = evicted_bytes + changes.len() * REPLACED_BYTES_PER_CHANGE;
        let retired = self.shared.recent_mut().push(kept.clone(), replaced_bytes);
        drop(retired);
        Ok(kept)
    }

    /// A tree that is whole and fits stays as it is, and so holds back no old rows from compaction.
    fn within_budget(&self, newest: &Arc<Ledger>) -> Arc<Ledger> {
        let budget_bytes = self.shared.budget.tree_bytes;
        if !newest.state().is_backed() && newest.state().resident_bytes() <= budget_bytes {
            return newest.clone();
        }
        let mut state = newest.state().clone();
        state.evict(self.shared.backing(), budget_bytes);
        Arc::new(newest.with_state(state))
    }
}

fn check(
    ledger: &Ledger,
    parent: Option<&Ledger>,
    applied: &[AppliedTransaction],
) -> Result<(), &'static str> {
    let header = ledger.header();
    let follows = |parent: &Ledger| {
        header.parent_hash == parent.hash() && parent.index().checked_add(1) == Some(header.index)
    };
    if !parent.is_none_or(follows) {
        Err("it does not follow the newest stored ledger")
    } else if ledger.state().known_hash() != Some(header.state_hash)
        || ledger.transactions().known_hash() != Some(header.transaction_hash)
    {
        Err("its trees do not match its header")
    } else if applied.is_empty() != ledger.transactions().is_empty() {
        Err("it does not come with its transactions")
    } else {
        Ok(())
    }
}

/// Enough that the batch seldom has to grow.
fn expected_bytes(changes: &[StateChange], applied: &[AppliedTransaction]) -> usize {
    changes.len() * 400 + applied.iter().map(|one| one.leaf.len() + 128).sum::<usize>()
}

fn write_whole_state(batch: &mut Batch, tree: &ShaMap) -> Result<(), Fault> {
    state::write_entries(batch, tree.iter().map(|leaf| leaf.map(|(key, data)| (key, Some(data)))))?;
    state::write_inner_nodes(batch, tree, &ShaMap::new(LeafKind::State))
}

fn write_changes(
    batch: &mut Batch,
    ledger: &Ledger,
    parent: &Ledger,
    changes: &[StateChange],
) -> Result<(), Fault> {
    state::write_entries(batch, changes.iter().map(|change| Ok((change.key, change.after.as_ref()))))?;
    for change in changes {
        history::write(batch, &change.key, parent.index(), change.before.as_deref());
    }
    state::write_inner_nodes(batch, ledger.state(), parent.state())
}

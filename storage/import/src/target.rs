//! The store that is imported into, and the state that is on its way there.

use std::sync::Arc;

use bytes::Bytes;
use millrace_engine::{Ledger, ancestor_hash};
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::ShaMap;
use millrace_storage::Store;

use crate::{ImportError, Result};

/// A first state goes to disk whenever this share of the memory budget has arrived.
const BATCHES_PER_BUDGET: u64 = 64;
const MAX_BATCH_BYTES: u64 = 64 << 20;
/// What an edit costs in memory besides its data.
const EDIT_BYTES: u64 = 160;

/// A key, and its new entry or `None` to remove it.
pub(crate) type Edit = (Hash256, Option<Bytes>);

pub(crate) struct Target<'a> {
    store: &'a Store,
    /// Edits are never taken back. What an incomplete ledger left here saves the next one that work.
    state: ShaMap,
    batch_bytes: u64,
    unsaved_bytes: u64,
    /// The source is known to have the store's newest ledger.
    pub shares_newest: bool,
}

impl<'a> Target<'a> {
    /// Starts from the newest ledger, or else from what an interrupted import had saved.
    pub fn new(store: &'a Store, memory_budget_bytes: u64) -> Result<Self> {
        let batch_bytes = (memory_budget_bytes / BATCHES_PER_BUDGET).min(MAX_BATCH_BYTES);
        Ok(Self { store, state: store.live_state()?, batch_bytes, unsaved_bytes: 0, shares_newest: false })
    }

    /// Starts from a stored ledger, to go back from it.
    pub fn move_to(&mut self, ledger: &Ledger) {
        self.state = ledger.state().clone();
    }

    /// The state so far, hashed. Later edits do not show in it.
    pub fn base(&mut self) -> ShaMap {
        self.state.hash();
        self.state.clone()
    }

    /// Takes one step toward the state of ledger `index`.
    pub fn edit(&mut self, index: u32, edit: Edit) -> Result {
        self.unsaved_bytes += EDIT_BYTES + edit.1.as_ref().map_or(0, |data| data.len() as u64);
        apply(&mut self.state, edit)?;
        if self.unsaved_bytes >= self.batch_bytes {
            self.unsaved_bytes = 0;
            self.store.save_draft(index, &mut self.state)?;
        }
        Ok(())
    }

    fn assemble(&mut self, header: LedgerHeader, mut transactions: ShaMap) -> Result<Arc<Ledger>> {
        if transactions.hash() != header.transaction_hash {
            return Err(ImportError::Mismatch("transactions"));
        }
        if self.state.hash() != header.state_hash {
            return Err(ImportError::Mismatch("state entries"));
        }
        Ok(self.store.assemble(header, self.state.clone(), transactions)?)
    }

    /// Stores the state as that of a ledger later than any in the store.
    pub fn append(&mut self, header: LedgerHeader, transactions: ShaMap) -> Result {
        let ledger = self.assemble(header, transactions)?;
        if let Some(newest) = self.store.newest() {
            let (index, stored) = (header.index, newest.index());
            let problem = match descends(&ledger, &newest)? {
                Some(false) => Some(format!("ledger {index} does not descend from its ledger {stored}")),
                None if !self.shares_newest => {
                    Some(format!("nothing shows that ledger {index} descends from its ledger {stored}"))
                }
                _ => None,
            };
            problem.map_or(Ok(()), |problem| Err(ImportError::OtherHistory(problem)))?;
        }
        let kept = self.store.adopt(&ledger)?.ledger;
        self.move_to(&kept);
        self.shares_newest = true;
        Ok(())
    }

    /// Stores the state as that of the parent of `child`, and gives that parent.
    pub fn prepend(
        &mut self,
        header: LedgerHeader,
        transactions: ShaMap,
        child: &Ledger,
    ) -> Result<Arc<Ledger>> {
        let ledger = self.assemble(header, transactions)?;
        let kept = self.store.backfill(&ledger, child)?;
        self.move_to(&kept);
        Ok(kept)
    }
}

pub(crate) fn apply(tree: &mut ShaMap, (key, data): Edit) -> Result {
    match data {
        Some(data) => tree.set(key, data)?,
        None => tree.remove(&key)?,
    };
    Ok(())
}

/// What the hashes that `later` keeps of its ancestors say. It keeps the last 256 and every flag ledger's.
fn descends(later: &Ledger, earlier: &Ledger) -> Result<Option<bool>> {
    let ancestor = |ledger: &Ledger, index| ledger.view().run(|view| ancestor_hash(view, index));
    if let Some(hash) = ancestor(later, earlier.index())? {
        return Ok(Some(hash == earlier.hash()));
    }
    let flag = earlier.index() - earlier.index() % LedgerHeader::FLAG_INTERVAL;
    Ok(ancestor(later, flag)?.zip(ancestor(earlier, flag)?).map(|(theirs, ours)| theirs == ours))
}

/// Whether the store has ledger `index`. It is an error for it to have one with another hash.
pub(crate) fn holds(store: &Store, index: u32, hash: Hash256) -> Result<bool> {
    match store.stamp(index)? {
        Some(stamp) if stamp.hash != hash => {
            Err(ImportError::OtherHistory(format!("its ledger {index} is {}, not {hash}", stamp.hash)))
        }
        stamp => Ok(stamp.is_some()),
    }
}

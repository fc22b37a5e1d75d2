//! The state of a store's first ledger, while it is still arriving.
//!
//! A draft is a sound tree of whichever entries have come. It lies in the tables of the live state, and
//! a sync that resumes, or turns to a newer ledger, fetches only what differs from it.

use millrace_protocol::Hash256;
use millrace_shamap::{Fault, LeafKind, ShaMap};

use crate::database::{Batch, Table, join};
use crate::{Store, StoreError, prefix, state};

const KEY: &[u8] = &[prefix::DRAFT];

impl Store {
    /// The draft, and the index of the ledger that it was becoming. Only an empty store has one.
    pub fn draft(&self) -> Result<Option<(u32, ShaMap)>, Fault> {
        let _writer = self.shared.writer();
        self.read_draft()
    }

    /// The newest ledger's state, or else the draft, or else an empty tree.
    pub fn live_state(&self) -> Result<ShaMap, Fault> {
        match self.newest() {
            Some(newest) => Ok(newest.state().clone()),
            None => self.draft().map(tree_of),
        }
    }

    /// Makes the hashed `tree` the draft, durably, and cuts it to the memory budget. Does nothing once
    /// the store has a ledger.
    pub fn save_draft(&self, index: u32, tree: &mut ShaMap) -> Result<(), StoreError> {
        let _writer = self.shared.writer();
        if self.newest().is_some() {
            return Ok(());
        }
        let (hash, mut batch) = (tree.hash(), self.shared.database.batch(0));
        self.replace_draft(&mut batch, tree)?;
        batch.put(Table::Ledgers, KEY, &join::<36>(&[&index.to_be_bytes(), &hash.0]));
        batch.commit()?;
        tree.evict(self.shared.backing(), self.shared.budget.tree_bytes);
        Ok(())
    }

    /// Makes `tree` the live state of an empty store. The caller is the writer.
    pub(crate) fn replace_draft(&self, batch: &mut Batch, tree: &ShaMap) -> Result<(), Fault> {
        let draft = tree_of(self.read_draft()?.inspect(|_| batch.delete(Table::Ledgers, KEY)));
        let mut record = Vec::new();
        tree.changed_leaves(&draft, |key, _, after| state::write_entry(batch, key, after, &mut record))?;
        state::write_inner_nodes(batch, tree, &draft)
    }

    fn read_draft(&self) -> Result<Option<(u32, ShaMap)>, Fault> {
        let Some(row) = self.reader().get(Table::Ledgers, KEY)? else { return Ok(None) };
        let parts =
            row.split_first_chunk().and_then(|(index, hash)| Some((*index, Hash256::from_slice(hash)?)));
        let (index, hash) = parts.ok_or_else(|| Table::Ledgers.malformed())?;
        Ok(Some((u32::from_be_bytes(index), ShaMap::open(LeafKind::State, hash, self.shared.backing())?)))
    }
}

fn tree_of(draft: Option<(u32, ShaMap)>) -> ShaMap {
    draft.map_or_else(|| ShaMap::new(LeafKind::State), |(_, tree)| tree)
}

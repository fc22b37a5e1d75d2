//! One ledger in one file: its header, its transactions and its whole state.

mod export;
mod format;

use std::path::Path;

use millrace_protocol::LedgerHeader;
use millrace_shamap::{LeafKind, ShaMap};
use millrace_storage::Store;

pub use export::export_snapshot;
use format::{Blocks, Section};

use crate::target::{self, Target};
use crate::{ImportError, Progress, Result};

/// A snapshot file, of which only the header has been read.
pub struct Snapshot(Blocks);

impl Snapshot {
    pub fn open(path: &Path) -> Result<Self> {
        Blocks::open(path).map(Self)
    }

    pub fn header(&self) -> LedgerHeader {
        self.0.header
    }

    /// Makes it the store's newest ledger, resuming if that was interrupted. False if the store has it.
    pub fn import(
        mut self,
        store: &Store,
        memory_budget_bytes: u64,
        on_progress: &mut dyn FnMut(Progress),
    ) -> Result<bool> {
        let header = self.header();
        if target::holds(store, header.index, header.hash())? {
            return Ok(false);
        }
        if let Some(newest) = store.newest().filter(|newest| newest.index() > header.index) {
            let (index, newest) = (header.index, newest.index());
            return Err(ImportError::Refused(format!(
                "the snapshot is of ledger {index}, and the store is at {newest}; import it into an empty store"
            )));
        }
        let mut transactions = ShaMap::new(LeafKind::TransactionWithMeta);
        while let Some((id, leaf)) = self.0.next(Section::Transactions)? {
            transactions.set(id, leaf)?;
        }
        let mut target = Target::new(store, memory_budget_bytes)?;
        self.read_state(&mut target, on_progress)?;
        target.append(header, transactions).map_err(|error| error.in_ledger(header.index))?;
        Ok(true)
    }

    /// Merges the file with what the target has, and edits only where they differ.
    fn read_state(&mut self, target: &mut Target<'_>, on_progress: &mut dyn FnMut(Progress)) -> Result {
        let (index, mut held) = (self.0.header.index, target.base().iter());
        let mut next_held = held.next().transpose()?;
        let mut progress = Progress { total: self.0.size, ..Progress::default() };
        loop {
            let leaf = self.0.next(Section::State)?;
            let mut is_held = false;
            while let Some(old) = next_held.take_if(|old| leaf.as_ref().is_none_or(|new| old.0 <= new.0)) {
                match &leaf {
                    Some(new) if new.0 == old.0 => is_held = new.1 == old.1,
                    _ => target.edit(index, (old.0, None))?,
                }
                next_held = held.next().transpose()?;
            }
            let Some((key, data)) = leaf else { return Ok(()) };
            if !is_held {
                target.edit(index, (key, Some(data)))?;
            }
            progress.entries += 1;
            if progress.done != self.0.offset {
                progress.done = self.0.offset;
                on_progress(progress);
            }
        }
    }
}

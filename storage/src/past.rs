//! The trees of ledgers that are no longer in memory.

use std::sync::Arc;

use bytes::Bytes;
use millrace_engine::Ledger;
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::{Branches, Fault, LeafKind, Path, ShaMap, Source};

use crate::archive::{Archive, SealedEntries};
use crate::database::Database;
use crate::error::corrupt;
use crate::history::PastEntries;
use crate::{Store, transactions};

/// A tree that is carried from ledger to ledger lets go of what it has gathered this often.
const LIGHTEN_EVERY_LEDGERS: u32 = 256;
/// Beyond this many diffs, reading the whole state is the surer way to an old tree.
const MAX_REBUILD_CHANGES: usize = 100_000;
const SCAN_BATCH_ENTRIES: usize = 1 << 16;
/// About what a small entry takes in a checkpoint.
const LEAST_ENTRY_BYTES: u64 = 64;

/// An earlier state: its upper nodes from memory, and its entries from the diffs or from shards.
#[derive(Clone)]
struct PastState {
    database: Arc<Database>,
    archive: Option<Arc<Archive>>,
    is_sealed: bool,
    index: u32,
    inner_nodes: imbl::OrdMap<Path, Arc<Branches>>,
}

impl Source for PastState {
    fn inner_node(&self, path: &Path) -> Result<Option<Branches>, Fault> {
        Ok(self.inner_nodes.get(path).map(|node| **node))
    }

    fn leaves(&self, path: &Path, limit: usize) -> Result<Vec<(Hash256, Bytes)>, Fault> {
        let keys = path.first_key()..=path.last_key();
        let local = match self.is_sealed {
            true => Err(Fault::Pruned(self.index)),
            false => PastEntries::new(self.database.reader(true), self.index, &keys).take(limit).collect(),
        };
        match (local, &self.archive) {
            (Err(Fault::Pruned(_)), Some(archive)) => {
                let entries = SealedEntries::new(archive, self.index, *keys.start());
                entries
                    .take_while(|entry| !entry.as_ref().is_ok_and(|(key, _)| key > keys.end()))
                    .take(limit)
                    .collect()
            }
            (local, _) => local,
        }
    }
}

impl Store {
    /// Joins a header to its trees, under this store's network and default fees.
    pub fn assemble(
        &self,
        header: LedgerHeader,
        state: ShaMap,
        transactions: ShaMap,
    ) -> Result<Arc<Ledger>, Fault> {
        Ledger::new(header, state, transactions, self.shared.rules, self.shared.fees).map(Arc::new)
    }

    /// The transaction tree of the stored ledger that has this header.
    pub fn transaction_tree(&self, header: &LedgerHeader) -> Result<ShaMap, Fault> {
        let tree = transactions::tree_of(&match self.archive_of(header.index)? {
            Some(archive) => archive.transactions(header.index)?,
            None => transactions::read_ledger(self.reader(), header.index)?,
        })?;
        match tree.known_hash() == Some(header.transaction_hash) {
            true => Ok(tree),
            false => {
                Err(corrupt(format!("the transactions of ledger {} do not match its header", header.index)))
            }
        }
    }

    /// A stored ledger with its trees. Its state is rebuilt from the nearest of the recent ledgers and of
    /// `others`. `None` if it is not stored, or if that takes more than `max_changes` diffs.
    pub fn rebuild(
        &self,
        index: u32,
        others: &[Arc<Ledger>],
        max_changes: usize,
    ) -> Result<Option<Arc<Ledger>>, Fault> {
        let Some(header) = self.header(index)? else { return Ok(None) };
        let mut starts = self.recent_ledgers();
        for other in others {
            if self.stamp(other.index())?.is_some_and(|stamp| stamp.hash == other.hash()) {
                starts.push(other.clone());
            }
        }
        let start = starts.into_iter().min_by_key(|start| start.index().abs_diff(index));
        if start.as_ref().is_some_and(|start| start.index() == index) {
            return Ok(start);
        }
        let between = start.as_ref().map(|start| index.min(start.index())..index.max(start.index()));
        let keys = between.map_or(Ok(None), |between| self.changed_keys(between, max_changes))?;
        let Some((start, keys)) = start.zip(keys) else {
            // A small state is as cheap to read whole.
            let is_small = |archive: &&Arc<Archive>| {
                archive.state_bytes(index) / LEAST_ENTRY_BYTES <= max_changes as u64
            };
            return self
                .archive_of(index)?
                .filter(is_small)
                .map_or(Ok(None), |_| self.scan(header, max_changes));
        };
        let mut state = start.state().clone();
        for key in keys {
            match self.past_entry(&key, index)? {
                Some(data) => state.set(key, data)?,
                None => state.remove(&key)?,
            };
        }
        self.lighten(&self.with_checked_state(header, state)?).map(Some)
    }

    /// As [`Self::rebuild`], at any distance: it reads and hashes the ledger's whole state.
    pub fn rebuild_by_scan(&self, index: u32) -> Result<Option<Arc<Ledger>>, Fault> {
        self.header(index)?.map_or(Ok(None), |header| self.scan(header, usize::MAX))
    }

    /// By the diffs if they are few, and else by a scan.
    pub fn rebuild_or_scan(&self, index: u32, others: &[Arc<Ledger>]) -> Result<Option<Arc<Ledger>>, Fault> {
        match self.rebuild(index, others, MAX_REBUILD_CHANGES)? {
            None => self.rebuild_by_scan(index),
            near => Ok(near),
        }
    }

    /// Gives up after a batch that brings it to `max_entries`.
    fn scan(&self, header: LedgerHeader, max_entries: usize) -> Result<Option<Arc<Ledger>>, Fault> {
        self.settled_reader()?;
        let (mut source, mut state) = (self.past_state(header.index), ShaMap::new(LeafKind::State));
        let (mut entries, mut count) = (self.past_entries(&Hash256::ZERO, header.index).peekable(), 0);
        while entries.peek().is_some() {
            if count >= max_entries {
                return Ok(None);
            }
            count += SCAN_BATCH_ENTRIES;
            let previous = state.clone();
            for entry in entries.by_ref().take(SCAN_BATCH_ENTRIES) {
                let (key, data) = entry?;
                state.set(key, data)?;
            }
            // Entries come in key order, so even a bucket that is half filled is the first of its range.
            self.move_onto(&mut source, &mut state, &previous)?;
        }
        self.with_checked_state(header, state).map(Some)
    }

    /// Now and then, frees a stored ledger's tree of its memory and of its hold on old rows.
    pub(crate) fn lighten(&self, ledger: &Arc<Ledger>) -> Result<Arc<Ledger>, Fault> {
        if !self.is_heavy(ledger.state()) && !ledger.index().is_multiple_of(LIGHTEN_EVERY_LEDGERS) {
            return Ok(ledger.clone());
        }
        let mut state = ledger.state().clone();
        self.lighten_state(ledger.index(), &mut state)?;
        Ok(Arc::new(ledger.with_state(state)))
    }

    pub(crate) fn is_heavy(&self, state: &ShaMap) -> bool {
        state.resident_bytes() > self.shared.budget.tree_bytes + self.shared.budget.recent_ledgers_bytes
    }

    /// `state` is that of the stored ledger `index`.
    pub(crate) fn lighten_state(&self, index: u32, state: &mut ShaMap) -> Result<(), Fault> {
        self.move_onto(&mut self.past_state(index), state, &ShaMap::new(LeafKind::State))
    }

    fn past_state(&self, index: u32) -> PastState {
        let (database, archive) = (self.shared.database.clone(), self.archive().cloned());
        PastState {
            database,
            archive,
            is_sealed: self.is_sealed(index),
            index,
            inner_nodes: imbl::OrdMap::new(),
        }
    }

    /// Makes `source`, which has the upper nodes of `previous`, the source of `state`.
    fn move_onto(&self, source: &mut PastState, state: &mut ShaMap, previous: &ShaMap) -> Result<(), Fault> {
        state.hash();
        state.changed_inner_nodes(previous, |path, node| {
            match node {
                Some(node) => source.inner_nodes.insert(*path, Arc::new(*node)),
                None => source.inner_nodes.remove(path),
            };
        })?;
        state.evict(self.shared.backing_by(source.clone()), 0);
        Ok(())
    }

    pub(crate) fn with_checked_state(
        &self,
        header: LedgerHeader,
        mut state: ShaMap,
    ) -> Result<Arc<Ledger>, Fault> {
        if state.hash() != header.state_hash {
            return Err(corrupt(format!("the state of ledger {} does not match its header", header.index)));
        }
        self.assemble(header, state, self.transaction_tree(&header)?)
    }
}

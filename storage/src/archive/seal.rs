//! Writing shards, checkpoints and indexes into the bucket.

use std::io::Write;
use std::ops::RangeInclusive;
use std::sync::Arc;

use millrace_bucket::Existing;
use millrace_engine::Ledger;
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::Fault;
use millrace_shards::{Change, Error, Kind, Layout, Object, ObjectId, ShardWriter, write_checkpoint};

use super::plan::Plan;
use super::{Archive, ArchiveError};
use crate::{Store, history};

/// Brings the bucket up to date, a step at a time. It keeps nothing that a crash could lose, and any
/// number of nodes may do the same to one bucket.
pub struct Sealer {
    /// Sees no shards.
    pub(super) store: Store,
    pub(super) archive: Arc<Archive>,
    /// The ledgers at which the last checks ended, since the next ones begin there.
    pub(super) fronts: Vec<Arc<Ledger>>,
    /// The newest ledger whose state has just been read from the bucket.
    pub(super) proven: Option<u32>,
}

impl Store {
    /// `None` unless the store has an archive that it may write to.
    pub fn sealer(&self) -> Option<Sealer> {
        let archive = self.archive().filter(|archive| !archive.options.read_only)?.clone();
        Some(Sealer { store: self.without_shards(), archive, fronts: Vec::new(), proven: None })
    }
}

impl Sealer {
    /// Seals one object, or else clears one shard for pruning, or both. False if there was nothing to do.
    /// `is_final` tells of a local span's first ledger that its parent is never going to come.
    pub fn step(&mut self, is_final: &dyn Fn(u32) -> bool) -> Result<bool, ArchiveError> {
        self.archive.check_accepted()?;
        let missing = self.next_missing(is_final);
        if let Some(id) = missing {
            tracing::debug!(object = %id, "sealing began");
            let sealed = self.write(id, Existing::Keep).and_then(|object| self.check_or_repair(object));
            tracing::debug!(object = %id, "sealing ended");
            sealed?;
            tracing::info!(object = %id, "sealed and verified");
        }
        let needed_from = self.next_missing(is_final).map_or(u32::MAX, |id| id.first);
        let has_worked = self.clear(needed_from)? || missing.is_some();
        if !has_worked {
            // What was read back from the bucket may not be there when the next shard falls due.
            self.fronts.clear();
            self.proven = None;
        }
        Ok(has_worked)
    }

    fn next_missing(&self, is_final: &dyn Fn(u32) -> bool) -> Option<ObjectId> {
        let catalog = self.archive.catalog();
        let (listed, shard_ledgers) = (catalog.listed.as_ref()?, *self.archive.shard_ledgers.get()?);
        let (usual, local) = (Layout::new(shard_ledgers), self.settled_spans());
        let shards_per_checkpoint =
            self.archive.options.shards_per_checkpoint.unwrap_or(usual.shards_per_checkpoint);
        let plan = Plan {
            layout: Layout { shards_per_checkpoint, ..usual },
            sealed: &listed.spans(),
            has: &|id| listed.object(id).is_some(),
            is_final: &|index| local.iter().any(|span| *span.start() == index) && is_final(index),
        };
        plan.next(&local)
    }

    /// Leaves out a ledger that is only secured, whose diffs have no rows yet.
    pub(super) fn settled_spans(&self) -> Vec<RangeInclusive<u32>> {
        let recent = self.store.shared.recent();
        let mut spans = recent.stored.0.clone();
        if let Some(newest) = spans.last_mut().filter(|_| recent.unsettled.is_some()) {
            *newest = *newest.start()..=newest.end().saturating_sub(1);
        }
        spans
    }

    /// Uploads an object, and gives it as the bucket then lists it.
    pub(super) fn write(&self, id: ObjectId, existing: Existing) -> Result<Object, ArchiveError> {
        let archive = &self.archive;
        if id.kind == Kind::Shard {
            self.write_evidence(id)?;
        }
        let mut upload = archive.bucket.upload(&id.to_string())?;
        match id.kind {
            Kind::Shard => self.write_shard(id, &mut upload)?,
            Kind::Checkpoint => self.write_state(id.last, &mut upload)?,
            Kind::Index => {
                let others = archive.objects().into_iter().filter(|object| object.id != id);
                archive.history_of(others).reader(&archive.uncached()).write_index(
                    id,
                    &mut upload,
                    &mut *archive.scratch()?,
                )?;
            }
        }
        upload.finish(existing)?;
        archive.forget(id);
        self.store.refresh_archive()?;
        Ok(archive.catalog().listed_object(id).ok_or(Error::Missing(id))?)
    }

    fn write_shard(&self, id: ObjectId, out: &mut dyn Write) -> Result<(), ArchiveError> {
        let mut scratch = self.archive.scratch()?;
        let mut writer = ShardWriter::new(self.archive.network_id, out, &mut *scratch);
        for index in id.first..=id.last {
            writer.add(&self.header(index)?, &self.store.transactions(index)?, self.changes(index)?)?;
        }
        Ok(writer.finish().map(drop)?)
    }

    fn write_state(&self, index: u32, out: &mut dyn Write) -> Result<(), ArchiveError> {
        let (header, transactions) = (self.header(index)?, self.store.transactions(index)?);
        let entries = self.store.past_entries(&Hash256::ZERO, index).map(|entry| entry.map_err(Error::from));
        Ok(write_checkpoint(self.archive.network_id, out, &header, &transactions, entries).map(drop)?)
    }

    pub(super) fn header(&self, index: u32) -> Result<LedgerHeader, Fault> {
        self.store.header(index)?.ok_or(Fault::Pruned(index))
    }

    /// How a ledger differs from its parent.
    fn changes(&self, index: u32) -> Result<Vec<Change>, Fault> {
        let (reader, parent) = (self.store.reader(), index - 1);
        let change = |key| {
            let (before, after) =
                (history::read_entry(reader, &key, parent)?, history::read_entry(reader, &key, index)?);
            Ok(Change { key, before, after })
        };
        history::changed_keys(reader, parent..index, usize::MAX)?.into_iter().flatten().map(change).collect()
    }

    /// Merges the shards' indexes, and removes those that are merged. False if there was nothing to do.
    pub fn tend_indexes(&mut self) -> Result<bool, ArchiveError> {
        self.archive.check_accepted()?;
        let catalog = self.archive.catalog();
        let Some(listed) = &catalog.listed else { return Ok(false) };
        let suspect = self.archive.suspect.lock().take().and_then(|id| listed.object(id));
        let written = || listed.missing_indexes().first().map(|id| self.write(*id, Existing::Keep));
        if let Some(object) = suspect.map(Ok).or_else(written) {
            let checked = object.and_then(|object| self.check_or_repair(object));
            if let Some(id) = checked.as_ref().err().and_then(ArchiveError::damaged_object) {
                *self.archive.suspect.lock() = Some(id);
            }
            return checked.map(|()| suspect.is_none());
        }
        let obsolete = listed.obsolete_indexes();
        for id in &obsolete {
            self.archive.bucket.delete(&id.to_string())?;
        }
        if !obsolete.is_empty() {
            self.store.refresh_archive()?;
        }
        Ok(false)
    }
}

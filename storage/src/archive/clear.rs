//! Reading objects back from the bucket. Nothing else lets a local ledger be dropped.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use millrace_bucket::Existing;
use millrace_engine::Ledger;
use millrace_shamap::Fault;
use millrace_shards::{Error, Kind, Object, ObjectId};

use super::{ArchiveError, Sealer};

/// One for sealing, and one for clearing.
const FRONTS: usize = 2;
/// More than are sealed in the same time, so that clearing catches up.
const SHARDS_CLEARED_IN_A_STEP: usize = 4;

impl Sealer {
    /// Verifies the oldest shards whose ledgers pruning wants gone, however long ago they were sealed, and
    /// lets it have them. A shard's last ledger stays, as the parent of the next.
    pub(super) fn clear(&mut self, needed_from: u32) -> Result<bool, ArchiveError> {
        let below = self.archive.unwanted_below.load(Ordering::Relaxed).min(needed_from);
        for count in 0..SHARDS_CLEARED_IN_A_STEP {
            let (local, cleared) = (self.settled_spans(), self.archive.cleared.lock().clone());
            let Some(oldest) = local.first().map(|span| *span.start()) else { return Ok(false) };
            let base = if oldest < cleared.start { oldest } else { oldest.max(cleared.end) };
            let Some(at) = local.iter().position(|span| span.contains(&base)) else { return Ok(false) };
            let (catalog, span_end) = (self.archive.catalog(), *local[at].end());
            let shard = catalog.shard_with(base.saturating_add(1)).filter(|_| base < span_end);
            let kept = match (shard, local.get(at + 1)) {
                (Some(shard), None) => Some(shard.id.last).filter(|last| *last <= span_end),
                (Some(shard), Some(_)) => Some(shard.id.last.min(span_end)),
                (None, next) => next.filter(|_| base == span_end).map(|next| *next.start()),
            };
            let is_sealed = catalog.listed.as_ref().is_some_and(|listed| listed.holds(base));
            let Some(kept) = kept.filter(|kept| is_sealed && *kept <= below) else { return Ok(count > 0) };
            self.prove_state(base)?;
            if let Some(shard) = shard {
                self.check_or_repair(shard)?;
                self.proven = Some(kept);
            }
            *self.archive.cleared.lock() = oldest..kept;
        }
        Ok(true)
    }

    /// Makes sure of the ledger that a shard's diffs apply to.
    fn prove_state(&mut self, index: u32) -> Result<(), ArchiveError> {
        let id = ObjectId::checkpoint(index);
        if let Some(checkpoint) = self.archive.catalog().listed_object(id) {
            return self.check_or_repair(checkpoint);
        }
        if self.proven == Some(index) {
            return Ok(());
        }
        let (history, objects) = (self.archive.history_of(self.archive.objects()), self.archive.uncached());
        let reader = history.reader(&objects);
        let read = reader
            .verify_state(index)
            .and_then(|_| reader.transactions(index))
            .and_then(|_| reader.header(index));
        match read.map_err(ArchiveError::from) {
            Ok(header) if header == Some(self.header(index)?) => Ok(()),
            Ok(_) => Err(self.archive.refuse_chain(index)),
            Err(error @ ArchiveError::Shard(Error::Corrupt { .. } | Error::Gap(_))) => {
                tracing::error!("{error}; a new checkpoint keeps later ledgers from depending on it");
                self.write(id, Existing::Keep).and_then(|checkpoint| self.check_or_repair(checkpoint))
            }
            Err(error) => Err(error),
        }
    }

    /// Writes a damaged object again, if all that it is made from is still here.
    pub(super) fn check_or_repair(&mut self, object: Object) -> Result<(), ArchiveError> {
        let id = object.id;
        let first = if id.kind == Kind::Shard { id.first.saturating_sub(1) } else { id.first };
        let is_local =
            self.settled_spans().iter().any(|span| span.contains(&first) && span.contains(&id.last));
        match self.check(object) {
            Err(error) if error.damaged_object() == Some(id) && (is_local || id.kind == Kind::Index) => {
                tracing::error!("{error}; writing {id} again");
                self.write(id, Existing::Replace).and_then(|object| self.check(object))
            }
            checked => checked,
        }
    }

    fn check(&mut self, object: Object) -> Result<(), ArchiveError> {
        if object.id.kind == Kind::Shard {
            return self.check_shard(object);
        }
        let (summary, index) = (self.archive.verify(object)?, object.id.last);
        match object.id.kind == Kind::Index || summary.last_hash == self.header(index)?.hash() {
            true => Ok(()),
            false => Err(self.archive.refuse_chain(index)),
        }
    }

    /// Checks every byte of a shard, and that its diffs lead to the local ledgers.
    fn check_shard(&mut self, shard: Object) -> Result<(), ArchiveError> {
        for span in self.settled_spans() {
            let first = shard.id.first.saturating_sub(1).max(*span.start());
            let last = shard.id.last.min(*span.end());
            if first >= last {
                continue;
            }
            let reached = self.store.replay(&self.archive, &self.whole(first)?, shard, last)?;
            if reached.hash() != self.header(last)?.hash() {
                return Err(self.archive.refuse_chain(last));
            }
            self.fronts.retain(|front| front.index() != first);
            self.fronts.insert(0, reached);
            self.fronts.truncate(FRONTS);
        }
        Ok(())
    }

    fn whole(&self, index: u32) -> Result<Arc<Ledger>, Fault> {
        self.store.rebuild_or_scan(index, &self.fronts)?.ok_or(Fault::Pruned(index))
    }
}

//! Whole ledgers from the bucket: for a store that begins there, and for a node that only reads.

use std::sync::Arc;

use millrace_engine::Ledger;
use millrace_protocol::Hash256;
use millrace_shamap::Fault;
use millrace_shards::{Diff, Error, Kind, Object};

use super::{Archive, ArchiveError, SealedEntries};
use crate::{Store, transactions};

/// A restore saves its work this often.
const DRAFT_ENTRIES: u64 = 1 << 16;

impl Store {
    /// Makes the bucket's newest ledger the first of this empty store, if there is one. `progress` hears
    /// how many entries have come. A restore that is cut short writes only what is left when it is repeated.
    pub fn restore(&self, mut progress: impl FnMut(u64)) -> Result<Option<Arc<Ledger>>, ArchiveError> {
        let Some(archive) = self.archive() else { return Ok(None) };
        let Some(index) = archive.spans().last().map(|span| *span.end()) else { return Ok(None) };
        let header = archive.read(|reader| reader.header(index))?.ok_or(Error::Gap(index))?;
        let mut state = self.live_state()?;
        let mut drafted = state.iter().peekable();
        for (count, entry) in (1..).zip(SealedEntries::new(archive, index, Hash256::ZERO)) {
            let ((key, data), mut is_drafted) = (entry?, false);
            while let Some(old) = drafted.next_if(|old| !old.as_ref().is_ok_and(|(at, _)| *at > key)) {
                match old? {
                    (at, old) if at == key => is_drafted = old == data,
                    (at, _) => _ = state.remove(&at)?,
                }
            }
            if !is_drafted {
                state.set(key, data)?;
            }
            if count % DRAFT_ENTRIES == 0 {
                self.save_draft(index, &mut state)?;
                progress(count);
            }
        }
        for old in drafted {
            state.remove(&old?.0)?;
        }
        if state.hash() != header.state_hash {
            return Err(Fault::Archive(
                format!("the state of ledger {index} does not match its header").into(),
            )
            .into());
        }
        let ledger = self.assemble(header, state, transactions::tree_of(&archive.transactions(index)?)?)?;
        Ok(Some(self.adopt(&ledger)?.ledger))
    }

    /// A later ledger of the bucket than `current`, if there is one. Its state is checked against its
    /// header, and then read from the shards as it is needed.
    pub fn follow(&self, current: Option<&Arc<Ledger>>) -> Result<Option<Arc<Ledger>>, ArchiveError> {
        let Some(archive) = self.archive() else { return Ok(None) };
        let (catalog, reached) = (archive.catalog(), current.map_or(0, |ledger| ledger.index()));
        let ends = catalog
            .objects
            .iter()
            .filter(|object| object.id.kind != Kind::Index)
            .map(|object| object.id.last);
        let mut ends: Vec<_> = ends.filter(|&last| last > reached && archive.holds(last)).collect();
        ends.sort_unstable_by(|a, b| b.cmp(a));
        ends.dedup();
        let Some(&newest) = ends.first() else { return Ok(None) };
        if let Some((current, shard)) = current.zip(catalog.shard_with(reached + 1))
            && let Ok(next) = self.replay(archive, current, shard, shard.id.last)
        {
            return Ok(Some(next));
        }
        self.rebuild_by_scan(newest).or_else(|fault| {
            // One damaged object is no reason to serve nothing.
            let steps = (0..usize::BITS).map_while(|power| ends.get(1 << power)).chain(ends.last());
            let mut earlier = steps.filter(|_| current.is_none());
            earlier.find_map(|&index| self.rebuild_by_scan(index).ok()).ok_or(fault.into())
        })
    }

    /// Verifies a shard, and takes `start` through its diffs as far as ledger `last`.
    pub(super) fn replay(
        &self,
        archive: &Archive,
        start: &Arc<Ledger>,
        shard: Object,
        last: u32,
    ) -> Result<Arc<Ledger>, ArchiveError> {
        let (mut header, mut state) = (*start.header(), start.state().clone());
        let mut apply = |diff: Diff| {
            if diff.header.index != header.index + 1 || diff.header.index > last {
                return Ok(());
            }
            if diff.header.parent_hash != header.hash() {
                let reason = format!("its ledger {} is of another chain", diff.header.index);
                return Err(Error::Foreign { object: shard.id, reason });
            }
            header = diff.header;
            diff.apply(&mut state)?;
            if self.is_heavy(&state) {
                self.lighten_state(header.index, &mut state)?;
            }
            Ok(())
        };
        millrace_shards::replay(
            archive.network_id,
            &archive.uncached(),
            shard,
            &mut *archive.scratch()?,
            &mut apply,
        )?;
        // The next reader of this tree then needs no earlier ledger.
        self.lighten_state(header.index, &mut state)?;
        Ok(self.with_checked_state(header, state)?)
    }
}

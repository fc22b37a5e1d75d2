//! Checking and measuring a bucket by itself, with nothing taken from the local store.

use std::ops::RangeInclusive;
use std::sync::Arc;

use millrace_engine::Ledger;
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::{Fault, ShaMap};
use millrace_shards::{Diff, Error, Kind, Object};

use super::{Archive, ArchiveError, ArchiveOptions};
use crate::{Location, Options, Store};

/// A bucket as it was listed once. Nothing is written to it.
pub struct Audit {
    /// Empty and in memory, so that every read goes to the bucket.
    store: Store,
    archive: Arc<Archive>,
}

/// The ledger at which the last shard ended, which spares the next one a read of the whole state.
#[derive(Default)]
pub struct Front(Option<(LedgerHeader, ShaMap)>);

impl Audit {
    /// Each [`Front`] keeps to the memory budget of `options` by itself.
    pub fn open(options: &Options, bucket: ArchiveOptions) -> Result<Self, ArchiveError> {
        let store = Store::open(&Options { location: Location::Memory, ..options.clone() })?;
        store.attach(ArchiveOptions { read_only: true, ..bucket })?;
        let archive = store.archive().cloned().ok_or_else(|| Fault::Archive("there is no bucket".into()))?;
        archive.refresh()?;
        Ok(Self { store, archive })
    }

    pub fn archive(&self) -> &Archive {
        &self.archive
    }

    /// Reads the sealed ledgers.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// The shards and checkpoints that `local` last saw in the bucket, and that are there no more.
    pub fn vanished(&self, local: &Store) -> Result<Vec<Object>, Fault> {
        let (mut objects, catalog) =
            (local.remembered_objects(self.archive.location())?, self.archive.catalog());
        objects.retain(|object| object.id.kind != Kind::Index && catalog.listed_object(object.id).is_none());
        Ok(objects)
    }

    /// Checks every byte of an object, a shard's diffs against its state hashes, and its ledgers against
    /// those in `local`. A shard's ledgers that are `wanted` go to `visit`, each after its parent.
    pub fn check(
        &self,
        object: Object,
        local: Option<&Store>,
        front: &mut Front,
        wanted: Option<&RangeInclusive<u32>>,
        mut visit: impl FnMut(&Ledger, &Ledger),
    ) -> Result<(), ArchiveError> {
        let compare = |index, hash| local.map_or(Ok(()), |local| check_chain(local, object, index, hash));
        if object.id.kind != Kind::Shard {
            return Ok(compare(object.id.last, self.archive.verify(object)?.last_hash)?);
        }
        let (mut header, mut state) = self.parent_of(object, front)?;
        let mut parent = None;
        let mut step = |diff: Diff| {
            if diff.header.parent_hash != header.hash() {
                let reason = format!("its ledger {} does not follow the one before", diff.header.index);
                return Err(Error::Foreign { object: object.id, reason });
            }
            let whole =
                |header: LedgerHeader, state: &ShaMap| self.store.with_checked_state(header, state.clone());
            let is_wanted = wanted.is_some_and(|wanted| wanted.contains(&diff.header.index));
            let before =
                is_wanted.then(|| parent.take().map_or_else(|| whole(header, &state), Ok)).transpose()?;
            header = diff.header;
            diff.apply(&mut state)?;
            compare(header.index, header.hash())?;
            if self.store.is_heavy(&state) {
                self.store.lighten_state(header.index, &mut state)?;
            }
            if let Some(before) = before {
                visit(&before, parent.insert(whole(header, &state)?));
            }
            Ok(())
        };
        let (objects, mut scratch) = (self.archive.uncached(), self.archive.scratch()?);
        millrace_shards::replay(self.archive.network_id, &objects, object, &mut *scratch, &mut step)?;
        front.0 = Some((header, state));
        Ok(())
    }

    fn parent_of(&self, shard: Object, front: &mut Front) -> Result<(LedgerHeader, ShaMap), ArchiveError> {
        let index = shard.id.first.saturating_sub(1);
        if let Some(reached) = front.0.take().filter(|(header, _)| header.index == index) {
            return Ok(reached);
        }
        let ledger = self.store.rebuild_by_scan(index)?.ok_or(Error::Gap(shard.id.first))?;
        Ok((*ledger.header(), ledger.state().clone()))
    }
}

/// Compares a sealed ledger with the local one, or else with the local child.
fn check_chain(local: &Store, object: Object, index: u32, hash: Hash256) -> Result<(), Error> {
    match local.known_hash(index)?.is_none_or(|ours| ours == hash) {
        true => Ok(()),
        false => Err(Error::Foreign {
            object: object.id,
            reason: format!("its ledger {index} is not the store's"),
        }),
    }
}

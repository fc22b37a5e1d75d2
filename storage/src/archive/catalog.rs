//! Which objects a bucket holds.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use millrace_bucket::{Listed, Location};
use millrace_shamap::Fault;
use millrace_shards::{History, Kind, Object, ObjectId};

use super::{Archive, ArchiveError, evidence, format};
use crate::Store;

/// The last listing. A node that restarts in an outage still knows what it cannot read.
const SETTING: &str = "history_shards";

pub(super) struct Catalog {
    /// Also has the shards that have vanished while the node ran, so that a read of them is an error.
    pub served: Arc<History>,
    pub spans: Vec<RangeInclusive<u32>>,
    /// `None` until the bucket has answered.
    pub listed: Option<Arc<History>>,
    /// Those of `listed`, or else those remembered, in order.
    pub objects: Vec<Object>,
}

impl Catalog {
    pub fn new(served: Arc<History>, listed: Option<Arc<History>>) -> Self {
        let objects = listed.as_ref().unwrap_or(&served).objects().collect();
        Self { spans: served.spans(), served, listed, objects }
    }

    pub fn listed_object(&self, id: ObjectId) -> Option<Object> {
        self.listed.as_ref()?.object(id)
    }

    /// Of the shards that have this ledger, the one that goes furthest.
    pub fn shard_with(&self, index: u32) -> Option<Object> {
        let has = |object: &Object| object.id.kind == Kind::Shard && object.id.ledgers().contains(&index);
        self.objects.iter().copied().filter(has).max_by_key(|object| object.id.last)
    }
}

fn objects_of(listing: &[Listed]) -> Vec<Object> {
    let object = |one: &Listed| Some(Object { id: ObjectId::parse(&one.name)?, bytes: one.bytes });
    let mut objects: Vec<_> = listing.iter().filter_map(object).collect();
    objects.sort_unstable();
    objects
}

impl Archive {
    /// Lists the bucket, and writes nothing.
    pub fn refresh(&self) -> Result<(), ArchiveError> {
        self.list().map(drop)
    }

    pub(super) fn refuse_chain(&self, index: u32) -> ArchiveError {
        let reason =
            format!("the bucket holds another chain: its ledger {index} is not this node's; name another");
        ArchiveError::Refused(self.refusal.get_or_init(|| reason).clone())
    }

    /// Also tells whether the bucket has been claimed.
    fn list(&self) -> Result<bool, ArchiveError> {
        self.check_accepted()?;
        let _listing = self.listing.lock();
        let listing = self.bucket.list()?;
        let format = format::find(&listing);
        if let Some(format) = format.filter(|_| self.shard_ledgers.get().is_none()) {
            self.check_format(format)?;
        }
        *self.attachments.write() = evidence::attachments(&listing).into();
        let (objects, old) = (objects_of(&listing), self.catalog());
        if old.listed.is_none() || objects != old.objects {
            self.report_lost(&old.objects, &objects);
            let history =
                |objects: Vec<Object>| Arc::new(History::new(self.network_id, objects, self.blocks.clone()));
            let mut known = BTreeMap::new();
            if old.listed.is_some() {
                let lasting = old.served.objects().filter(|object| object.id.kind != Kind::Index);
                known.extend(lasting.map(|object| (object.id, object)));
            }
            known.extend(objects.iter().map(|object| (object.id, *object)));
            let catalog = Catalog::new(history(known.into_values().collect()), Some(history(objects)));
            *self.catalog.write() = Arc::new(catalog);
        }
        Ok(format.is_some())
    }

    /// No node deletes a shard or a checkpoint, so this may be a disk that is not mounted.
    fn report_lost(&self, before: &[Object], now: &[Object]) {
        let is_lost =
            |id: &ObjectId| id.kind != Kind::Index && now.binary_search_by_key(id, |one| one.id).is_err();
        let lost: Vec<_> = before.iter().map(|object| object.id).filter(is_lost).collect();
        if let Some(first) = lost.first() {
            let (bucket, objects) = (self.location(), lost.len());
            tracing::error!(%bucket, objects, %first, "history shards are gone from the bucket; put them back");
        }
    }
}

impl Store {
    /// Lists the bucket, claims it if it is new, and checks that its ledgers are this store's.
    pub fn refresh_archive(&self) -> Result<(), ArchiveError> {
        let Some(archive) = self.archive() else { return Ok(()) };
        if archive.options.read_only {
            return archive.refresh();
        }
        if archive.catalog().listed.is_none() {
            archive.bucket.prepare()?;
        }
        if !archive.list()? {
            // Shards say whose they are too.
            archive.objects().first().map(|object| archive.summary(*object)).transpose()?;
            archive.claim()?;
            archive.refresh()?;
        }
        self.check_chain(archive)?;
        self.remember_objects(archive)
    }

    /// Compares the newest ledger that both know of, whose hash stands for all before it.
    fn check_chain(&self, archive: &Archive) -> Result<(), ArchiveError> {
        let (local, sealed) = (self.spans(), archive.spans());
        let pairs = local.iter().flat_map(|local| sealed.iter().map(move |sealed| (local, sealed)));
        let common = pairs.filter_map(|(local, sealed)| {
            let last = *local.end().min(sealed.end());
            (last >= *sealed.start() && last.saturating_add(1) >= *local.start()).then_some(last)
        });
        let Some(index) = common.max() else { return Ok(()) };
        let ours = self.without_shards().known_hash(index)?;
        // What cannot be read now is compared before anything is dropped.
        let theirs = archive.read(|reader| reader.header(index)).ok().flatten().map(|header| header.hash());
        match ours.zip(theirs) {
            Some((ours, theirs)) if ours != theirs => Err(archive.refuse_chain(index)),
            _ => Ok(()),
        }
    }

    fn remember_objects(&self, archive: &Archive) -> Result<(), ArchiveError> {
        let line = |object: &Object| format!("{} {}\n", object.id, object.bytes);
        let text =
            format!("{}\n{}", archive.location(), archive.objects().iter().map(line).collect::<String>());
        if self.setting(SETTING)?.as_deref() != Some(text.as_bytes()) {
            self.set_setting(SETTING, Some(text.as_bytes()))?;
        }
        Ok(())
    }

    pub(super) fn remembered_objects(&self, location: &Location) -> Result<Vec<Object>, Fault> {
        let text = String::from_utf8(self.setting(SETTING)?.unwrap_or_default()).unwrap_or_default();
        let object = |line: &str| {
            let (name, bytes) = line.split_once(' ')?;
            Some(Object { id: ObjectId::parse(name)?, bytes: bytes.parse().ok()? })
        };
        let lines = text.strip_prefix(&format!("{location}\n")).unwrap_or_default();
        Ok(lines.lines().filter_map(object).collect())
    }
}

//! History that is sealed into shards and kept in a bucket. `docs/archive.md` says how it is run.

mod audit;
mod catalog;
mod clear;
mod error;
mod evidence;
mod format;
mod plan;
mod restore;
mod seal;
mod serve;

use std::io::{self, Cursor};
use std::num::NonZeroU32;
use std::ops::{Range, RangeInclusive};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use millrace_bucket::{Bucket, BucketError, Location, RangeCache};
use millrace_shamap::Fault;
use millrace_shards::{
    BlockCache, DEFAULT_SHARD_LEDGERS, Error, History, Kind, Object, ObjectId, Objects, Reader, Scratch,
    Summary,
};
use parking_lot::{Mutex, RwLock};

pub use self::audit::{Audit, Front};
use self::catalog::Catalog;
pub use self::error::ArchiveError;
pub use self::seal::Sealer;
pub(crate) use self::serve::{SealedEntries, ShardAccess};
use crate::Store;

#[derive(Clone)]
pub struct ArchiveOptions {
    pub location: Location,
    /// `None` takes the bucket's, or the default for a new bucket.
    pub ledgers_per_shard: Option<NonZeroU32>,
    pub shards_per_checkpoint: Option<NonZeroU32>,
    /// Bounds the cache on disk, and the one in memory.
    pub cache_bytes: u64,
    /// For the cache and for temporary files, none of which has a name. `None` keeps to memory.
    pub scratch_folder: Option<PathBuf>,
    pub read_only: bool,
}

/// A bucket of shards, and what is known of its contents.
pub struct Archive {
    options: ArchiveOptions,
    network_id: u32,
    bucket: Box<dyn Bucket>,
    blocks: Arc<BlockCache>,
    ranges: Option<RangeCache>,
    catalog: RwLock<Arc<Catalog>>,
    /// The evidence in the last listing.
    attachments: RwLock<Arc<[evidence::Attachment]>>,
    /// Held through a listing, so that an old one never replaces a newer.
    listing: Mutex<()>,
    /// From the bucket's own record.
    shard_ledgers: OnceLock<NonZeroU32>,
    /// Why the bucket is not this node's to use.
    refusal: OnceLock<String>,
    /// An object that was found damaged, for the sealer to write again if it can.
    suspect: Mutex<Option<ObjectId>>,
    /// Pruning would like to drop the ledgers below this.
    unwanted_below: AtomicU32,
    /// The local ledgers that it may drop.
    cleared: Mutex<Range<u32>>,
}

impl Store {
    /// From now on, reads of ledgers that are not local go to the bucket. This does not touch the bucket:
    /// until [`Self::refresh_archive`], it is taken to hold what it did when this store last looked.
    pub fn attach(&self, options: ArchiveOptions) -> Result<(), ArchiveError> {
        let is_remote = matches!(options.location, Location::S3(_));
        let cache_folder = options.scratch_folder.as_deref().filter(|_| is_remote);
        let ranges = cache_folder.and_then(|folder| {
            let cache = RangeCache::create(folder, options.cache_bytes);
            cache.inspect_err(|error| tracing::warn!(%error, "history shards have no cache on disk")).ok()
        });
        let memory_bytes = options.cache_bytes.min(self.shared.budget.shard_blocks_bytes as u64);
        let (network_id, blocks) =
            (self.shared.rules.network_id(), Arc::new(BlockCache::new(memory_bytes as _)));
        let remembered =
            History::new(network_id, self.remembered_objects(&options.location)?, blocks.clone());
        let archive = Archive {
            bucket: options.location.open()?,
            options,
            network_id,
            blocks,
            ranges,
            catalog: RwLock::new(Arc::new(Catalog::new(Arc::new(remembered), None))),
            attachments: RwLock::default(),
            listing: Mutex::default(),
            shard_ledgers: OnceLock::new(),
            refusal: OnceLock::new(),
            suspect: Mutex::default(),
            unwanted_below: AtomicU32::new(0),
            cleared: Mutex::new(0..0),
        };
        let twice = |_| ArchiveError::Refused("the store has a bucket already".to_owned());
        self.shared.archive.set(Arc::new(archive)).map_err(twice)
    }

    pub fn archive(&self) -> Option<&Arc<Archive>> {
        self.shared.archive.get()
    }

    /// How far a wish to drop the ledgers below `below` can be met now. With an archive, the wish sets the
    /// sealer to verify their shards, so a later call may get further. Never waits.
    pub fn droppable_below(&self, below: u32) -> u32 {
        let Some(archive) = self.archive() else { return below };
        archive.unwanted_below.store(below, Ordering::Relaxed);
        let cleared = archive.cleared.lock().clone();
        let is_from_oldest = self.spans().first().is_some_and(|oldest| *oldest.start() >= cleared.start);
        if is_from_oldest && cleared.end <= below { cleared.end } else { 0 }
    }
}

impl Archive {
    pub fn location(&self) -> &Location {
        &self.options.location
    }

    pub fn ledgers_per_shard(&self) -> NonZeroU32 {
        self.shard_ledgers.get().copied().or(self.options.ledgers_per_shard).unwrap_or(DEFAULT_SHARD_LEDGERS)
    }

    /// The runs of ledgers that the bucket can serve, oldest first.
    pub fn spans(&self) -> Vec<RangeInclusive<u32>> {
        self.catalog().spans.clone()
    }

    pub fn holds(&self, index: u32) -> bool {
        self.catalog().served.holds(index)
    }

    /// What the last listing showed.
    pub fn objects(&self) -> Vec<Object> {
        self.catalog().objects.clone()
    }

    /// What an object says of itself.
    pub fn summary(&self, object: Object) -> Result<Summary, ArchiveError> {
        Ok(millrace_shards::summary(self.network_id, &self.uncached(), object)?)
    }

    /// Reads all of an object from the bucket, past every cache, and checks it.
    fn verify(&self, object: Object) -> Result<Summary, ArchiveError> {
        let summary =
            millrace_shards::verify(self.network_id, &self.uncached(), object, &mut *self.scratch()?)?;
        if object.id.kind == Kind::Index {
            self.history_of(self.objects())
                .reader(&self.uncached())
                .verify_index(object.id, &mut *self.scratch()?)?;
        }
        Ok(summary)
    }

    fn catalog(&self) -> Arc<Catalog> {
        self.catalog.read().clone()
    }

    fn uncached(&self) -> Fetcher<'_> {
        Fetcher { bucket: &*self.bucket, cache: None }
    }

    /// These objects, with nothing that earlier reads have left in memory.
    fn history_of(&self, objects: impl IntoIterator<Item = Object>) -> History {
        const CACHE_BYTES: usize = 16 << 20;
        History::new(self.network_id, objects, Arc::new(BlockCache::new(CACHE_BYTES as _)))
    }

    fn scratch(&self) -> io::Result<Box<dyn Scratch>> {
        Ok(match &self.options.scratch_folder {
            Some(folder) => Box::new(tempfile::tempfile_in(folder)?),
            None => Box::new(Cursor::new(Vec::new())),
        })
    }

    fn check_accepted(&self) -> Result<(), ArchiveError> {
        self.refusal.get().map_or(Ok(()), |reason| Err(ArchiveError::Refused(reason.clone())))
    }

    /// Answers from the shards. The cache may be what is damaged, and an index may just have been merged
    /// into a larger one, so either failure earns a second try.
    pub(crate) fn read<T>(&self, read: impl Fn(Reader<'_>) -> Result<T, Error>) -> Result<T, Fault> {
        self.check_accepted()?;
        let fetcher = Fetcher { bucket: &*self.bucket, cache: self.ranges.as_ref() };
        let attempt = || {
            read(self.catalog().served.reader(&fetcher)).inspect_err(|error| {
                error.object().into_iter().for_each(|id| self.forget(id));
            })
        };
        let result = match attempt() {
            Err(Error::Missing(id)) if id.kind == Kind::Index => self.refresh().map(|()| attempt())?,
            Err(Error::Corrupt { .. }) => attempt(),
            result => result,
        };
        if let Err(error @ Error::Corrupt { object, .. }) = &result {
            tracing::error!("{error}");
            if object.kind == Kind::Index {
                *self.suspect.lock() = Some(*object);
            }
        }
        Ok(result.map_err(ArchiveError::from)?)
    }

    fn forget(&self, id: ObjectId) {
        self.ranges.iter().for_each(|cache| cache.forget(&id.to_string()));
    }
}

struct Fetcher<'a> {
    bucket: &'a dyn Bucket,
    cache: Option<&'a RangeCache>,
}

impl Objects for Fetcher<'_> {
    fn read(&self, id: ObjectId, range: Range<u64>) -> Result<Bytes, Error> {
        let name = id.to_string();
        if let Some(bytes) = self.cache.and_then(|cache| cache.get(&name, range.clone())) {
            return Ok(bytes);
        }
        let bytes = self.bucket.read(&name, range.clone()).map_err(|error| match error {
            BucketError::Missing(_) => Error::Missing(id),
            BucketError::CutShort(_) => Error::Corrupt { object: id, reason: "it is cut short".into() },
            error => Error::Io(io::Error::other(error)),
        })?;
        self.cache.iter().for_each(|cache| cache.insert(&name, range.start, &bytes));
        Ok(bytes)
    }
}

//! The objects of a bucket: their names, which ledgers each holds, and how they are read.

use std::fmt;
use std::num::NonZeroU32;
use std::ops::{Range, RangeInclusive};

use bytes::Bytes;

use crate::Error;

pub const DEFAULT_SHARD_LEDGERS: NonZeroU32 = NonZeroU32::new(16_384).unwrap();
const SHARDS_PER_CHECKPOINT: u32 = 8;
/// Tiny shards would otherwise be outweighed by their checkpoints.
const MIN_LEDGERS_PER_CHECKPOINT: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// A run of ledgers, each with what it changed in the state.
    Shard = 1,
    /// One ledger with its whole state.
    Checkpoint = 2,
    /// The indexes of many shards, merged. It can be made again from them.
    Index = 3,
}

impl Kind {
    pub(crate) const ALL: [Self; 3] = [Self::Shard, Self::Checkpoint, Self::Index];

    fn extension(self) -> &'static str {
        match self {
            Self::Shard => "shard",
            Self::Checkpoint => "checkpoint",
            Self::Index => "index",
        }
    }
}

/// Displays as the object's name. Within a network, the name decides every byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId {
    pub kind: Kind,
    pub first: u32,
    pub last: u32,
}

impl ObjectId {
    pub fn shard(ledgers: RangeInclusive<u32>) -> Self {
        Self { kind: Kind::Shard, first: *ledgers.start(), last: *ledgers.end() }
    }

    pub fn checkpoint(index: u32) -> Self {
        Self { kind: Kind::Checkpoint, first: index, last: index }
    }

    pub fn index(ledgers: RangeInclusive<u32>) -> Self {
        Self { kind: Kind::Index, ..Self::shard(ledgers) }
    }

    /// `None` for any name that is not exactly as an object's is written.
    pub fn parse(name: &str) -> Option<Self> {
        let (ledgers, extension) = name.split_once('.')?;
        let kind = Kind::ALL.into_iter().find(|kind| kind.extension() == extension)?;
        let (first, last) = ledgers.split_once('-').unwrap_or((ledgers, ledgers));
        let id = Self { kind, first: first.parse().ok()?, last: last.parse().ok()? };
        (id.is_valid() && id.to_string() == name).then_some(id)
    }

    pub fn ledgers(&self) -> RangeInclusive<u32> {
        self.first..=self.last
    }

    pub(crate) fn is_valid(&self) -> bool {
        (1..=self.last).contains(&self.first) && (self.kind != Kind::Checkpoint || self.first == self.last)
    }
}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, first, last } = self;
        match kind {
            Kind::Checkpoint => write!(f, "{first:010}.{}", kind.extension()),
            _ => write!(f, "{first:010}-{last:010}.{}", kind.extension()),
        }
    }
}

/// One line of a bucket's listing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Object {
    pub id: ObjectId,
    pub bytes: u64,
}

/// Ranged reads of a bucket. Nothing that it returns is trusted.
pub trait Objects {
    /// The range is not empty, and is within the size that was listed.
    fn read(&self, id: ObjectId, range: Range<u64>) -> Result<Bytes, Error>;
}

/// Where shards end and checkpoints fall. Only writers need it: readers go by the names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub shard_ledgers: NonZeroU32,
    pub shards_per_checkpoint: NonZeroU32,
}

impl Layout {
    pub fn new(shard_ledgers: NonZeroU32) -> Self {
        let shards = MIN_LEDGERS_PER_CHECKPOINT.div_ceil(shard_ledgers.get()).max(SHARDS_PER_CHECKPOINT);
        Self { shard_ledgers, shards_per_checkpoint: NonZeroU32::new(shards).unwrap_or(NonZeroU32::MIN) }
    }

    /// The ledgers of the whole shard that has ledger `index`.
    pub fn run_of(&self, index: u32) -> RangeInclusive<u32> {
        let before = index.saturating_sub(1) / self.shard_ledgers * self.shard_ledgers.get();
        before + 1..=before.saturating_add(self.shard_ledgers.get())
    }

    /// The ledgers that are due a checkpoint, from `index` on. Each is the last of a shard.
    pub fn checkpoints_from(&self, index: u32) -> impl Iterator<Item = u32> + use<> {
        let interval = self.shard_ledgers.saturating_mul(self.shards_per_checkpoint).get();
        std::iter::successors(index.checked_next_multiple_of(interval), move |last| {
            last.checked_add(interval)
        })
    }

    pub fn has_checkpoint(&self, index: u32) -> bool {
        self.checkpoints_from(index).next() == Some(index)
    }
}

//! A bucket's listing, arranged for reading: which object answers for which ledgers.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use millrace_protocol::Hash256;

use crate::cursor::{MAX_AHEAD_BYTES, Opened};
use crate::error::Result;
use crate::trailer::Trailer;
use crate::{BlockCache, Error, Kind, Object, ObjectId, Objects, Reader};

/// How many other objects may be asked for the hash of one ledger.
const MAX_WITNESSES: usize = 3;

struct Listed {
    object: Object,
    trailer: OnceLock<Box<Trailer>>,
    is_linked: AtomicBool,
}

/// The ledgers for which one object answers. They are fewer than it has if another overlaps it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Part {
    pub first: u32,
    pub last: u32,
    pub id: ObjectId,
}

/// The objects of one network at one moment. Make a new one from each listing.
pub struct History {
    network_id: u32,
    cache: Arc<BlockCache>,
    listed: BTreeMap<ObjectId, Listed>,
    /// The shards, and the checkpoints of ledgers that are in no shard. In order.
    pub(crate) contents: Vec<Part>,
    /// The same ledgers, in as few objects with indexes as possible.
    pub(crate) lookups: Vec<Part>,
    /// By ledger, the objects whose trailers have its hash.
    witnesses: BTreeMap<u32, Vec<ObjectId>>,
}

/// The parts that have any of `ledgers`, cut to those.
pub(crate) fn within(parts: &[Part], ledgers: &RangeInclusive<u32>) -> Vec<Part> {
    let (first, last) = (*ledgers.start(), *ledgers.end());
    let parts = parts[parts.partition_point(|part| part.last < first)..].iter();
    let cut = parts.map(|part| Part { first: part.first.max(first), last: part.last.min(last), id: part.id });
    cut.take_while(|part| part.first <= part.last).collect()
}

/// Splits parts at the gaps between them.
pub(crate) fn runs(parts: &[Part]) -> impl Iterator<Item = &[Part]> {
    parts.chunk_by(|a, b| a.last + 1 == b.first)
}

pub(crate) fn span(run: &[Part]) -> Option<RangeInclusive<u32>> {
    Some(run.first()?.first..=run.last()?.last)
}

fn find(parts: &[Part], index: u32) -> Option<&Part> {
    parts.get(parts.partition_point(|part| part.last < index)).filter(|part| part.first <= index)
}

fn arrange_contents(ids: &[ObjectId]) -> Vec<Part> {
    let mut shards: Vec<_> = ids.iter().filter(|id| id.kind == Kind::Shard).collect();
    shards.sort_unstable_by_key(|id| (id.first, Reverse(id.last)));
    let (mut parts, mut reached) = (Vec::new(), 0);
    for &id in shards {
        if id.last > reached {
            parts.push(Part { first: id.first.max(reached + 1), last: id.last, id });
            reached = id.last;
        }
    }
    let alone = ids.iter().filter(|id| id.kind == Kind::Checkpoint && find(&parts, id.first).is_none());
    let alone: Vec<_> = alone.map(|&id| Part { first: id.first, last: id.last, id }).collect();
    parts.extend(alone);
    parts.sort_unstable_by_key(|part| part.first);
    parts
}

fn arrange_lookups(ids: &[ObjectId], contents: &[Part]) -> Vec<Part> {
    let mut indexes: Vec<_> = ids.iter().filter(|id| id.kind == Kind::Index).copied().collect();
    indexes.sort_by_key(|id| Reverse(id.last - id.first));
    let mut parts = Vec::<Part>::new();
    for part in contents {
        let widest = indexes.iter().find(|id| id.first <= part.first && part.last <= id.last);
        let id = widest.copied().unwrap_or(part.id);
        match parts.last_mut() {
            Some(previous) if previous.id == id => previous.last = part.last,
            _ => parts.push(Part { id, ..*part }),
        }
    }
    parts
}

impl History {
    /// Reads nothing.
    pub fn new(network_id: u32, listing: impl IntoIterator<Item = Object>, cache: Arc<BlockCache>) -> Self {
        let unread = |object| Listed { object, trailer: OnceLock::new(), is_linked: AtomicBool::new(false) };
        let valid = listing.into_iter().filter(|object| object.id.is_valid());
        let listed: BTreeMap<_, _> = valid.map(|object| (object.id, unread(object))).collect();
        let ids: Vec<_> = listed.keys().copied().collect();
        let contents = arrange_contents(&ids);
        let lookups = arrange_lookups(&ids, &contents);
        let mut witnesses = BTreeMap::<_, Vec<_>>::new();
        for id in ids {
            [id.first - 1, id.last]
                .into_iter()
                .for_each(|index| witnesses.entry(index).or_default().push(id));
        }
        Self { network_id, cache, listed, contents, lookups, witnesses }
    }

    pub(crate) fn network_id(&self) -> u32 {
        self.network_id
    }

    /// Shards, then checkpoints, then indexes, each oldest first.
    pub fn objects(&self) -> impl Iterator<Item = Object> + '_ {
        self.listed.values().map(|listed| listed.object)
    }

    pub fn object(&self, id: ObjectId) -> Option<Object> {
        self.listed.get(&id).map(|listed| listed.object)
    }

    /// Every run of sealed ledgers, oldest first.
    pub fn spans(&self) -> Vec<RangeInclusive<u32>> {
        runs(&self.contents).filter_map(span).collect()
    }

    pub fn holds(&self, index: u32) -> bool {
        self.holder(index).is_some()
    }

    /// The checkpoint of this ledger, or the nearest before it.
    pub fn checkpoint_before(&self, index: u32) -> Option<Object> {
        let mut earlier = self.listed.range(ObjectId::checkpoint(0)..=ObjectId::checkpoint(index));
        earlier.next_back().map(|(_, listed)| listed.object)
    }

    pub fn reader<'a>(&'a self, objects: &'a dyn Objects) -> Reader<'a> {
        Reader { history: self, objects }
    }

    pub(crate) fn holder(&self, index: u32) -> Option<ObjectId> {
        find(&self.contents, index).map(|part| part.id)
    }

    pub(crate) fn open<'a>(&'a self, objects: &'a dyn Objects, id: ObjectId) -> Result<Opened<'a>> {
        let listed = self.listed.get(&id).ok_or(Error::Missing(id))?;
        let trailer = self.trailer(objects, id)?;
        if !listed.is_linked.load(Ordering::Relaxed) {
            // The last hash says the most. The newest shard has only its parent to go by.
            if !self.is_confirmed(objects, id, id.last, trailer.last_hash)? {
                self.is_confirmed(objects, id, id.first - 1, trailer.parent_hash)?;
            }
            listed.is_linked.store(true, Ordering::Relaxed);
        }
        Ok(Opened { objects, trailer, cache: Some(&self.cache), max_ahead_bytes: MAX_AHEAD_BYTES })
    }

    fn trailer(&self, objects: &dyn Objects, id: ObjectId) -> Result<&Trailer> {
        let listed = self.listed.get(&id).ok_or(Error::Missing(id))?;
        if let Some(trailer) = listed.trailer.get() {
            return Ok(trailer);
        }
        let trailer = Trailer::read(self.network_id, objects, listed.object)?;
        Ok(listed.trailer.get_or_init(|| Box::new(trailer)))
    }

    /// Networks can share an ID, so an object must also be of the same chain as its neighbours.
    /// `false` if none of them can say.
    fn is_confirmed(&self, objects: &dyn Objects, id: ObjectId, index: u32, hash: Hash256) -> Result<bool> {
        let others = self.witnesses.get(&index).into_iter().flatten().filter(|other| **other != id);
        let mut dissenter = None;
        for &other in others.take(MAX_WITNESSES) {
            let theirs = match self.trailer(objects, other) {
                Ok(trailer) if other.last == index => trailer.last_hash,
                Ok(trailer) => trailer.parent_hash,
                Err(error) if error.object().is_some() => continue,
                Err(error) => return Err(error),
            };
            if theirs == hash {
                return Ok(true);
            }
            dissenter = Some(other);
        }
        dissenter.map_or(Ok(false), |other| {
            let reason = format!("it and {other} disagree on ledger {index}, so one is of another network");
            Err(Error::Foreign { object: id, reason })
        })
    }
}

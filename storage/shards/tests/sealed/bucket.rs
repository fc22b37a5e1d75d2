//! A bucket in memory, filled as an archive fills its own.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::Cursor;
use std::num::NonZeroU32;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_shards::{
    BlockCache, Error, History, Kind, Layout, Object, ObjectId, Objects, Reader, ShardWriter, Summary,
    replay, verify, write_checkpoint,
};

use crate::chain::{Ledger, no_state};

pub const NETWORK: u32 = 21_338;

#[derive(Clone, Default)]
pub struct Bucket {
    pub objects: BTreeMap<ObjectId, Bytes>,
    /// How many ranges have been read, and how many bytes.
    pub traffic: Cell<(u64, u64)>,
}

impl Objects for Bucket {
    fn read(&self, id: ObjectId, range: Range<u64>) -> Result<Bytes, Error> {
        assert!(!range.is_empty());
        let (reads, bytes) = self.traffic.get();
        self.traffic.set((reads + 1, bytes + range.end - range.start));
        Ok(self.objects.get(&id).ok_or(Error::Missing(id))?.slice(range.start as usize..range.end as usize))
    }
}

pub fn scratch() -> Cursor<Vec<u8>> {
    Cursor::default()
}

pub fn layout(shard_ledgers: u32, shards_per_checkpoint: u32) -> Layout {
    let [shard_ledgers, shards_per_checkpoint] =
        [shard_ledgers, shards_per_checkpoint].map(|number| NonZeroU32::new(number).unwrap());
    Layout { shard_ledgers, shards_per_checkpoint }
}

pub fn shard(network_id: u32, ledgers: &[Ledger]) -> Result<(Summary, Bytes), Error> {
    let (mut out, mut scratch) = (Vec::new(), scratch());
    let mut writer = ShardWriter::new(network_id, &mut out, &mut scratch);
    for ledger in ledgers {
        writer.add(&ledger.header, &ledger.transactions, ledger.changes.clone())?;
    }
    Ok((writer.finish()?, out.into()))
}

pub fn checkpoint(ledger: &Ledger) -> Result<(Summary, Bytes), Error> {
    let (mut out, entries) = (Vec::new(), ledger.entries().into_iter().map(Ok));
    Ok((write_checkpoint(NETWORK, &mut out, &ledger.header, &ledger.transactions, entries)?, out.into()))
}

impl Bucket {
    /// All of the ledgers, even if the last run is not whole.
    pub fn sealing(ledgers: &[Ledger], layout: Layout) -> Self {
        let mut bucket = Self::without_indexes(ledgers, layout);
        bucket.update_indexes();
        bucket
    }

    pub fn without_indexes(ledgers: &[Ledger], layout: Layout) -> Self {
        let mut bucket = Self::default();
        bucket.put(checkpoint(&ledgers[0]).unwrap());
        for run in
            ledgers[1..].chunk_by(|a, b| layout.run_of(a.header.index) == layout.run_of(b.header.index))
        {
            bucket.put(shard(NETWORK, run).unwrap());
            if let Some(last) = run.last().filter(|last| layout.has_checkpoint(last.header.index)) {
                bucket.put(checkpoint(last).unwrap());
            }
        }
        bucket
    }

    pub fn put(&mut self, (summary, bytes): (Summary, Bytes)) {
        assert_eq!(summary.object.bytes, bytes.len() as u64);
        self.objects.insert(summary.object.id, bytes);
    }

    pub fn update_indexes(&mut self) {
        let history = self.history();
        for id in history.missing_indexes() {
            let mut out = Vec::new();
            let summary = history.reader(self).write_index(id, &mut out, &mut scratch()).unwrap();
            self.put((summary, out.into()));
        }
        for id in self.history().obsolete_indexes() {
            self.objects.remove(&id);
        }
    }

    pub fn object(&self, id: ObjectId) -> Object {
        Object { id, bytes: self.objects[&id].len() as u64 }
    }

    /// With an empty cache of its own.
    pub fn history(&self) -> History {
        let listing = self.objects.keys().map(|id| self.object(*id));
        History::new(NETWORK, listing, Arc::new(BlockCache::new(16 << 20)))
    }

    pub fn reading<T>(&self, read: impl FnOnce(Reader) -> T) -> T {
        read(self.history().reader(self))
    }

    pub fn verify(&self, id: ObjectId) -> Result<Summary, Error> {
        verify(NETWORK, self, self.object(id), &mut scratch())
    }

    /// Does as a new archive would: loads the first checkpoint, and replays every shard on it.
    pub fn verify_all(&self) -> Result<Hash256, Error> {
        let (history, mut state) = (self.history(), no_state());
        let reader = history.reader(self);
        for entry in reader.entries_from(*history.spans()[0].start(), &Hash256::ZERO) {
            let (key, value) = entry?;
            state.set(key, value)?;
        }
        for object in history.objects() {
            match object.id.kind {
                Kind::Shard => {
                    replay(NETWORK, self, object, &mut scratch(), &mut |diff| diff.apply(&mut state))?
                }
                _ => self.verify(object.id)?,
            };
            if object.id.kind == Kind::Index {
                reader.verify_index(object.id, &mut scratch())?;
            }
        }
        Ok(state.hash())
    }
}

/// Reads all of a ledger in each way. Panics at a wrong answer, and stops at an error.
pub fn read_back(reader: Reader, ledger: &Ledger) -> Result<(), Error> {
    let index = ledger.header.index;
    assert_eq!(reader.header(index)?, Some(ledger.header));
    assert_eq!(reader.index_of(&ledger.header.hash())?, Some(index));
    assert_eq!(reader.transactions(index)?, ledger.transactions);
    for transaction in &ledger.transactions {
        assert_eq!(reader.transaction(&transaction.id)?.as_ref(), Some(transaction));
        assert_eq!(reader.transaction_at(index, transaction.position)?.as_ref(), Some(transaction));
    }
    assert_eq!(reader.transaction_at(index, ledger.transactions.len() as u32)?, None);
    for change in &ledger.changes {
        assert_eq!(reader.entry(index, &change.key)?, change.after);
    }
    assert_eq!(reader.entries_from(index, &Hash256::ZERO).collect::<Result<Vec<_>, _>>()?, ledger.entries());
    Ok(())
}

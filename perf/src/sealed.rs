//! A bucket in memory, filled as an archive fills its own.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::Cursor;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use millrace_engine::{Close, ClosedLedger, Ledger, set_hash};
use millrace_protocol::{Object, Reader, sf};
use millrace_shards::{
    BlockCache, Change, Error, History, Layout, ObjectId, Objects, ShardWriter, Summary, Transaction,
    write_checkpoint,
};

use crate::Result;

pub const NETWORK_ID: u32 = 0;
const CACHE_BYTES: usize = 1 << 30;

#[derive(Clone)]
pub struct Bucket {
    layout: Layout,
    pub objects: BTreeMap<ObjectId, (Summary, Bytes)>,
    /// The last sealed ledger, and those that wait for the end of their run.
    unsealed: Vec<Arc<Ledger>>,
    /// How many ranges have been read, and how many bytes.
    pub traffic: Cell<(u64, u64)>,
}

impl Objects for Bucket {
    fn read(&self, id: ObjectId, range: Range<u64>) -> std::result::Result<Bytes, Error> {
        let (reads, bytes) = self.traffic.get();
        self.traffic.set((reads + 1, bytes + range.end - range.start));
        Ok(self.objects.get(&id).ok_or(Error::Missing(id))?.1.slice(range.start as usize..range.end as usize))
    }
}

impl Bucket {
    pub fn starting_at(first: Arc<Ledger>, layout: Layout) -> Result<Self> {
        let unsealed = vec![first.clone()];
        let mut bucket = Self { layout, objects: BTreeMap::new(), unsealed, traffic: Cell::default() };
        bucket.put(|_, out| checkpoint(&first, out))?;
        Ok(bucket)
    }

    /// With an empty cache of its own.
    pub fn history(&self) -> History {
        let listing = self.objects.values().map(|(summary, _)| summary.object);
        History::new(NETWORK_ID, listing, Arc::new(BlockCache::new(CACHE_BYTES)))
    }

    pub fn add(&mut self, ledger: Arc<Ledger>) -> Result {
        let index = ledger.index();
        self.unsealed.push(ledger.clone());
        if index != *self.layout.run_of(index).end() {
            return Ok(());
        }
        let run = std::mem::replace(&mut self.unsealed, vec![ledger.clone()]);
        self.put(|_, out| shard(&run, out))?;
        if self.layout.has_checkpoint(index) {
            self.put(|_, out| checkpoint(&ledger, out))?;
        }
        Ok(())
    }

    /// Closes empty ledgers until no ledger waits to be sealed.
    pub fn complete_run(&mut self) -> Result {
        while let [_, .., newest] = &self.unsealed[..] {
            self.add(close(newest, Vec::new())?.ledger)?;
        }
        Ok(())
    }

    pub fn update_indexes(&mut self) -> Result {
        let history = self.history();
        for id in history.missing_indexes() {
            self.put(|bucket, out| {
                Ok(history.reader(bucket).write_index(id, out, &mut Cursor::new(Vec::new()))?)
            })?;
        }
        for id in self.history().obsolete_indexes() {
            self.objects.remove(&id);
        }
        Ok(())
    }

    fn put(&mut self, write: impl FnOnce(&Self, &mut Vec<u8>) -> Result<Summary>) -> Result {
        let mut out = Vec::new();
        let summary = write(self, &mut out)?;
        self.objects.insert(summary.object.id, (summary, out.into()));
        Ok(())
    }
}

pub fn close(
    parent: &Ledger,
    transactions: Vec<Arc<millrace_protocol::Transaction>>,
) -> Result<ClosedLedger> {
    let set_hash = set_hash(transactions.iter().map(|transaction| transaction.id()));
    let close_time = parent.header().child_close_time(parent.header().close_time + 10);
    Ok(parent.close_next(Close { transactions, set_hash, close_time, close_time_agreed: true })?.finish())
}

fn checkpoint(ledger: &Ledger, out: &mut Vec<u8>) -> Result<Summary> {
    let entries = ledger.state().iter().map(|entry| entry.map_err(Error::from));
    Ok(write_checkpoint(NETWORK_ID, out, ledger.header(), &transactions(ledger)?, entries)?)
}

/// Of all the ledgers but the first, which is their parent.
fn shard(ledgers: &[Arc<Ledger>], out: &mut Vec<u8>) -> Result<Summary> {
    let mut scratch = Cursor::new(Vec::new());
    let mut writer = ShardWriter::new(NETWORK_ID, out, &mut scratch);
    for (parent, ledger) in ledgers.iter().zip(&ledgers[1..]) {
        let mut changes = Vec::new();
        ledger.state().changed_leaves(parent.state(), |key, before, after| {
            changes.push(Change { key: *key, before: before.cloned(), after: after.cloned() });
        })?;
        writer.add(ledger.header(), &transactions(ledger)?, changes)?;
    }
    Ok(writer.finish()?)
}

fn transactions(ledger: &Ledger) -> Result<Vec<Transaction>> {
    let mut all = Vec::new();
    for leaf in ledger.transactions().iter() {
        let (id, leaf) = leaf?;
        let mut reader = Reader::new(&leaf);
        let (blob, meta) = (leaf.slice_ref(reader.sized()?), leaf.slice_ref(reader.sized()?));
        let position = Object::decode_recorded(&meta)?.at(sf::TransactionIndex);
        all.push(Transaction { id, ledger_index: ledger.index(), position, blob, meta });
    }
    all.sort_unstable_by_key(|transaction| transaction.position);
    Ok(all)
}

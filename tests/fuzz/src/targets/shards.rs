//! History shards, checkpoints and indexes. The input replaces a table's root block, under good checksums.

#[path = "../../../../storage/shards/tests/sealed/forgery.rs"]
mod forgery;

use std::collections::BTreeMap;
use std::io::Cursor;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use millrace_engine::ClosedLedger;
use millrace_protocol::Hash256;
use millrace_shards::*;

use self::forgery::{Forgery, TABLES};
use crate::recordings::Story;
use crate::{Recordings, Target};

const MAX_BUCKETS: usize = 24;
const LEDGERS: usize = 6;
/// Within the record of a root.
const HEIGHT_AT: usize = 28;
/// Of each table.
const KEY_BYTES: [usize; TABLES] = [8, 36, 4, 10, 14, 18, 12, 36];

#[derive(Clone, Default)]
struct Bucket(BTreeMap<ObjectId, Bytes>);

impl Objects for Bucket {
    fn read(&self, id: ObjectId, range: Range<u64>) -> Result<Bytes, Error> {
        Ok(self.0.get(&id).ok_or(Error::Missing(id))?.slice(range.start as usize..range.end as usize))
    }
}

fn transactions(closed: &ClosedLedger) -> Vec<Transaction> {
    let numbered = closed.applied.iter().zip(0..).map(|(applied, position)| Transaction {
        id: applied.transaction.id(),
        ledger_index: closed.ledger.index(),
        position,
        blob: Bytes::copy_from_slice(applied.transaction.bytes()),
        meta: applied.metadata.clone(),
    });
    numbered.collect()
}

impl Bucket {
    fn sealing(ledgers: &[(ClosedLedger, usize)]) -> Self {
        let (mut bucket, (first, _)) = (Self::default(), &ledgers[0]);
        let entries = first.ledger.state().iter().map(|entry| Ok(entry?));
        bucket.put(|out| write_checkpoint(0, out, first.ledger.header(), &transactions(first), entries));
        for run in ledgers[1..].chunks(2) {
            bucket.put(|out| {
                let mut scratch = Cursor::new(Vec::new());
                let mut writer = ShardWriter::new(0, out, &mut scratch);
                for (closed, _) in run {
                    let changes = closed.changes.iter().cloned();
                    let changes =
                        changes.map(|one| Change { key: one.key, before: one.before, after: one.after });
                    writer.add(closed.ledger.header(), &transactions(closed), changes)?;
                }
                writer.finish()
            });
        }
        let (shards, history) = (bucket.clone(), bucket.history());
        for id in history.missing_indexes() {
            bucket.put(|out| history.reader(&shards).write_index(id, out, &mut Cursor::new(Vec::new())));
        }
        bucket
    }

    fn put(&mut self, write: impl FnOnce(&mut Vec<u8>) -> Result<Summary, Error>) {
        let mut out = Vec::new();
        self.0.insert(write(&mut out).unwrap().object.id, out.into());
    }

    fn history(&self) -> History {
        let listing = self.0.iter().map(|(&id, bytes)| Object { id, bytes: bytes.len() as u64 });
        History::new(0, listing, Arc::new(BlockCache::new(1 << 20)))
    }
}

/// The table's height, and then its root block decompressed.
fn root(object: &[u8], table: usize) -> Option<Vec<u8>> {
    let mut object = Forgery::of(object);
    Some([vec![object.root_record(table)[HEIGHT_AT]], object.root(table)?].concat())
}

/// As [`root`], for a new one whose only child is the old. libFuzzer learns the child's first key as it is compared.
fn parent_of_root(object: &[u8], table: usize) -> Option<Vec<u8>> {
    let mut object = Forgery::of(object);
    object.root(table)?;
    let record = object.root_record(table);
    Some(
        [&[record[HEIGHT_AT] + 1, 0, 1, 0][..], &vec![0xAA; KEY_BYTES[table]], &record[..HEIGHT_AT]].concat(),
    )
}

fn with_root(object: &[u8], table: usize, height: u8, block: &[u8]) -> Bytes {
    let mut forgery = Forgery::of(object).with_root(table, block);
    forgery.root_record(table)[HEIGHT_AT] = height;
    forgery.finish()
}

pub fn prepare(recordings: &Recordings) -> Target {
    let few = recordings.at_most(1);
    let mut stories: Vec<_> = few.stories().filter(|story| story.closed.len() > 1).collect();
    stories.iter_mut().for_each(|story| story.closed.truncate(LEDGERS));
    let stride = stories.len().div_ceil(MAX_BUCKETS);
    let sealed = stories.into_iter().step_by(stride).map(|story| (Bucket::sealing(&story.closed), story));
    let sealed: Vec<_> = sealed.collect();
    let mut seeds = Vec::new();
    for (number, (bucket, _)) in sealed.iter().enumerate() {
        for (at, object) in bucket.0.values().enumerate() {
            for table in 0..TABLES {
                let roots = [root(object, table), parent_of_root(object, table)].into_iter().flatten();
                seeds.extend(roots.map(|root| [vec![number as u8, at as u8, table as u8], root].concat()));
            }
        }
    }
    Target::new(seeds, move |input| {
        let [number, at, table, height, block @ ..] = input else { return false };
        let (bucket, story) = &sealed[usize::from(*number) % sealed.len()];
        let Some((&id, object)) = bucket.0.iter().nth(usize::from(*at) % bucket.0.len()) else {
            return false;
        };
        let mut forged = bucket.clone();
        forged.0.insert(id, with_root(object, usize::from(*table) % TABLES, *height, block));
        let history = forged.history();
        read(history.reader(&forged), story, id);
        history
            .object(id)
            .is_some_and(|object| verify(0, &forged, object, &mut Cursor::new(Vec::new())).is_ok())
    })
}

/// The names in a bucket's listing.
pub fn names(_: &Recordings) -> Target {
    let ids = [ObjectId::shard(2..=9), ObjectId::checkpoint(1), ObjectId::index(2..=u32::MAX)];
    Target::new(ids.map(|id| id.to_string().into_bytes()), |input| {
        let text = String::from_utf8_lossy(input);
        let objects: Vec<_> =
            text.lines().filter_map(ObjectId::parse).map(|id| Object { id, bytes: 1 }).collect();
        let is_accepted = !objects.is_empty();
        History::new(0, objects, Arc::new(BlockCache::new(1 << 20))).missing_indexes();
        is_accepted
    })
}

/// Any answers will do, since only `verify` ties an object to the chain.
fn read(reader: Reader, story: &Story, id: ObjectId) {
    let Some((closed, _)) = story.closed.iter().find(|(closed, _)| closed.ledger.index() == id.last) else {
        return;
    };
    drop((reader.header(id.last), reader.index_of(&closed.ledger.hash()), reader.transactions(id.last)));
    drop((reader.transaction_at(id.last, 1), reader.changed_keys(id.last)));
    closed.changes.iter().take(2).for_each(|change| drop(reader.entry(id.last, &change.key)));
    reader.entries_from(id.last, &Hash256::ZERO).for_each(drop);
    for (applied, forward) in closed.applied.iter().zip([true, false]) {
        let (account, ledgers) = (applied.transaction.account(), 0..=u32::MAX);
        let query = AccountQuery { account, ledgers, start: None, forward, limit: 10, tx_type: None };
        drop((reader.transaction(&applied.transaction.id()), reader.account_transactions(&query)));
    }
    if id.kind == Kind::Index {
        drop(reader.verify_index(id, &mut Cursor::new(Vec::new())));
    }
}

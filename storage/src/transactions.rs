//! Transactions with their metadata, by place and by ID.
//!
//! They are most of what is written, so they are compressed once, before the log, in small groups
//! whose keys only ever ascend. Compaction then moves their files without rewriting them.

use bytes::Bytes;
use millrace_protocol::{Hash256, transaction_ids, write_sized};
use millrace_shamap::{Fault, LeafKind, ShaMap};

use crate::database::{Batch, Reader, Table};
use crate::error::corrupt;
use crate::executed::Executed;
use crate::{Place, StoreError, StoredTransaction};

const GROUP_TRANSACTIONS: u32 = 8;
/// Their blocks stay pinned together.
const GROUPS_PER_READ: usize = 32;
/// More than a group can take up when each length prefix is at its greatest.
const MAX_GROUP_BYTES: u32 = 16 << 20;

/// A number that sorts as places do.
pub(crate) fn to_bits(place: Place) -> u64 {
    u64::from(place.ledger_index) << 32 | u64::from(place.position)
}

pub(crate) fn from_bits(bits: u64) -> Place {
    Place { ledger_index: (bits >> 32) as u32, position: bits as u32 }
}

fn group_start(place: Place) -> Place {
    Place { position: place.position - place.position % GROUP_TRANSACTIONS, ..place }
}

fn to_key(place: Place) -> [u8; 8] {
    to_bits(place).to_be_bytes()
}

fn from_key(key: &[u8]) -> Option<Place> {
    key.try_into().ok().map(u64::from_be_bytes).map(from_bits)
}

pub(crate) fn write(batch: &mut Batch, ledger_index: u32, applied: &[Executed]) -> Result<(), StoreError> {
    let (mut group, mut packed) = (Vec::new(), Vec::new());
    let positions = (0..).step_by(GROUP_TRANSACTIONS as usize);
    for (position, members) in positions.zip(applied.chunks(GROUP_TRANSACTIONS as usize)) {
        group.clear();
        members.iter().for_each(|one| group.extend_from_slice(&one.leaf));
        let length = compress(&group, &mut packed).map_err(|error| StoreError::Write(error.to_string()))?;
        batch.put(Table::Transactions, &to_key(Place { ledger_index, position }), &packed[..length]);
    }
    Ok(())
}

pub(crate) fn write_ids(batch: &mut Batch, ledger_index: u32, applied: &[Executed]) {
    let mut ids: Vec<_> = applied.iter().map(|one| one.id).zip(0..).collect();
    ids.sort_unstable_by_key(|(id, _)| id.0.first_chunk().copied().map(u64::from_be_bytes));
    for (id, position) in ids {
        batch.put(Table::TransactionIds, &id.0, &to_key(Place { ledger_index, position }));
    }
}

/// Returns how much of `packed` the row takes.
fn compress(group: &[u8], packed: &mut Vec<u8>) -> std::io::Result<usize> {
    let room_bytes = size_of::<u32>() + lz4::block::compress_bound(group.len())?;
    packed.resize(room_bytes.max(packed.len()), 0);
    lz4::block::compress_to_buffer(group, None, true, packed)
}

/// A decompressed row.
struct Group<'a> {
    start: Place,
    bytes: &'a [u8],
}

impl<'a> Group<'a> {
    fn decode(start: Place, row: &[u8], scratch: &'a mut Vec<u8>) -> Result<Self, Fault> {
        let length = row.first_chunk().map(|length| u32::from_le_bytes(*length));
        let length = length.filter(|length| *length <= MAX_GROUP_BYTES);
        let length = length.ok_or_else(|| Table::Transactions.malformed())? as usize;
        scratch.resize(length.max(scratch.len()), 0);
        match lz4::block::decompress_to_buffer(row, None, scratch) {
            Ok(written) if written == length => Ok(Self { start, bytes: &scratch[..length] }),
            _ => Err(Table::Transactions.malformed()),
        }
    }

    /// The transaction at `position`, without its ID.
    fn get(&self, position: u32) -> Result<Option<StoredTransaction>, Fault> {
        let mut reader = millrace_protocol::Reader::new(self.bytes);
        for at in self.start.position..=position {
            if reader.is_empty() {
                break;
            }
            let (Ok(blob), Ok(meta)) = (reader.sized(), reader.sized()) else {
                return Err(Table::Transactions.malformed());
            };
            if at == position {
                // A copy, so that a page of transactions does not keep a group alive for each.
                let mut blob = Bytes::from([blob, meta].concat());
                let meta = blob.split_off(blob.len() - meta.len());
                let ledger_index = self.start.ledger_index;
                return Ok(Some(StoredTransaction { id: Hash256::ZERO, ledger_index, position, blob, meta }));
            }
        }
        Ok(None)
    }
}

/// IDs are not stored with their transactions: they do not compress, and cost little to compute.
fn with_ids(mut transactions: Vec<StoredTransaction>) -> Vec<StoredTransaction> {
    let ids = transaction_ids(transactions.iter().map(|transaction| &transaction.blob[..]));
    transactions.iter_mut().zip(ids).for_each(|(transaction, id)| transaction.id = id);
    transactions
}

pub(crate) fn place_of(reader: Reader, id: &Hash256) -> Result<Option<Place>, Fault> {
    let row = reader.get(Table::TransactionIds, &id.0)?;
    row.map(|row| from_key(&row).ok_or_else(|| Table::TransactionIds.malformed())).transpose()
}

pub(crate) fn read(reader: Reader, place: Place) -> Result<Option<StoredTransaction>, Fault> {
    let Some(row) = reader.get(Table::Transactions, &to_key(group_start(place)))? else {
        return reader.check_kept(place.ledger_index).map(|()| None);
    };
    let found = Group::decode(group_start(place), &row, &mut Vec::new())?.get(place.position)?;
    Ok(found.and_then(|transaction| with_ids(vec![transaction]).pop()))
}

/// Reads transactions that an index says exist.
pub(crate) fn read_indexed(reader: Reader, places: &[Place]) -> Result<Vec<StoredTransaction>, Fault> {
    let missing = |&Place { ledger_index, .. }: &Place| match reader.check_kept(ledger_index) {
        Ok(()) => corrupt(format!("a transaction of ledger {ledger_index} is missing")),
        Err(pruned) => pruned,
    };
    let (mut transactions, mut scratch) = (Vec::with_capacity(places.len()), Vec::new());
    let runs: Vec<_> = places.chunk_by(|a, b| group_start(*a) == group_start(*b)).collect();
    for runs in runs.chunks(GROUPS_PER_READ) {
        let keys: Vec<_> = runs.iter().map(|run| to_key(group_start(run[0]))).collect();
        for (run, row) in runs.iter().zip(reader.get_many(Table::Transactions, &keys)?) {
            let row = row.ok_or_else(|| missing(&run[0]))?;
            let group = Group::decode(group_start(run[0]), &row, &mut scratch)?;
            for place in *run {
                transactions.push(group.get(place.position)?.ok_or_else(|| missing(place))?);
            }
        }
    }
    Ok(with_ids(transactions))
}

pub(crate) fn read_ledger(reader: Reader, ledger_index: u32) -> Result<Vec<StoredTransaction>, Fault> {
    let prefix = ledger_index.to_be_bytes();
    let mut rows = reader.rows(Table::Transactions, &prefix, &prefix);
    reader.check_kept(ledger_index)?;
    rows.seek(&prefix);
    let (mut transactions, mut scratch) = (Vec::new(), Vec::new());
    while let Some((key, row)) = rows.current()? {
        let start = from_key(key).filter(|start| start.position as usize == transactions.len());
        let group = Group::decode(start.ok_or_else(|| Table::Transactions.malformed())?, row, &mut scratch)?;
        for position in (group.start.position..).take(GROUP_TRANSACTIONS as usize) {
            transactions.extend(group.get(position)?);
        }
        rows.step();
    }
    Ok(with_ids(transactions))
}

/// The transactions in one row of their table.
pub(crate) fn of_row(key: &[u8], row: &[u8]) -> Result<Vec<StoredTransaction>, Fault> {
    let (mut transactions, mut scratch) = (Vec::new(), Vec::new());
    let start = from_key(key).ok_or_else(|| Table::Transactions.malformed())?;
    let group = Group::decode(start, row, &mut scratch)?;
    for position in start.position..start.position.saturating_add(GROUP_TRANSACTIONS) {
        transactions.extend(group.get(position)?);
    }
    Ok(with_ids(transactions))
}

/// What a ledger's tree of transactions holds for this one.
pub(crate) fn leaf_of(transaction: &StoredTransaction) -> Bytes {
    let mut leaf = Vec::with_capacity(transaction.blob.len() + transaction.meta.len() + 6);
    write_sized(&mut leaf, &transaction.blob);
    write_sized(&mut leaf, &transaction.meta);
    leaf.into()
}

/// The hashed tree of a ledger's transactions.
pub(crate) fn tree_of(transactions: &[StoredTransaction]) -> Result<ShaMap, Fault> {
    let mut tree = ShaMap::new(LeafKind::TransactionWithMeta);
    for transaction in transactions {
        tree.set(transaction.id, leaf_of(transaction))?;
    }
    tree.hash();
    Ok(tree)
}

//! Snapshots and JSON ledgers. `docs/moving-from-xrpld.md` gives their formats.

use std::cell::RefCell;
use std::fs;

use millrace_engine::{ClosedLedger, Fees, Ledger};
use millrace_import::{JsonLedger, Snapshot, read_json_ledger};
use millrace_protocol::json::to_tree;
use millrace_protocol::{Entry, Hash256, LedgerHeader, Object, Reader, Rules, write_sized};
use millrace_shamap::{LeafKind, ShaMap};
use millrace_simd::hex;
use serde_json::{Value, json};
use tempfile::NamedTempFile;
use xxhash_rust::xxh64::xxh64;

use super::numbered;
use crate::choices::Choices;
use crate::json::{Members, changed};
use crate::{Recordings, Target, frozen};

const TRANSACTIONS: u8 = 1;
const STATE: u8 = 2;
const END: u8 = 3;
/// Added to a block's kind where the input gives it compressed.
const PACKED: u8 = 0x80;
const MAX_SNAPSHOT_SEEDS: usize = 3;

/// The input is a header, then each block's kind and leaves. The store has an ancestor of the seeds' ledgers.
pub fn snapshots(recordings: &Recordings) -> Target {
    let story = recordings.busy_story();
    let busy = story.closed.iter().filter(|(closed, _)| !closed.applied.is_empty());
    let seeds: Vec<_> =
        busy.take(MAX_SNAPSHOT_SEEDS).map(|(closed, _)| snapshot_seed(&closed.ledger)).collect();
    let (file, store) = (NamedTempFile::new().unwrap(), RefCell::new(frozen::store(&story)));
    Target::new(seeds, move |input| {
        fs::write(&file, snapshot_file(input).unwrap_or_else(|| input.to_vec())).unwrap();
        let Ok(snapshot) = Snapshot::open(file.path()) else { return false };
        let (header, mut store) = (snapshot.header(), store.borrow_mut());
        let is_new = matches!(snapshot.import(&store, frozen::MEMORY_BUDGET_BYTES, &mut |_| ()), Ok(true));
        if is_new {
            assert_eq!(store.transaction_tree(&header).unwrap().hash(), header.transaction_hash);
            *store = frozen::store(&story);
        }
        assert_eq!(
            store.newest().unwrap().hash(),
            story.first.hash(),
            "a refused snapshot has changed the store"
        );
        is_new
    })
}

fn snapshot_seed(ledger: &Ledger) -> Vec<u8> {
    let mut seed = ledger.header().to_bytes().to_vec();
    for (kind, tree) in [(TRANSACTIONS, ledger.transactions()), (STATE, ledger.state())] {
        for (key, data) in tree.iter().map(Result::unwrap) {
            seed.push(kind);
            write_sized(&mut seed, &[&key.0[..], &(data.len() as u32).to_be_bytes(), &data].concat());
        }
    }
    [seed, vec![END, 0]].concat()
}

/// With good checksums, and a header whose hashes are those of the leaves.
fn snapshot_file(input: &[u8]) -> Option<Vec<u8>> {
    let mut reader = Reader::new(input);
    let header = LedgerHeader::decode(reader.take(LedgerHeader::BYTES).ok()?).ok()?;
    let blocks: Vec<_> = std::iter::from_fn(|| reader.u8().ok().zip(reader.sized().ok())).collect();
    let hash = |section, kind| {
        let mut tree = ShaMap::new(kind);
        for (_, plain) in blocks.iter().filter(|(kind, _)| *kind == section) {
            let mut leaves = Reader::new(plain);
            while let (Ok(key), Ok(length)) = (leaves.array(), leaves.u32()) {
                let data = leaves.take(length as usize).unwrap_or_default();
                tree.set(Hash256(key), data.to_vec().into()).unwrap();
            }
        }
        tree.hash()
    };
    let (transaction_hash, state_hash) =
        (hash(TRANSACTIONS, LeafKind::TransactionWithMeta), hash(STATE, LeafKind::State));
    let header = LedgerHeader { transaction_hash, state_hash, ..header };
    let mut file = [&b"millrace state\n\0\0\0\0\x01"[..], &header.to_bytes(), &header.hash().0].concat();
    for (kind, bytes) in blocks {
        let (plain_bytes, packed) = match kind {
            END | PACKED.. => (bytes.len() * 2, bytes.to_vec()),
            _ => (bytes.len(), lz4::block::compress(bytes, None, false).unwrap()),
        };
        let lengths = [plain_bytes, packed.len()].map(|length| (length as u32).to_be_bytes());
        let block = [&[kind % PACKED][..], lengths.as_flattened(), &packed].concat();
        file.extend([&block[..], &xxh64(&block, file.len() as u64).to_be_bytes()].concat());
    }
    Some(file)
}

pub fn json_ledgers(recordings: &Recordings) -> Target {
    let stories = recordings.busy_stories();
    let samples: Vec<_> = stories.iter().filter_map(|story| json_samples(story.busy()?)).flatten().collect();
    let (members, file) = (Members::of(&samples), NamedTempFile::new().unwrap());
    Target::new(numbered(samples.len()), move |input| {
        fs::write(&file, changed(&samples, &members, &mut Choices::new(input)).to_string()).unwrap();
        let Ok(JsonLedger { header, mut state, mut transactions, .. }) = read_json_ledger(file.path(), 0)
        else {
            return false;
        };
        assert_eq!((state.hash(), transactions.hash()), (header.state_hash, header.transaction_hash));
        Ledger::new(header, state, transactions, Rules::new(0, []), Fees::default()).is_ok()
    })
}

/// The ledger cut down to one entry and one transaction, as text and in binary.
fn json_samples(closed: &ClosedLedger) -> Option<[Value; 2]> {
    let applied = closed.applied.last()?;
    let (key, entry) = closed.changes.iter().find_map(|change| Some((change.key, change.after.clone()?)))?;
    let hash = |kind, key, leaf| {
        let mut tree = ShaMap::new(kind);
        tree.set(key, leaf).unwrap();
        tree.hash()
    };
    let header = LedgerHeader {
        state_hash: hash(LeafKind::State, key, entry.clone()),
        transaction_hash: hash(LeafKind::TransactionWithMeta, applied.transaction.id(), applied.leaf.clone()),
        ..*closed.ledger.header()
    };
    let (mut fields, mut tx) = (to_tree(&*Entry::decode(key, &entry).ok()?), to_tree(&**applied.transaction));
    fields["index"] = key.to_hex().into();
    tx["metaData"] = to_tree(&Object::decode_recorded(&applied.metadata).ok()?);
    let text = json!({"ledger": {
        "ledger_index": header.index,
        "ledger_hash": header.hash().to_hex(),
        "total_coins": header.total_drops.to_string(),
        "parent_hash": header.parent_hash.to_hex(),
        "transaction_hash": header.transaction_hash.to_hex(),
        "account_hash": header.state_hash.to_hex(),
        "parent_close_time": header.parent_close_time,
        "close_time": header.close_time,
        "close_time_resolution": header.close_time_resolution,
        "close_flags": header.close_flags,
        "accountState": [fields],
        "transactions": [tx],
    }});
    let binary = json!({"result": {
        "ledger_data": hex::to_string(&header.to_bytes()),
        "accountState": [{"index": key.to_hex(), "data": hex::to_string(&entry)}],
        "transactions": [{"tx_blob": hex::to_string(applied.transaction.bytes()), "meta": hex::to_string(&applied.metadata)}],
    }});
    Some([text, binary])
}

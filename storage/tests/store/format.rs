//! The rows that the node's sample of format 1 is too small or too quiet to hold, against `docs/storage.md`.

use std::sync::Arc;

use millrace_engine::{ClosedLedger, Ledger, StateChange};
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::{LeafKind, ShaMap};
use rocksdb::{DB, IteratorMode, Options};

use crate::chain::{Chain, FIRST_INDEX, ROOMY_BYTES, fill};

/// Stops the store, and gives the rows of a table as they lie on the disk.
fn rows(chain: &mut Chain, table: &str) -> Vec<(Vec<u8>, Vec<u8>)> {
    chain.stop();
    let folder = chain.folder().join("tables");
    let db = DB::open_cf_for_read_only(&Options::default(), folder, [table], false).unwrap();
    let rows = db.iterator_cf(db.cf_handle(table).unwrap(), IteratorMode::Start);
    rows.map(Result::unwrap).map(|(key, value)| (key.into(), value.into())).collect()
}

fn mark(chain: &mut Chain, letter: u8) -> Vec<u8> {
    rows(chain, "default").into_iter().find(|(key, _)| *key == [letter]).unwrap().1
}

#[test]
fn a_draft_has_its_mark_and_an_inner_node_for_each_subtree_of_over_48_leaves() {
    let (mut chain, mut tree) = (Chain::on_disk(ROOMY_BYTES), ShaMap::new(LeafKind::State));
    for (first_byte, leaves) in [(0x10, 48), (0x2A, 49)] {
        for number in 0..leaves {
            let mut key = Hash256([5 * number; 32]);
            key.0[0] = first_byte;
            tree.set(key, "entry".into()).unwrap();
        }
    }
    let hash = tree.hash();
    chain.store().save_draft(7, &mut tree).unwrap();
    drop(tree);
    assert_eq!(mark(&mut chain, b'd'), [&[0, 0, 0, 7][..], &hash.0].concat());
    let paths = Vec::from_iter(rows(&mut chain, "inner_nodes").into_iter().map(|(path, _)| path));
    assert_eq!(paths, [vec![0], vec![1, 0x20], vec![2, 0x2A]]);
}

#[test]
fn ledgers_that_are_retired_and_not_swept_have_their_mark() {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    (0..3).for_each(|version| chain.close(&fill(0..3, version), &[]));
    chain.store().retire(FIRST_INDEX + 2).unwrap();
    assert_eq!(mark(&mut chain, b'p'), [FIRST_INDEX, FIRST_INDEX + 2].map(u32::to_be_bytes).concat());
}

#[test]
fn a_ledger_that_is_secured_and_not_settled_has_its_list() {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    chain.close(&fill(0..1, 0), &[]);
    let mut edits = fill(0..256, 1);
    edits[0].1 = None;
    edits.sort();
    let parent = chain.store().newest().unwrap();
    let (mut state, mut changes, mut list) = (parent.state().clone(), Vec::new(), Vec::new());
    for (key, after) in edits {
        let entry = after.clone().unwrap_or_default();
        list.extend([&key.0[..], &(entry.len() as u32).to_be_bytes(), &entry].concat());
        let before = if entry.is_empty() { state.remove(&key) } else { state.set(key, entry) }.unwrap();
        changes.push(StateChange { key, before, after });
    }
    let header = LedgerHeader { state_hash: state.hash(), ..parent.header().child() };
    let ledger = Ledger::new(header, state, parent.transactions().clone(), parent.rules(), parent.fees());
    let record =
        ClosedLedger { ledger: Arc::new(ledger.unwrap()), changes, applied: Vec::new(), retries: Vec::new() };
    chain.store().secure(&Arc::new(record)).unwrap();
    drop(parent);
    assert_eq!(mark(&mut chain, b'u'), list);
}

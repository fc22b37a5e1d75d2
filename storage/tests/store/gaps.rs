//! Ledgers that were built elsewhere: jumps, backfilling, drafts, and old trees for peers.

use std::ops::RangeInclusive;
use std::sync::Arc;

use bytes::Bytes;
use millrace_engine::{Fees, Ledger};
use millrace_protocol::{
    Element, Hash256, LedgerHeader, Object, Rules, TxType, sf, sha512_half, write_sized,
};
use millrace_shamap::{LeafKind, Path, ShaMap};
use millrace_storage::{AccountQuery, Store, StoreError};

use crate::chain::*;

const KEYS: u32 = 12;
/// Leaves hardly any of a tree in memory.
pub const TIGHT_BYTES: u64 = 64 << 10;

fn transaction(index: u32, position: u32) -> (Hash256, Bytes) {
    let blob = Object::new()
        .with(sf::TransactionType, TxType::Payment.code())
        .with(sf::Sequence, 10 * index + position);
    let node =
        Object::new().with(sf::FinalFields, Object::new().with(sf::Account, account(position as u8 + 1)));
    let nodes = vec![Element::new(sf::ModifiedNode, node)];
    let meta = Object::new().with(sf::TransactionIndex, position).with(sf::AffectedNodes, nodes);
    let mut leaf = Vec::new();
    write_sized(&mut leaf, &blob.to_bytes());
    write_sized(&mut leaf, &meta.to_bytes());
    (sha512_half(&[b"TXN\0", &blob.to_bytes()]), leaf.into())
}

fn filled(numbers: std::ops::Range<u32>) -> ShaMap {
    let mut tree = ShaMap::new(LeafKind::State);
    fill(numbers, 0).into_iter().for_each(|(key, data)| drop(tree.set(key, data.unwrap())));
    tree
}

/// Ledgers 250 to 269. A few keys come, go and return to earlier values, among `steady` others.
pub struct Network(Vec<Arc<Ledger>>);

impl Network {
    pub fn new(steady: u32) -> Self {
        let mut header = LedgerHeader { index: FIRST_INDEX, ..LedgerHeader::genesis(1) };
        let (mut state, mut ledgers) = (filled(KEYS..KEYS + steady), Vec::new());
        for _ in 0..20 {
            for (number, die) in (0..KEYS).zip(key_of(header.index).0) {
                match fill([number], die % 2).remove(0) {
                    (key, Some(data)) if die < 64 => drop(state.set(key, data)),
                    (key, _) if die < 96 => drop(state.remove(&key)),
                    _ => {}
                }
            }
            let mut leaves = ShaMap::new(LeafKind::TransactionWithMeta);
            (0..3).map(|at| transaction(header.index, at)).for_each(|(id, leaf)| drop(leaves.set(id, leaf)));
            (header.state_hash, header.transaction_hash) = (state.hash(), leaves.hash());
            let ledger = Ledger::new(header, state.clone(), leaves, Rules::new(0, []), Fees::default());
            ledgers.push(Arc::new(ledger.unwrap()));
            header = header.child();
        }
        Self(ledgers)
    }

    pub fn at(&self, index: u32) -> &Arc<Ledger> {
        &self.0[(index - FIRST_INDEX) as usize]
    }

    pub fn adopt(&self, store: &Store, indexes: impl IntoIterator<Item = u32>) {
        indexes.into_iter().for_each(|index| drop(store.adopt(self.at(index)).unwrap()));
    }

    pub fn backfill(&self, store: &Store, index: u32) {
        store.backfill(self.at(index), self.at(index + 1)).unwrap();
    }

    /// The store has exactly these ledgers, and each is right however it is read.
    pub fn assert_stored(&self, store: &Store, spans: &[RangeInclusive<u32>]) {
        assert_eq!(store.spans(), spans);
        for ledger in &self.0 {
            let (index, id) = (ledger.index(), transaction(ledger.index(), 2).0);
            let is_stored = spans.iter().any(|span| span.contains(&index));
            let place = store.transaction(&id).unwrap().map(|found| (found.ledger_index, found.position));
            assert_eq!(place, is_stored.then_some((index, 2)));
            assert_eq!(store.index_of(&ledger.hash()), Ok(is_stored.then_some(index)));
            let (view, rebuilt) = (store.view(index).unwrap(), store.rebuild(index, &[], 1000).unwrap());
            assert_eq!((view.is_some(), rebuilt.is_some()), (is_stored, is_stored));
            let Some((view, rebuilt)) = view.zip(rebuilt) else { continue };
            assert!(view.entries_from(&Hash256::ZERO).eq(ledger.state().iter()), "ledger {index}");
            assert!((0..KEYS).map(key_of).all(|key| Ok(view.entry_bytes(&key)) == ledger.state().get(&key)));
            assert!(rebuilt.state().iter().eq(ledger.state().iter()));
        }
    }
}

#[test]
fn every_ledger_is_right_at_each_step_of_filling_the_gaps() {
    let (network, mut chain) = (Network::new(100), Chain::on_disk(TIGHT_BYTES));
    network.adopt(chain.store(), [252, 253, 260, 268, 269]);
    network.assert_stored(chain.store(), &[252..=253, 260..=260, 268..=269]);
    for index in (255..260).rev() {
        network.backfill(chain.store(), index);
        network.assert_stored(chain.store(), &[252..=253, index..=260, 268..=269]);
    }
    for index in (262..268).rev() {
        network.backfill(chain.store(), index);
        network.assert_stored(chain.store(), &[252..=253, 255..=260, index..=269]);
    }
    chain.restart().unwrap();
    assert_eq!(chain.store().range(), Some(262..=269));
    [261, 254, 251, 250].into_iter().for_each(|index| network.backfill(chain.store(), index));
    chain.restart().unwrap();
    network.assert_stored(chain.store(), &[RangeInclusive::new(250, 269)]);

    let query = AccountQuery {
        account: account(2),
        ledgers: 0..=999,
        start: None,
        forward: true,
        limit: 99,
        tx_type: None,
    };
    let page = chain.store().account_transactions(&query).unwrap().transactions;
    assert!(
        page.iter().map(|found| (found.ledger_index, found.position)).eq((250..270).map(|index| (index, 1)))
    );
}

#[test]
fn a_ledger_that_does_not_fit_the_chain_is_refused() {
    let (network, other, chain) = (Network::new(10), Network::new(11), Chain::in_memory());
    let store = chain.store();
    network.adopt(store, [255, 256]);
    let is_rejected = |error: Option<StoreError>| matches!(error, Some(StoreError::Rejected { .. }));
    assert!(is_rejected(store.adopt(network.at(256)).err()));
    assert!(is_rejected(store.adopt(network.at(251)).err()));
    assert!(is_rejected(store.adopt(other.at(257)).err()));
    assert!(is_rejected(store.backfill(other.at(254), network.at(255)).err()));
    assert!(is_rejected(store.backfill(other.at(254), other.at(255)).err()));
    assert!(is_rejected(store.backfill(network.at(255), network.at(256)).err()));
    network.assert_stored(store, &[RangeInclusive::new(255, 256)]);
}

#[test]
fn a_ledger_with_a_transaction_under_another_id_is_refused() {
    let (network, chain) = (Network::new(10), Chain::in_memory());
    let sound =
        (251..=256).map(|index| network.at(index)).find(|one| !one.transactions().is_empty()).unwrap();
    let mut transactions = ShaMap::new(LeafKind::TransactionWithMeta);
    for (mut id, leaf) in sound.transactions().iter().map(Result::unwrap) {
        id.0[31] ^= 1;
        transactions.set(id, leaf).unwrap();
    }
    let header = LedgerHeader { transaction_hash: transactions.hash(), ..*sound.header() };
    let forged = chain.store().assemble(header, sound.state().clone(), transactions).unwrap();
    assert!(chain.store().adopt(&forged).err().unwrap().to_string().contains("its ID"));
    assert!(chain.store().newest().is_none());
}

#[test]
fn a_draft_outlives_a_restart_and_leaves_no_trace_in_the_first_ledger() {
    let (network, mut chain) = (Network::new(3000), Chain::on_disk(TIGHT_BYTES));
    let mut tree = filled(1500..4000);
    chain.store().save_draft(251, &mut tree).unwrap();
    assert!(tree.resident_bytes() < 20_000);
    let cleared = Path::ROOT.child(3).child(7);
    for path in [cleared, Path::ROOT.child(9)] {
        tree.clear(&path).unwrap();
    }
    chain.store().save_draft(252, &mut tree).unwrap();
    drop(tree);

    chain.restart().unwrap();
    let (index, draft) = chain.store().draft().unwrap().unwrap();
    let is_kept = |key: &Hash256| !cleared.contains(key) && key.0[0] >> 4 != 9;
    assert!(draft.iter().eq(filled(1500..4000).iter().filter(|leaf| is_kept(&leaf.as_ref().unwrap().0))));
    assert_eq!((index, chain.store().range()), (252, None));
    drop(draft);

    network.adopt(chain.store(), [255, 256]);
    chain.store().save_draft(257, &mut filled(0..9)).unwrap();
    chain.restart().unwrap();
    assert!(chain.store().draft().unwrap().is_none());
    network.assert_stored(chain.store(), &[RangeInclusive::new(255, 256)]);
}

#[test]
fn an_old_tree_is_rebuilt_within_a_limit_or_else_by_a_scan() {
    let (network, mut chain) = (Network::new(70_000), Chain::on_disk(ROOMY_BYTES));
    network.adopt(chain.store(), 250..270);
    chain.restart().unwrap();
    let store = chain.store();
    assert!(store.rebuild(250, &[], KEYS as usize).unwrap().is_none());

    let scanned = store.rebuild_by_scan(251).unwrap().unwrap();
    assert!(scanned.state().resident_bytes() < 20_000);
    let rebuilt = store.rebuild(250, &[scanned], KEYS as usize).unwrap().unwrap();
    assert!(rebuilt.state().iter().eq(network.at(250).state().iter()));
}

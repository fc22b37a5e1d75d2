//! Every stored ledger reads as it was.

use std::ops::Bound;
use std::sync::Arc;
use std::thread;

use bytes::Bytes;
use millrace_engine::{Close, Fees, Ledger, ReadView};
use millrace_protocol::{Amendment, Hash256, Keylet, Rules};
use millrace_storage::{Fault, Location, Store};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::chain::{Chain, Edit, FIRST_INDEX, ROOMY_BYTES, fill, key_of, options};

/// Keys that repeat often: some spread evenly, some that differ only at the end, as in an order book.
fn keys() -> impl Strategy<Value = Hash256> {
    let in_a_book = (0..120u8).prop_map(|last| {
        let mut key = key_of(0);
        key.0[31] = last;
        key
    });
    let extreme = prop_oneof![Just(Hash256::ZERO), Just(Hash256([0xFF; 32]))];
    prop_oneof![8 => (0..40u32).prop_map(key_of), 8 => in_a_book, 1 => extreme]
}

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    vec((keys(), prop::option::weighted(0.6, vec(any::<u8>(), 1..6).prop_map(Bytes::from))), 0..60)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, max_shrink_iters: 32, ..ProptestConfig::default() })]

    #[test]
    fn past_states_match_the_model_across_restarts(
        ledgers in vec((edits(), prop::bool::weighted(0.1)), 1..24),
        probes in vec(keys(), 20),
    ) {
        let mut chain = Chain::on_disk(ROOMY_BYTES);
        for (edits, restart) in &ledgers {
            chain.close(edits, &[]);
            if *restart {
                chain.restart().unwrap();
            }
        }
        chain.assert_intact();
        for expected in &chain.ledgers {
            let view = chain.store().view(expected.header.index).unwrap().unwrap();
            for key in &probes {
                assert_eq!(view.entry_bytes(key), expected.state.get(key).cloned());
                let next = expected.state.range((Bound::Excluded(key), Bound::Unbounded)).next();
                assert_eq!(view.next_key(key), next.map(|(key, _)| *key));
            }
            assert_eq!(view.fault(), None);
        }
    }
}

#[test]
fn ledgers_outside_the_store_have_no_view() {
    let mut chain = Chain::in_memory();
    assert!(chain.store().view(FIRST_INDEX).unwrap().is_none());
    chain.close(&fill(0..3, 0), &[]);
    for index in [0, FIRST_INDEX - 1, FIRST_INDEX + 1, u32::MAX] {
        assert!(chain.store().view(index).unwrap().is_none());
        assert_eq!(chain.store().stamp(index), Ok(None));
    }
    assert_eq!(chain.store().index_of(&key_of(1)), Ok(None));
}

#[test]
fn an_old_view_has_its_own_amendments_fees_and_entries() {
    let store = Store::open(&options(Location::Memory, ROOMY_BYTES)).unwrap();
    let fees = Fees { base_drops: 77, ..Fees::default() };
    let genesis = Arc::new(Ledger::genesis(Rules::new(0, []), fees, &[Amendment::XRPFees]).unwrap());
    let mut ledger = store.commit(&genesis, &[], &[]).unwrap();
    for time in 1..20 {
        let closed = ledger.close_next(Close::new(Vec::new(), 10 * time)).unwrap().finish();
        ledger = store.commit(&closed.ledger, &closed.changes, &closed.applied).unwrap();
    }
    assert!(store.recent(1).is_none() && store.recent(19).is_some());
    let view = store.view(1).unwrap().unwrap();
    assert_eq!((view.fees(), view.header()), (fees, genesis.header()));
    assert!(view.enabled(Amendment::XRPFees));
    assert_eq!(view.run(|view| view.read(Keylet::fees())), Ok(genesis.view().read(Keylet::fees())));
    assert_eq!(store.stamp(1).unwrap().unwrap().hash, genesis.hash());
}

#[test]
fn a_past_ledger_holds_still_while_new_ones_are_committed() {
    let mut chain = Chain::in_memory();
    (0..10).for_each(|version| chain.close(&fill(0..50, version), &[]));
    let (store, expected) = (chain.store().clone(), chain.ledgers[0].state.clone());
    thread::scope(|scope| {
        scope.spawn(|| {
            (10..60).for_each(|version| chain.close(&fill(0..50 + u32::from(version), version), &[]))
        });
        while store.newest().unwrap().index() < FIRST_INDEX + 59 {
            let view = store.view(FIRST_INDEX).unwrap().unwrap();
            assert!(view.entries_from(&Hash256::ZERO).map(Result::unwrap).eq(expected.clone()));
        }
    });
}

#[test]
fn a_shard_leaves_a_long_scan_to_a_blocking_thread() {
    let mut chain = Chain::in_memory();
    chain.close(&[(Hash256([0xFF; 32]), Some(Bytes::from_static(b"last")))], &[]);
    (0..9).for_each(|round| chain.close(&fill(100 * round..100 * (round + 1), 0), &[]));
    let first_key =
        |store: &Store| store.view(FIRST_INDEX)?.unwrap().run(|view| view.next_key(&Hash256::ZERO));
    assert_eq!(first_key(&chain.store().cache_only()), Err(Fault::WouldBlock));
    assert_eq!(first_key(chain.store()), Ok(Some(Hash256([0xFF; 32]))));
}

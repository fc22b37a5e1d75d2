//! Dropping the oldest ledgers: across gaps, crashes and readers.

use std::ops::RangeInclusive;

use millrace_engine::ReadView;
use millrace_protocol::Hash256;
use millrace_storage::{AccountQuery, Fault, Place, Store, StoreError};

use crate::chain::*;
use crate::gaps::{Network, TIGHT_BYTES};

fn prune(store: &Store, below: u32) {
    while store.retire(below).unwrap() {
        store.sweep().unwrap();
    }
}

fn query(first: u32, forward: bool, limit: usize) -> AccountQuery {
    AccountQuery { account: account(2), ledgers: first..=999, start: None, forward, limit, tx_type: None }
}

#[test]
fn what_stays_is_whole_and_what_goes_leaves_no_row() {
    let (network, mut chain) = (Network::new(100), Chain::on_disk(TIGHT_BYTES));
    network.adopt(chain.store(), [250, 251, 252, 253, 260, 268, 269]);
    (257..260).rev().for_each(|index| network.backfill(chain.store(), index));
    for (below, spans) in [
        (250, &[250..=253, 257..=260, 268..=269][..]),
        (252, &[252..=253, 257..=260, 268..=269]),
        (255, &[257..=260, 268..=269]),
        (260, &[260..=260, 268..=269]),
        (u32::MAX, &[RangeInclusive::new(269, 269)]),
    ] {
        prune(chain.store(), below);
        network.assert_stored(chain.store(), spans);
        assert!(chain.verify().is_empty());
        network.assert_stored(chain.store(), spans);
    }
}

#[test]
fn a_sweep_that_a_crash_prevented_is_made_after_it() {
    let (network, mut chain) = (Network::new(10), Chain::on_disk(ROOMY_BYTES));
    network.adopt(chain.store(), 250..269);
    assert!(chain.store().retire(255).unwrap());
    assert_eq!(chain.verify(), ["pruning ledgers 250-254"]);
    network.assert_stored(chain.store(), &[RangeInclusive::new(255, 268)]);

    assert!(chain.store().retire(258).unwrap());
    network.adopt(chain.store(), [269]);
    assert_eq!(chain.verify(), ["pruning ledgers 250-257"]);
    assert!(chain.store().sweep().unwrap() > 0);
    assert!(chain.verify().is_empty());
    network.assert_stored(chain.store(), &[RangeInclusive::new(258, 269)]);
}

#[test]
fn a_pruned_ledger_can_be_backfilled_only_after_a_restart() {
    let (network, mut chain) = (Network::new(10), Chain::on_disk(ROOMY_BYTES));
    network.adopt(chain.store(), 250..270);
    prune(chain.store(), 260);
    let refusal = chain.store().backfill(network.at(259), network.at(260)).err();
    assert!(matches!(refusal, Some(StoreError::Read(Fault::Pruned(259)))), "{refusal:?}");

    chain.restart().unwrap();
    (255..260).rev().for_each(|index| network.backfill(chain.store(), index));
    assert!(chain.verify().is_empty());
    network.assert_stored(chain.store(), &[RangeInclusive::new(255, 269)]);
}

#[test]
fn a_reader_that_is_overtaken_gets_the_truth_or_a_fault() {
    let (network, chain) = (Network::new(3000), Chain::on_disk(TIGHT_BYTES));
    let (store, ledger) = (chain.store(), network.at(252));
    network.adopt(store, 250..270);
    let (view, tree) = (store.view(252).unwrap().unwrap(), store.rebuild_by_scan(252).unwrap().unwrap());
    let scan = view.entries_from(&Hash256::ZERO);
    let id = view.transactions().unwrap()[0].id;
    prune(store, 260);

    assert!(scan.eq(ledger.state().iter()));
    let pruned = Some(Fault::Pruned(252));
    assert_eq!(view.entries_from(&Hash256::ZERO).next().unwrap().err(), pruned);
    assert_eq!(view.transactions().err(), pruned);
    assert_eq!(store.transaction_tree(ledger.header()).err(), pruned);
    assert_eq!(tree.state().iter().find_map(Result::err), pruned);
    assert_eq!(view.run(|view| (view.entry_bytes(&key_of(0)), view.holds_transaction(&id))).err(), pruned);
    assert_eq!((store.header(252), store.transaction(&id)), (Ok(None), Ok(None)));
}

#[test]
fn a_page_of_an_account_is_never_silently_short() {
    let (network, chain) = (Network::new(10), Chain::in_memory());
    let store = chain.store();
    network.adopt(store, 250..270);
    let marker = store.account_transactions(&query(250, true, 2)).unwrap().next;
    assert_eq!(marker, Some(Place { ledger_index: 252, position: 1 }));
    prune(store, 260);

    let count = |query| store.account_transactions(&query).map(|page| page.transactions.len());
    assert_eq!(count(AccountQuery { start: marker, ..query(250, true, 2) }), Err(Fault::Pruned(252)));
    assert_eq!(count(query(250, false, 99)), Err(Fault::Pruned(250)));
    assert_eq!((count(query(250, false, 5)), count(query(260, true, 99))), (Ok(5), Ok(10)));
}

#[test]
fn readers_that_race_the_pruner_are_never_misled() {
    let network = Network::new(20);
    for _ in 0..5 {
        let chain = Chain::in_memory();
        let store = chain.store();
        network.adopt(store, 250..270);
        std::thread::scope(|scope| {
            let pruner = scope.spawn(|| (251..270).for_each(|below| prune(store, below)));
            while !pruner.is_finished() {
                let oldest = network.at(*store.range().unwrap().start());
                let read = || -> Result<(), Fault> {
                    let Some(view) = store.view(oldest.index())? else { return Ok(()) };
                    for key in (0..12).map(key_of) {
                        assert_eq!(view.run(|view| view.entry_bytes(&key))?, oldest.state().get(&key)?);
                    }
                    assert_eq!(view.transactions()?.len(), 3);
                    let page = store.account_transactions(&query(oldest.index(), true, 1))?;
                    assert_eq!(page.transactions[0].ledger_index, oldest.index());
                    Ok(())
                };
                assert!(matches!(read(), Ok(()) | Err(Fault::Pruned(_))));
            }
        });
    }
}

use std::sync::Arc;

use millrace_engine::{OpenLedger, Options, ancestor_hash};

use crate::world::*;

fn pseudo(kind: TxType, fields: impl FnOnce(Object) -> Object) -> Arc<Transaction> {
    let blank = tx(kind, AccountId::ZERO).with(sf::Sequence, 0).with(sf::Fee, xrp(0));
    Arc::new(Transaction::from_object(fields(blank.with(sf::SigningPubKey, Vec::new()))).unwrap())
}

#[test]
fn a_set_closes_the_same_in_any_order_and_retries_what_came_too_early() {
    let mut world = World::new();
    let ([alice], bob) = (world.fund(["alice"]), world.address("bob"));
    let next = world.ledger.index() + 1;
    let mut set = vec![
        world.sign(pay(bob, alice, xrp(1)).with(sf::Sequence, next)),
        world.sign(pay(bob, alice, xrp(1)).with(sf::Sequence, next + 5)),
        world.sign(pay(alice, bob, xrp(50))),
    ];
    let parent = world.ledger.clone();
    let closed = world.close(set.clone());
    assert_eq!((closed.applied.len(), closed.retries[0].id()), (2, set[1].id()));
    set.reverse();
    world.ledger = parent;
    assert_eq!(world.close(set).ledger.hash(), closed.ledger.hash());
}

#[test]
fn a_snapshot_of_the_open_ledger_does_not_see_later_transactions() {
    let mut world = World::new();
    let ([alice], bob) = (world.fund(["alice"]), world.address("bob"));
    let mut open = OpenLedger::new(world.ledger.clone());
    let snapshot = open.clone();
    assert!(open.apply(&world.sign(pay(alice, bob, xrp(5))), Options::default()).unwrap().applied);
    assert!(open.view().account(bob).is_some());
    assert!(snapshot.view().account(bob).is_none());
}

#[test]
fn a_vote_changes_the_fees_but_cannot_be_submitted() {
    let mut world = World::new();
    let vote = pseudo(TxType::SetFee, |fields| {
        let fields = fields.with(sf::BaseFeeDrops, Amount::xrp(12)).with(sf::ReserveBaseDrops, xrp(3));
        fields.with(sf::ReserveIncrementDrops, xrp(1))
    });
    assert_eq!(world.submit_signed(vote.clone()), temINVALID);
    world.close(vec![vote]);
    assert_eq!((world.ledger.fees().base_drops, world.ledger.fees().reserve_drops(2)), (12, 5 * XRP));
}

#[test]
fn an_amendment_applies_from_the_ledger_after_it_is_enabled() {
    let mut world = World::without(&[Amendment::Credentials]);
    let [alice] = world.fund(["alice"]);
    let create =
        tx(TxType::CredentialCreate, alice).with(sf::Subject, alice).with(sf::CredentialType, vec![1]);
    let enable = pseudo(TxType::EnableAmendment, |fields| {
        fields.with(sf::Amendment, Amendment::Credentials.id()).with(sf::LedgerSequence, 0)
    });
    assert_eq!(world.close(vec![enable, world.sign(create.clone())]).applied.len(), 1);
    world.ok(create);
}

#[test]
fn the_skip_lists_keep_recent_and_flag_ledgers() {
    let mut world = World::new();
    let hashes: std::collections::HashMap<_, _> = (0..600)
        .map(|_| world.close(Vec::new()).ledger)
        .map(|ledger| (ledger.index(), ledger.hash()))
        .collect();
    let (view, last) = (world.ledger.view(), world.ledger.index());
    for index in [256, 512, last - 256, last - 1] {
        assert_eq!(ancestor_hash(&view, index), Some(hashes[&index]));
    }
    assert_eq!([last - 257, last].map(|index| ancestor_hash(&view, index)), [None; 2]);
}

use std::sync::Arc;

use millrace_consensus::{Mode, Trusted, Unl};
use millrace_engine::{Close, Ledger};
use millrace_protocol::{Hash256, Keylet};

use crate::node::{Node, TIME, chain, keys, unl};

#[test]
fn only_full_validations_of_distinct_trusted_validators_make_a_quorum() {
    let chain = chain(3);
    let mut node = Node::at(&chain[1], true);
    node.fetch(&chain[2]);
    for from in [1, 2, 3, 3, 9] {
        node.hear_validation(from, &chain[2], true);
        node.wait(1);
    }
    node.hear_validation(4, &chain[2], false);
    assert!(node.stored.is_empty());

    let mut rotated = unl();
    rotated.validators[3].signing = Some(keys(8).public());
    node.machine.on_unl(&rotated);
    node.hear_validation(8, &chain[2], true);
    assert!(node.stored.is_empty());
    node.hear_validation(0, &chain[2], true);
    assert_eq!(node.stored, [3]);
}

#[test]
fn nothing_is_validated_without_the_lists_and_nothing_signed_once_they_expire() {
    let chain = chain(3);
    let mut node = Node::at(&chain[1], true);
    node.machine.on_unl(&Unl { lists_available: false, expired: true, ..unl() });
    node.fetch(&chain[2]);
    (1..5).for_each(|from| node.hear_validation(from, &chain[2], true));
    node.wait(60);
    assert!(node.stored.is_empty() && node.signed.is_empty() && !node.built.is_empty());
    assert_eq!(node.machine.mode(), Mode::Connected);
}

#[test]
fn a_validator_that_abstains_follows_the_ledger_and_signs_nothing() {
    let chain = chain(3);
    let mut node = Node::at(&chain[1], true);
    node.machine.on_unl(&Unl { abstains: true, ..unl() });
    node.fetch(&chain[2]);
    (1..5).for_each(|from| node.hear_validation(from, &chain[2], true));
    node.wait(60);
    assert!(node.stored == [3] && node.signed.is_empty() && !node.built.is_empty());
}

#[test]
fn a_validated_ledger_is_wanted_with_more_support_than_one_validators_own() {
    let chain = chain(9);
    let mut node = Node::at(&chain[1], true);
    (1..5).for_each(|from| node.hear_validation(from, &chain[4], true));
    node.wait(1);
    node.hear_validation(4, &chain[8], true);
    node.wait(1);
    assert_eq!(node.wanted, [(chain[4].hash(), Some(5)), (chain[8].hash(), Some(9))]);
    assert_eq!(node.support, [usize::MAX, 1]);
}

#[test]
fn a_short_gap_is_fetched_and_stored_in_order() {
    let chain = chain(5);
    let mut node = Node::at(&chain[1], true);
    (1..5).for_each(|from| node.hear_validation(from, &chain[4], true));
    node.wait(1);
    assert_eq!(node.wanted, [(chain[4].hash(), Some(5))]);
    node.fetch(&chain[4]);
    node.wait(1);
    assert_eq!(node.wanted, [(chain[2].hash(), Some(3)), (chain[3].hash(), Some(4))]);
    assert_eq!(node.machine.intake().open().header().index, 6);
    node.fetch(&chain[3]);
    assert!(node.stored.is_empty());
    node.fetch(&chain[2]);
    assert_eq!(node.stored, [3, 4, 5]);
}

#[test]
fn a_gap_that_nobody_fills_is_jumped() {
    let chain = chain(5);
    let mut node = Node::at(&chain[1], true);
    node.fetch(&chain[4]);
    (1..5).for_each(|from| node.hear_validation(from, &chain[4], true));
    node.wait(31);
    assert_eq!(node.stored, [5]);
}

#[test]
fn mere_peers_cannot_make_a_validator_spend_its_signature_on_a_far_index() {
    let chain = chain(100);
    let mut node = Node::at(&chain[1], false);
    // With no validator trusted yet, not even its own word counts.
    node.machine.on_unl(&Unl::default());
    node.peer_ledgers = vec![chain[99].hash(); 3];
    node.fetch(&chain[99]);
    node.wait(150);
    assert!(node.built.last().unwrap().index() > 100);
    assert_eq!(node.signed.iter().map(|one| one.ledger_index()).collect::<Vec<_>>(), [3]);
}

/// A node that has signed ledger 3 in full, and another ledger 3 with its child.
fn pledged() -> (Node, [Arc<Ledger>; 2]) {
    let parent = &chain(2)[1];
    let mut node = Node::at(parent, true);
    (1..5).for_each(|from| node.hear_proposal(from, Hash256::ZERO, 0));
    node.wait(3);
    assert!(node.signed[0].is_full());
    let child =
        |parent: &Ledger| parent.close_next(Close::new(Vec::new(), TIME + 100)).unwrap().finish().ledger;
    let rival = child(parent);
    (node, [rival.clone(), child(&rival)])
}

#[test]
fn a_validator_keeps_to_a_ledger_that_it_signed_until_that_cannot_have_had_a_quorum() {
    let (mut node, [rival, child]) = pledged();
    let ours = node.built[0].hash();
    node.fetch(&child);
    // Of ten, the quorum is eight and one may lie, so it takes four denials.
    let mut louder = unl();
    louder.validators.extend((5..10).map(|number| Trusted { master: keys(number).public(), signing: None }));
    node.machine.on_unl(&louder);
    (1..4).for_each(|from| node.hear_validation(from, &child, true));
    node.wait(2);
    assert_eq!(node.machine.intake().open().parent().hash(), ours);
    node.hear_validation(4, &rival, true);
    node.wait(1);
    assert_eq!(node.machine.intake().open().parent().hash(), child.hash());
}

#[test]
fn a_fetched_ledger_whose_history_is_rubbish_is_dropped() {
    let chain = chain(5);
    let mut state = chain[4].state().clone();
    state.set(Keylet::recent_hashes().key, vec![0xFF; 40].into()).unwrap();
    let rubbish = Arc::new(chain[4].with_state(state));
    let mut node = Node::at(&chain[1], true);
    node.hear_validation(1, &rubbish, true);
    node.fetch(&rubbish);
    node.wait(2);
    assert_eq!(node.machine.intake().open().parent().hash(), chain[1].hash());
}

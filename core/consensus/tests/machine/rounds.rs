use std::sync::Arc;

use bytes::Bytes;
use millrace_consensus::{Action, Submission, TransactionSet};
use millrace_engine::LoadFactor;
use millrace_protocol::{Hash256, Object, Transaction, sf};

use crate::node::{Node, chain, payment, payment_of};

fn holding_a_payment() -> Node {
    let mut node = Node::at(&chain(2)[1], true);
    node.machine.intake_mut().relayed(&payment(1)).unwrap().unwrap();
    node
}

#[test]
fn a_transaction_that_most_lack_is_voted_out_relayed_and_proposed_again() {
    let (mut node, ours) = (holding_a_payment(), TransactionSet::new([payment(1)]).hash());
    (1..5).for_each(|from| node.hear_proposal(from, if from == 1 { ours } else { Hash256::ZERO }, 0));
    node.wait(3);
    let positions: Vec<_> = node.proposed.iter().map(|one| (one.sequence, one.set_hash)).collect();
    assert_eq!(positions, [(0, ours), (1, Hash256::ZERO)]);
    assert!(node.built[0].transactions().is_empty() && node.signed[0].is_full());
    assert_eq!(node.relayed[0].id(), payment(1).id());
    assert_eq!(node.machine.intake().open().transaction_count(), 1);
}

#[test]
fn an_agreed_set_with_rubbish_in_it_closes_with_the_rest() {
    let (mut node, mut tree) = (holding_a_payment(), TransactionSet::new([payment(1)]).tree().clone());
    let forged = Object::clone(&payment(2)).with(sf::SourceTag, 1).to_bytes();
    tree.set(Hash256([1; 32]), Bytes::from(forged)).unwrap();
    tree.set(Hash256([2; 32]), Bytes::from_static(&[0xFF; 64])).unwrap();
    let set = Arc::new(TransactionSet::from_tree(&tree, |_, _| None).unwrap());
    (1..5).for_each(|from| node.hear_proposal(from, set.hash(), 0));
    node.machine.on_set(set.clone());
    node.wait(3);
    assert_eq!(node.signed[0].at(sf::ConsensusHash), set.hash());
    assert_eq!(node.built[0].transactions().iter().count(), 1);
    assert!(node.relayed.is_empty());
}

#[test]
fn a_flood_of_positions_starts_only_a_few_fetches() {
    let mut node = holding_a_payment();
    (0..200).for_each(|number| node.hear_proposal(1, Hash256([number + 1; 32]), number.into()));
    node.machine.tick(node.now(), 4).unwrap();
    let wanted = std::iter::from_fn(|| node.machine.next_action()).filter_map(|action| match action {
        Action::WantSet(hash) => Some(hash.0[0]),
        _ => None,
    });
    assert_eq!(wanted.collect::<Vec<_>>(), [1, 2, 3, 4, 5, 6, 7, 8, 200]);
}

#[test]
fn large_sets_are_kept_only_while_a_position_names_them() {
    let mut node = holding_a_payment();
    let hashes = [(1, 0), (2, 0), (2, 1), (2, 2)].map(|(from, sequence): (u8, u8)| {
        let mut tree = TransactionSet::new([]).tree().clone();
        tree.set(Hash256::ZERO, Bytes::from(vec![0xF0 + from + sequence; 11 << 20])).unwrap();
        let set = Arc::new(TransactionSet::from_tree(&tree, |_, _| None).unwrap());
        node.hear_proposal(from, set.hash(), sequence.into());
        node.machine.on_set(set.clone());
        set.hash()
    });
    let kept = node.machine.status().round.sets;
    assert_eq!(hashes.map(|hash| kept.contains(&hash)), [true, false, false, true]);
}

/// With no disputes, "all disputes are stalled" holds trivially, and must not pass for agreement.
#[test]
fn a_round_whose_sets_never_arrive_is_not_stalled_but_expires() {
    let mut node = holding_a_payment();
    for second in 0..121 {
        (1..5).for_each(|from| node.hear_proposal(from, Hash256([from; 32]), second));
        node.wait(1);
    }
    assert!(node.built.is_empty());
    node.wait(1);
    assert!(node.proposed.last().unwrap().is_bow_out() && !node.signed[0].is_full());
}

#[test]
fn a_round_in_which_stubborn_validators_each_back_their_own_transaction_ends_as_stalled() {
    let (mut node, mut trusted) = (Node::at(&chain(2)[1], true), crate::node::unl());
    let more = (5..10).map(|number| millrace_consensus::Trusted {
        master: crate::node::keys(number).public(),
        signing: None,
    });
    trusted.validators.extend(more);
    node.machine.on_unl(&trusted);
    let sets = [1, 2, 3].map(|sequence| Arc::new(TransactionSet::new([payment(sequence)])));
    for second in 0..40 {
        for from in 1..10 {
            node.hear_proposal(
                from,
                sets.get(usize::from(from) - 1).map_or(Hash256::ZERO, |set| set.hash()),
                second,
            );
        }
        sets.iter().for_each(|set| node.machine.on_set(set.clone()));
        node.wait(1);
        // The last threshold comes at twice the last round's time, which at the start counts as 15 s.
        assert!(second >= 30 || node.built.is_empty());
    }
    assert!(node.built[0].transactions().is_empty() && node.signed[0].is_full());
}

#[test]
fn sets_that_together_are_too_large_are_shed_until_more_validators_name_them() {
    let (mut node, mut tree) = (holding_a_payment(), TransactionSet::new([]).tree().clone());
    let filler = Bytes::from(vec![0xFF; 130 << 20]);
    let mut hashes = Vec::new();
    for from in 1..4 {
        tree.set(Hash256([1; 32]), filler.slice(usize::from(from) * 1000..)).unwrap();
        let set = Arc::new(TransactionSet::from_tree(&tree, |_, _| None).unwrap());
        hashes.push(set.hash());
        node.hear_proposal(from, set.hash(), 0);
        node.machine.on_set(set);
    }
    let wanted = |node: &mut Node| {
        while node.machine.next_action().is_some() {}
        node.machine.tick(node.now(), 4).unwrap();
        let actions = std::iter::from_fn(|| node.machine.next_action());
        actions
            .filter_map(|it| if let Action::WantSet(hash) = it { Some(hash) } else { None })
            .collect::<Vec<_>>()
    };
    assert_eq!(wanted(&mut node), []);
    node.hear_proposal(4, hashes[0], 0);
    assert_eq!(wanted(&mut node), [hashes[0]]);
}

fn is_kept(node: &mut Node, transaction: Arc<Transaction>) -> bool {
    let submission = Submission { transaction, fail_hard: false, unlimited: false };
    node.machine.intake_mut().submit(&submission, 2).unwrap().kept
}

#[test]
fn only_some_of_a_flood_that_pays_too_little_is_tried_again() {
    let mut node = Node::at(&chain(2)[1], true);
    node.machine.set_load(LoadFactor(2560));
    let (repeated, early) = (payment(1), payment(3));
    assert!((0..3000).all(|_| is_kept(&mut node, repeated.clone())));
    assert_eq!((1..2100).filter(|&drops| is_kept(&mut node, payment_of(drops, 1))).count(), 2047);
    assert!(is_kept(&mut node, repeated) && is_kept(&mut node, early));
}

#[test]
fn a_transaction_that_is_not_kept_is_never_tried_again() {
    let mut node = Node::at(&chain(2)[1], true);
    node.machine.set_load(LoadFactor(2560));
    assert!((1..=2048).all(|drops| is_kept(&mut node, payment_of(drops, 1))));
    (0..2).for_each(|_| assert!(node.machine.intake_mut().propose().unwrap().is_empty()));
    assert!(!is_kept(&mut node, payment(1)));
    node.machine.set_load(LoadFactor::NORMAL);
    assert!(node.machine.intake_mut().propose().unwrap().is_empty());
}

#[test]
fn a_validator_that_stays_one_ahead_alone_joins_the_others_once_its_pledges_allow() {
    let (mut node, theirs) = (holding_a_payment(), chain(4));
    for (signed, ledger) in [(2, &theirs[2]), (3, &theirs[3])] {
        while node.signed.len() < signed {
            node.wait(1);
        }
        assert_eq!(node.signed.last().unwrap().ledger_index(), ledger.index() + 1);
        (1..5).for_each(|from| node.hear_validation(from, ledger, false));
        node.fetch(ledger);
        node.wait(1);
    }
    assert_eq!(node.machine.intake().open().parent().hash(), theirs[3].hash());
}

#[test]
fn of_a_huge_set_that_was_voted_out_only_a_part_gets_back_in_at_the_base_fee() {
    let mut node = Node::at(&chain(2)[1], true);
    let set = Arc::new(TransactionSet::new((1..=2100).map(payment)));
    (1..5).for_each(|from| node.hear_proposal(from, if from == 1 { set.hash() } else { Hash256::ZERO }, 0));
    node.machine.on_set(set);
    node.wait(2);
    node.hear_proposal(1, Hash256::ZERO, 1);
    node.wait(1);
    let intake = node.machine.intake();
    assert!(node.built[0].transactions().is_empty());
    assert_eq!((intake.open().transaction_count(), intake.queue().iter().count()), (2048, 10));
}

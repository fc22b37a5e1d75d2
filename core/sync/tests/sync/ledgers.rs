use std::collections::BTreeSet;

use millrace_protocol::Hash256;
use millrace_shamap::{LeafKind, ShaMap};
use millrace_sync::{Failure, Finished, Ledgers, SURE, Trees};
use millrace_wire::{LedgerPart, PeerId};

use crate::world::Temper::*;
use crate::world::*;

const REQUESTS_PER_S: u64 = 40;

fn wanting(ledgers: &[&Trees]) -> Ledgers {
    let mut fetcher = Ledgers::new(REQUESTS_PER_S, usize::MAX);
    fetcher.want(&Vec::from_iter(ledgers.iter().map(|ledger| (ledger.header.hash(), None, SURE))));
    fetcher
}

#[track_caller]
fn assert_is(finished: Option<Finished>, expected: &Trees) {
    let Some(Finished::Complete(got, _)) = finished else { panic!("the ledger did not arrive") };
    assert_eq!(got.header, expected.header);
    assert!(got.state.iter().eq(expected.state.iter()));
    assert!(got.transactions.iter().eq(expected.transactions.iter()));
}

fn ledger(index: u32, entries: u32) -> Trees {
    ledger_of(index, Hash256::ZERO, state_of(0..entries))
}

#[test]
fn a_whole_state_comes_from_several_peers_at_once() {
    let target = ledger(5, 20_000);
    let mut world = World::new(&[Honest; 3], &[&target]);
    assert_is(world.run(&mut wanting(&[&target]), None, 2000), &target);

    let asked_for_state = world.requests.iter().filter(|(_, request)| request.part == LedgerPart::StateTree);
    assert_eq!(BTreeSet::from_iter(asked_for_state.map(|(peer, _)| peer)).len(), 3);
    assert!(world.nodes_sent < 28_000, "{} nodes, so some came twice", world.nodes_sent);
}

#[test]
fn only_what_differs_from_our_tree_is_fetched() {
    let ours = state_of(0..20_000);
    let mut state = ours.clone();
    state.set(key_of(7), data_of(7, 1)).unwrap();
    state.set(key_of(30_000), data_of(0, 0)).unwrap();
    state.remove(&key_of(8)).unwrap();
    let target = ledger_of(5, Hash256::ZERO, state);
    let mut world = World::new(&[Honest], &[&target]);
    assert_is(world.run(&mut wanting(&[&target]), Some(&ours), 1000), &target);
    assert!(world.nodes_sent < 150, "{} nodes", world.nodes_sent);
}

#[test]
fn any_tree_turns_into_any_other() {
    // Keys that share long prefixes, so that leaves move up and down chains of only children.
    let tree = |seed: u32| {
        let bits = key_of(seed).0;
        let chosen = (0..24).filter(|&at| bits[at] < bits[31]).map(|at| {
            let mut key = Hash256::ZERO;
            (key.0[0], key.0[2], key.0[31]) = (at as u8 % 2 * 16, at as u8 / 2 % 3, at as u8 / 6 + 1);
            (key, data_of(at as u32, bits[at] % 2))
        });
        tree_of(LeafKind::State, chosen)
    };
    for seed in 0..200 {
        let target = ledger_of(5, Hash256::ZERO, tree(seed));
        let mut world = World::new(&[Honest], &[&target]);
        assert_is(world.run(&mut wanting(&[&target]), Some(&tree(seed + 1)), 5000), &target);
    }
}

#[test]
fn one_honest_peer_is_enough() {
    let target = ledger(5, 5000);
    let mut world = World::new(&[Liar, Silent, Miser, Slow, Liar, Honest], &[&target]);
    assert_is(world.run(&mut wanting(&[&target]), None, 30_000), &target);
    assert!(!world.blamed.is_empty());
    assert!(world.blamed.iter().all(|peer| world.tempers[peer.0 as usize] == Liar));
}

#[test]
fn a_liar_is_blamed_once_and_then_left_alone() {
    let target = ledger(5, 5000);
    let mut world = World::new(&[Liar], &[&target]);
    assert!(world.run(&mut wanting(&[&target]), None, 20_000).is_none());
    assert_eq!(world.blamed, [PeerId(0)]);
    assert!(world.requests.len() <= 3);
}

#[test]
fn late_replies_still_count() {
    let target = ledger(5, 100);
    let mut world = World::new(&[Slow], &[&target]);
    assert_is(world.run(&mut wanting(&[&target]), None, 60_000), &target);
}

#[test]
fn no_peer_is_asked_faster_than_xrpld_allows() {
    let target = ledger(5, 2000);
    let mut world = World::new(&[Miser], &[&target]);
    world.run(&mut wanting(&[&target]), None, 10_000);
    assert!(
        (300..=12 * REQUESTS_PER_S + 1).contains(&(world.requests.len() as u64)),
        "{}",
        world.requests.len()
    );
}

#[test]
fn a_ledger_that_nobody_has_holds_up_no_other() {
    let (lost, target) = (ledger(6, 10), ledger(5, 100));
    let mut world = World::new(&[Honest], &[&target]);
    assert_is(world.run(&mut wanting(&[&lost, &target]), None, 300), &target);
}

#[test]
fn when_the_peers_move_on_what_has_come_is_kept() {
    let (old, new) = (ledger(5, 20_000), ledger(9, 20_010));
    let (mut world, mut fetcher) = (World::new(&[Honest], &[&old]), wanting(&[&old]));
    while fetcher.progress()[0].percent < 60 {
        assert!(world.run(&mut fetcher, None, STEP_MS).is_none());
    }
    (world.holdings.ledgers, world.nodes_sent) = (vec![new.clone()], 0);
    fetcher.want(&[(new.header.hash(), Some(9), SURE)]);
    assert_is(world.run(&mut fetcher, None, 20_000), &new);
    assert!(world.nodes_sent < 14_000, "{} nodes", world.nodes_sent);
}

#[test]
fn a_state_that_outgrows_its_limit_is_given_up() {
    let target = ledger(5, 5000);
    let mut fetcher = Ledgers::new(REQUESTS_PER_S, 100_000);
    fetcher.want(&[(target.header.hash(), None, SURE)]);
    let finished = World::new(&[Honest], &[&target]).run(&mut fetcher, None, 1000);
    assert!(matches!(finished, Some(Finished::Failed(_, Failure::TooLarge))));

    fetcher.want(&[(target.header.hash(), None, SURE)]);
    assert!(fetcher.is_idle() && fetcher.progress()[0].has_failed);
}

#[test]
fn a_peer_that_was_not_asked_is_not_heard() {
    let target = ledger_of(5, Hash256::ZERO, ShaMap::new(LeafKind::State));
    let (mut world, mut fetcher) = (World::new(&[Honest], &[&target]), wanting(&[&target]));
    world.run(&mut fetcher, None, STEP_MS);
    let (_, reply) = world.step().remove(0);
    fetcher.receive(world.now_ms, &mut world, PeerId(9), &reply);
    assert!(!fetcher.progress()[0].has_header);
    assert_is(world.run(&mut fetcher, None, 2000), &target);
}

/// A fetch of a ledger that one validator has signed, from a peer that sends a node at a time.
fn dripping(made_up: &Trees, others: &[&Trees]) -> (World, Ledgers) {
    let (mut world, mut fetcher) = (World::new(&[Miser], &[&[made_up], others].concat()), wanting(&[]));
    fetcher.want(&[(made_up.header.hash(), None, 1)]);
    assert!(world.run(&mut fetcher, None, 1000).is_none() && fetcher.progress()[0].is_active);
    (world, fetcher)
}

#[test]
fn a_ledger_with_more_support_takes_the_fetch_over_at_once() {
    let (made_up, target) = (ledger(6, 20_000), ledger(5, 10));
    for support in [2, SURE] {
        let (mut world, mut fetcher) = dripping(&made_up, &[&target]);
        fetcher.want(&[(made_up.header.hash(), None, 1), (target.header.hash(), None, support)]);
        assert_is(world.run(&mut fetcher, None, 3000), &target);
    }
}

#[test]
fn a_doubtful_ledger_that_crawls_gives_its_equal_a_turn() {
    let (made_up, target) = (ledger(6, 20_000), ledger(5, 10));
    let (mut world, mut fetcher) = dripping(&made_up, &[&target]);
    fetcher.want(&[(made_up.header.hash(), None, 1), (target.header.hash(), None, 1)]);
    assert_is(world.run(&mut fetcher, None, 15_000), &target);
}

#[test]
fn a_validated_ledger_that_stalled_leaves_another_a_turn_and_then_comes_back() {
    let (made_up, target) = (ledger(6, 20_000), ledger(5, 10));
    let (mut world, mut fetcher) = dripping(&made_up, &[&target]);
    fetcher.want(&[(made_up.header.hash(), None, 1), (target.header.hash(), None, SURE)]);
    while fetcher.progress()[0].hash != target.header.hash() {
        world.run(&mut fetcher, None, STEP_MS);
    }
    world.holdings.ledgers.pop();
    while fetcher.progress()[0].hash != made_up.header.hash() {
        assert!(world.run(&mut fetcher, None, STEP_MS).is_none() && world.now_ms < 30_000);
    }
    world.holdings.ledgers.push(target.clone());
    assert_is(world.run(&mut fetcher, None, 10_000), &target);
}

#[test]
fn a_fetch_does_not_start_from_what_came_of_a_ledger_with_less_support() {
    let (made_up, target) = (ledger_of(6, Hash256::ZERO, state_of(50_000..70_000)), ledger(5, 5000));
    let (mut world, mut fetcher) = dripping(&made_up, &[&target]);
    world.tempers = vec![Honest];
    fetcher.want(&[(target.header.hash(), None, SURE)]);
    assert_is(world.run(&mut fetcher, Some(&target.state), 3000), &target);
    let mut asked = world.requests.iter().filter(|(_, request)| request.hash == Some(target.header.hash()));
    assert!(asked.all(|(_, request)| request.part != LedgerPart::StateTree));
}

#[test]
fn what_was_asked_of_a_peer_that_has_left_is_asked_of_another_at_once() {
    let target = ledger(5, 1000);
    let (mut world, mut fetcher) = (World::new(&[Honest; 2], &[&target]), wanting(&[&target]));
    world.run(&mut fetcher, None, STEP_MS);
    world.tempers = vec![Silent; 2];
    world.run(&mut fetcher, None, STEP_MS);
    world.tempers = vec![Gone, Gone, Honest];
    assert_is(world.run(&mut fetcher, None, 400), &target);
}

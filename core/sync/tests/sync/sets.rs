use bytes::Bytes;
use millrace_protocol::{Hash256, HashPrefix, sha512_half, transaction_id};
use millrace_shamap::{LeafKind, ShaMap};
use millrace_sync::{Failure, Library, Sets};
use millrace_wire::{LedgerData, LedgerNode, LedgerPart, NodeId, PeerId};

use crate::world::Temper::*;
use crate::world::*;

fn fetch(world: &mut World, sets: &mut Sets, set: &ShaMap) -> ShaMap {
    world.holdings.sets.push(set.clone());
    while world.now_ms < 10_000 {
        assert!(sets.want(world.now_ms, set.known_hash().unwrap()).is_none());
        sets.poll(world.now_ms, world);
        for (peer, reply) in world.step() {
            if let Some(set) = sets.receive(world.now_ms, world, peer, &reply).unwrap() {
                return set;
            }
        }
    }
    panic!("the set did not arrive");
}

#[test]
fn a_set_arrives_whatever_its_members_are_and_is_then_served() {
    let (set, mut sets) = (set_of(0..3000), Sets::new(1 << 20));
    let mut world = World::new(&[Silent, Liar, Honest], &[]);
    assert!(fetch(&mut world, &mut sets, &set).iter().eq(set.iter()));
    assert!(world.now_ms < 2000);
    assert!(sets.set(&set.known_hash().unwrap()).is_some() && sets.is_idle());
}

#[test]
fn the_transactions_of_our_own_set_are_not_fetched() {
    let (theirs, mut sets) = (set_of(2..203), Sets::new(1 << 20));
    sets.keep(set_of(0..200));
    let mut world = World::new(&[Honest], &[]);
    assert!(fetch(&mut world, &mut sets, &theirs).iter().eq(theirs.iter()));
    let named: usize = world.requests.iter().map(|(_, request)| request.nodes.len()).sum();
    assert!(named <= 6, "{named} nodes were asked for");
}

#[test]
fn a_set_that_is_no_longer_wanted_is_forgotten() {
    let (mut world, mut sets) = (World::new(&[Silent], &[]), Sets::new(1 << 20));
    sets.want(0, key_of(1));
    sets.poll(6000, &mut world);
    assert!(sets.is_idle() && world.requests.is_empty());
}

/// An inner node with one child, and its hash.
fn above(child: Hash256, branch: u8) -> (Hash256, Bytes) {
    let mut hashes = [[0; 32]; 16];
    hashes[usize::from(branch)] = child.0;
    (
        sha512_half(&[HashPrefix::INNER_NODE, hashes.as_flattened()]),
        [&child.0[..], &[branch, 3]].concat().into(),
    )
}

/// Offers a set that is one leaf at the end of these branches. Every hash in it is right.
fn offer_chain(leaf: &[u8], branches: &[u8]) -> Result<Option<ShaMap>, Failure> {
    let (mut hash, mut data) = (transaction_id(leaf), Bytes::from([leaf, &[0]].concat()));
    let mut nodes = Vec::new();
    for depth in (0..=branches.len()).rev() {
        let mut path = Hash256::ZERO;
        for (at, branch) in branches[..depth].iter().enumerate().take(64) {
            path.0[at / 2] |= branch << (4 - at % 2 * 4);
        }
        nodes.insert(0, LedgerNode { id: Some(NodeId { path, depth: depth as u8 }), data: data.clone() });
        if let Some(&branch) = branches[..depth].last() {
            (hash, data) = above(hash, branch);
        }
    }
    let (mut world, mut sets) = (World::new(&[Honest], &[]), Sets::new(1 << 20));
    sets.want(0, hash);
    sets.poll(0, &mut world);
    let reply = LedgerData { hash, part: LedgerPart::CandidateSet, nodes, ..LedgerData::default() };
    let result = sets.receive(0, &mut world, PeerId(0), &reply);
    sets.want(0, hash);
    assert!(sets.is_idle() && world.blamed.is_empty());
    result
}

#[test]
fn a_misshapen_set_is_dropped_and_the_peer_that_passed_it_on_is_not_blamed() {
    let leaf = data_of(1, 0);
    let (first, second) = (transaction_id(&leaf).0[0] >> 4, transaction_id(&leaf).0[0] & 15);
    assert!(offer_chain(&leaf, &[first]).unwrap().is_some());
    let (elsewhere, too_low, too_deep) = (&[first ^ 1][..], &[first, second][..], &[0; 65][..]);
    for branches in [&[][..], elsewhere, too_low, too_deep] {
        assert_eq!(offer_chain(&leaf, branches).unwrap_err(), Failure::Misshapen);
    }
}

fn heavy_set(number: u8, megabytes: u8) -> ShaMap {
    let members = (0..megabytes).map(|at| Bytes::from([&[number, at][..], &vec![0; 1 << 20]].concat()));
    tree_of(LeafKind::Transaction, members.map(|data| (transaction_id(&data), data)))
}

#[test]
fn heavy_sets_are_bounded_in_total_while_they_are_fetched_and_once_they_are_kept() {
    let heavy = [heavy_set(0, 100), heavy_set(1, 90), heavy_set(2, 90)];
    let hashes = heavy.each_ref().map(|set| set.known_hash().unwrap());
    let (mut world, mut sets) = (World::new(&[Honest], &[]), Sets::new(1 << 20));
    world.holdings.sets.extend(heavy.clone());
    // The peer holds back one leaf of each, so that none is ever complete.
    let withheld = |node: &LedgerNode| node.data.len() > 1 << 20 && node.data[1] == 0;
    let begun =
        |world: &World| world.requests.iter().filter(|(_, request)| request.nodes == [NodeId::ROOT]).count();
    let mut leaves = 0;
    while begun(&world) <= hashes.len() {
        assert!(world.now_ms < 600_000, "no fetch was begun anew after {leaves} leaves");
        hashes.iter().for_each(|hash| assert!(sets.want(world.now_ms, *hash).is_none()));
        sets.poll(world.now_ms, &mut world);
        for (peer, mut reply) in world.step() {
            reply.nodes.retain(|node| !withheld(node));
            leaves += reply.nodes.iter().filter(|node| node.data.len() > 1 << 20).count();
            sets.receive(world.now_ms, &mut world, peer, &reply).unwrap();
        }
    }
    assert!(leaves >= 250);
    heavy.into_iter().for_each(|set| sets.keep(set));
    assert_eq!(hashes.map(|hash| sets.set(&hash).is_some()), [false, true, true]);
}

use std::io::Write;

use bytes::Bytes;
use millrace_config::Peers;
use millrace_overlay::Dropped;
use millrace_overlay::wire::{GetLedger, Kind, LedgerPart, MAX_NODES, Message, NodeId};
use millrace_protocol::{Object, sf};

use crate::harness::*;
use crate::relaying::validated;

fn state_request(nodes: usize, depth: u32) -> Message {
    let (part, nodes) = (LedgerPart::StateTree, vec![NodeId::ROOT; nodes]);
    Message::GetLedger(GetLedger { part, closed: true, nodes, depth: Some(depth), ..GetLedger::default() })
}

#[test]
fn a_flood_of_strangers_manifests_is_cut_short_and_reaches_no_other_peer() {
    let node = Node::start("node", Peers::default());
    let (mut flooder, mut listener) = (node.visitor("flooder"), node.visitor("listener"));
    let manifest = |number| Bytes::from(Object::new().with(sf::Sequence, number).to_bytes());
    let batch = |first: u32| Message::Manifests((first..first + 40_000).map(manifest).collect());
    flooder.say([batch(0), batch(40_000), batch(80_000)]);
    assert_eq!((node.heard(Kind::Manifests), node.dropped(Dropped::OverBudget)), (40_000, 2));
    assert_eq!((listener.news(), node.visitor("latecomer").news()), (vec![], vec![]));
    node.overlay.relay_manifests(&[manifest(39_999)]);
    assert_eq!((listener.news(), flooder.news()), (vec![Message::Manifests(vec![manifest(39_999)])], vec![]));
}

#[test]
fn oversized_pings_and_requests_never_reach_the_node() {
    let node = Node::start("node", Peers::default());
    let mut peer = node.visitor("peer");
    peer.tls.write_all(&[&[0, 1, 0, 0, 0, 3][..], &[0; 1 << 16]].concat()).unwrap();
    peer.say([state_request(MAX_NODES + 1, 1), state_request(1, 4), state_request(MAX_NODES, 3)]);
    assert_eq!((node.dropped(Dropped::TooLarge), node.dropped(Dropped::Malformed)), (2, 1));
    assert_eq!(node.heard(Kind::GetLedger), 1);
}

#[test]
fn a_busy_honest_peer_is_charged_nothing() {
    let node = Node::start("node", Peers::default());
    let transactions: Vec<_> = (1..=2000).map(|sequence| relayed(transaction(sequence).bytes())).collect();
    let late = vec![validated(&validation("trusted", 1, NOW - 999)); 2000];
    let traffic = [transactions, late, vec![state_request(128, 1); 2000]].concat();
    let mut peers = ["first", "second"].map(|name| node.visitor(name));
    std::thread::scope(|scope| {
        peers.iter_mut().for_each(|peer| _ = scope.spawn(|| peer.say(traffic.clone())))
    });
    assert_eq!(
        (node.heard(Kind::Transaction), node.verified(), node.heard(Kind::GetLedger)),
        (2000, 2000, 4000)
    );
    assert_eq!(node.overlay.peers().iter().map(|peer| peer.offence_points).collect::<Vec<_>>(), [0, 0]);
}

#[test]
fn a_forger_is_dropped_and_kept_out() {
    let node = Node::start("node", Peers::default());
    let mut forger = node.visitor("forger");
    let forgery = |number| relayed(&Object::clone(&transaction(1)).with(sf::Sequence, number).to_bytes());
    let frames: Vec<_> = (2..30).map(|number| forgery(number).to_frame().unwrap()).collect();
    forger.tls.write_all(&frames.concat()).unwrap();
    eventually(|| node.overlay.counters().disconnects_for_offences.total() == 1);
    assert!(node.knock("forger", "XRPL/2.2").is_err());
    assert_eq!(node.heard(Kind::Transaction), 0);
}

#[test]
fn a_peer_that_does_not_read_fills_only_its_own_queue() {
    let node = Node::start("node", Peers::default());
    let _deaf = node.visitor("deaf");
    let (id, message) = (node.id_of("deaf").unwrap(), relayed(&vec![0; 1 << 20]));
    let queued = (0..200).filter(|_| node.overlay.send(id, &message)).count() as u64;
    assert!(queued < 64 && node.overlay.is_congested(id));
    assert_eq!(node.dropped(Dropped::SendQueueFull), 200 - queued);
    assert_eq!(node.visitor("other").news(), []);
}

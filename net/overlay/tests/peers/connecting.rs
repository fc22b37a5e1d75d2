use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use millrace_config::Peers;
use millrace_overlay::wire::{ClusterReport, Kind, LedgerData, LedgerNode, Message, Status};
use millrace_overlay::{Dropped, Shelf, Tracking};
use millrace_protocol::Hash256;

use crate::harness::*;

#[test]
fn two_nodes_meet_measure_each_other_and_part() {
    let hub = Node::start("hub", Peers::default());
    let leaf = Node::start("leaf", hub.follower());
    eventually(|| {
        [&hub, &leaf].iter().all(|node| node.overlay.peers().iter().any(|peer| peer.latency.is_some()))
    });
    let seen = hub.overlay.peers().remove(0);
    assert_eq!((seen.key, seen.is_inbound, seen.is_public), (keys("leaf").public(), true, false));
    assert_eq!((seen.protocol, seen.closed_ledger), ("XRPL/2.2", Some(Hash256([9; 32]))));
    drop(leaf);
    eventually(|| hub.overlay.peer_count() == 0);
    assert_eq!(hub.overlay.counters().disconnects.total(), 1);
}

#[test]
fn large_replies_cross_in_both_directions_at_once_and_compressed() {
    let hub = Node::start("hub", Peers { compression: true, ..Peers::default() });
    let leaf = Node::start("leaf", hub.follower());
    eventually(|| hub.overlay.peer_count() + leaf.overlay.peer_count() == 2);
    let mut data = vec![0; 24 << 20];
    openssl::rand::rand_bytes(&mut data[..12 << 20]).unwrap();
    let nodes = vec![LedgerNode { id: None, data: data.into() }];
    let reply = Message::LedgerData(LedgerData { nodes, ..LedgerData::default() });
    [&hub, &leaf].iter().for_each(|node| node.overlay.broadcast(&reply));
    eventually(|| hub.heard(Kind::LedgerData) + leaf.heard(Kind::LedgerData) == 2);
    assert!(hub.overlay.counters().received(Kind::LedgerData).bytes.total() < 13 << 20);
}

#[test]
fn the_peer_port_can_serve_http_too() {
    let node = Node::start("node", Peers::default());
    let (mut socket, mut answer) = (TcpStream::connect(node.address).unwrap(), String::new());
    socket.write_all(b"GET / HTTP/1.0\r\n\r\n").unwrap();
    socket.read_to_string(&mut answer).unwrap();
    assert!(answer.contains("a page"));
    assert!(node.knock("old", "XRPL/2.0").err().unwrap().starts_with("HTTP/1.1 400"));
    let _first = node.visitor("twin");
    assert!(node.knock("twin", "XRPL/2.2").err().unwrap().starts_with("HTTP/1.1 503"));
}

#[test]
fn a_private_node_lets_in_only_those_with_a_reservation_and_remembers_them() {
    let (disk, private) = (Arc::<Disk>::default(), Peers { private: true, ..Peers::default() });
    let node = Node::start_on(disk.clone(), "node", private.clone());
    assert!(node.knock("friend", "XRPL/2.2").err().unwrap().ends_with(r#"{"peer-ips":[]}"#));
    node.overlay.reservations().set(keys("friend").public(), Some("a friend")).unwrap();
    drop(node);
    let node = Node::start_on(disk, "node", private);
    node.visitor("friend");
    assert_eq!(node.overlay.reservations().set(keys("friend").public(), None).unwrap().unwrap(), "a friend");
}

#[test]
fn a_full_hub_sends_a_newcomer_to_a_node_that_it_knows() {
    let open = Peers { learn_private_addresses: true, ..Peers::default() };
    let hub = Node::start("hub", Peers { inbound_max: Some(1), outbound_max: Some(0), ..open.clone() });
    let first = Node::start("first", Peers { bootstrap: hub.named(), ..open.clone() });
    eventually(|| hub.overlay.peer_count() == 1);
    eventually(|| hub.knock("scout", "XRPL/2.2").err().unwrap().contains(&first.address.to_string()));
    let second = Node::start("second", Peers { bootstrap: hub.named(), ..open });
    eventually(|| second.id_of("first").is_some());
    assert_eq!(second.id_of("hub"), None);
}

#[test]
fn a_restarted_node_finds_its_peers_in_the_saved_addresses() {
    let (hub, disk) = (Node::start("hub", Peers::default()), Arc::<Disk>::default());
    let leaf = Node::start_on(disk.clone(), "leaf", Peers { bootstrap: hub.named(), ..Peers::default() });
    eventually(|| disk.load("peer_addresses_777").unwrap().is_some());
    drop(leaf);
    eventually(|| hub.overlay.peer_count() == 0);
    let leaf = Node::start_on(disk, "leaf", Peers::default());
    eventually(|| leaf.id_of("hub").is_some());
}

#[test]
fn only_members_of_the_cluster_move_its_load() {
    let node =
        Node::start("node", Peers { cluster: vec![(keys("twin").public(), None)], ..Peers::default() });
    eventually(|| node.overlay.cluster_load() == Some(512));
    let report = Message::Cluster(vec![ClusterReport {
        node: keys("twin").public(),
        name: None,
        load: 2048,
        time: NOW,
    }]);
    node.visitor("stranger").say([report.clone()]);
    assert_eq!((node.overlay.cluster_load(), node.dropped(Dropped::Unasked)), (Some(512), 1));
    let mut twin = node.visitor("twin");
    twin.say([report]);
    assert_eq!(node.overlay.cluster_load(), Some(2048));
    assert!(
        matches!(twin.next(), Message::Cluster(reports) if reports.iter().any(|report| report.load == 512))
    );
}

#[test]
fn a_status_says_which_ledgers_a_peer_has_and_whether_it_is_with_us() {
    let node = Node::start("node", Peers::default());
    let mut peer = node.visitor("peer");
    let at = |index| {
        Message::Status(Status { ledger_index: Some(index), range: Some(5..=index), ..Status::default() })
    };
    let holders = || node.overlay.peers_with_ledger(&Hash256::ZERO, Some(20)).len();
    peer.say([at(999)]);
    assert_eq!((node.overlay.peers()[0].tracking, holders()), (Tracking::Converged, 1));
    peer.say([at(5000), relayed(transaction(1).bytes())]);
    assert_eq!((node.overlay.peers()[0].tracking, holders()), (Tracking::Diverged, 0));
    assert_eq!(node.dropped(Dropped::OutOfSync), 1);
}

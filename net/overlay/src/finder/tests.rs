use millrace_config::{Peers, Port, Protocols};

use super::*;

fn config(peers: Peers) -> Config {
    let port = Port::loopback("peer", 1, Protocols { peer: true, ..Protocols::default() });
    Config { ports: vec![port], peers, ..Config::default() }
}

fn finder(peers: Peers) -> Finder {
    Finder::new(&config(peers), Addresses::default(), fastrand::Rng::with_seed(1))
}

fn address(host: u8) -> SocketAddr {
    ([8, 0, 0, host], DEFAULT_PORT).into()
}

fn caller(key: u8, host: u8) -> Seat {
    let key = PublicKey::from_slice(&[&[2][..], &[key; 32]].concat()).unwrap();
    Seat { key, address: address(host), is_inbound: true, is_guest: false }
}

#[test]
fn slots_are_shared_out_as_xrpld_shares_them() {
    let slots = |peers| Some(Slots::new(&config(peers))).map(|slots| (slots.inbound, slots.outbound));
    assert_eq!(slots(Peers::default()), Some((11, 10)));
    assert_eq!(slots(Peers { max: Some(200), ..Peers::default() }), Some((170, 30)));
    assert_eq!(slots(Peers { private: true, ..Peers::default() }), Some((0, 0)));
}

#[test]
fn the_hubs_are_only_for_a_mainnet_node_that_names_no_peer() {
    let named = vec![PeerAddress { host: "localhost".into(), port: None }];
    assert_eq!(bootstrap(&config(Peers::default())).len(), 4);
    assert_eq!(bootstrap(&Config { network_id: 1, ..config(Peers::default()) }), []);
    assert_eq!(bootstrap(&config(Peers { private: true, ..Peers::default() })), []);
    assert_eq!(bootstrap(&config(Peers { fixed: named, ..Peers::default() })), []);
}

#[test]
fn a_caller_is_refused_when_known_crowding_banned_or_late() {
    let (mut finder, now) = (finder(Peers::default()), Instant::now());
    let (first, _) = finder.admit(caller(1, 1), now).unwrap();
    finder.admit(caller(2, 1), now).unwrap();
    assert_eq!(finder.admit(caller(1, 2), now).err(), Some(NoSeat::Duplicate));
    assert_eq!(finder.admit(caller(3, 1), now).err(), Some(NoSeat::Crowded));
    finder.leave(first, true, now);
    assert_eq!(finder.admit(caller(1, 2), now).err(), Some(NoSeat::Banned));
    assert_eq!(finder.admit(caller(3, 1), now).err(), Some(NoSeat::Banned));
    assert_eq!((10..30).filter(|&host| finder.admit(caller(host, host), now + BAN).is_ok()).count(), 10);
    finder.set_fixed(&[address(40)], now);
    assert!(finder.admit(caller(40, 40), now).is_ok());
}

#[test]
fn a_fixed_peer_is_dialled_ever_less_often_and_not_while_it_is_connected() {
    let (mut finder, start) = (finder(Peers { private: true, ..Peers::default() }), Instant::now());
    finder.addresses.add(address(2));
    finder.set_fixed(&[address(1)], start);
    let mut dials = 0;
    for now in (0..300).map(|second| start + Duration::from_secs(second)) {
        for due in finder.due_dials(now) {
            assert_eq!(due, address(1));
            finder.dialled(due, None, now);
            dials += 1;
        }
    }
    assert!((12..20).contains(&dials), "{dials}");
    finder.admit(caller(1, 1), start).unwrap();
    assert_eq!(finder.due_dials(start + Duration::from_secs(999)), []);
}

#[test]
fn gossip_is_dialled_and_passed_on_unless_it_is_private_or_from_afar() {
    let (mut finder, now) = (finder(Peers::default()), Instant::now());
    let gossip = [(address(9), 0), (address(2), 1), (address(3), 7), (([10, 0, 0, 1], 80).into(), 1)];
    let port = finder.hear_endpoints(
        address(1).ip(),
        &gossip.map(|(address, hops)| Endpoint { address, hops }),
        now,
    );
    assert_eq!((port, finder.take_claims()), (Some(DEFAULT_PORT), vec![address(1)]));
    assert_eq!(finder.hand_out(address(5), 10, now), [Endpoint { address: address(2), hops: 2 }]);
    assert_eq!(finder.hand_out(address(2), 10, now), []);
    assert_eq!(finder.due_dials(now), [address(2)]);
    finder.hear_redirect((10..60).map(address), now);
    assert_eq!((finder.due_dials(now).len(), finder.due_dials(now).len()), (9, 0));
}

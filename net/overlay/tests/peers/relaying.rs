use std::sync::atomic::Ordering;

use bytes::Bytes;
use millrace_config::Peers;
use millrace_consensus::{Proposal, Validation};
use millrace_overlay::Dropped;
use millrace_overlay::wire::{
    self, GetLedger, Kind, LedgerData, LedgerNode, ListBlob, Message, ValidatorList,
};
use millrace_protocol::{Object, sf};
use openssl::bn::BigNum;
use openssl::ecdsa::EcdsaSig;

use crate::harness::*;

pub fn validated(validation: &Validation) -> Message {
    Message::Validation(validation.to_bytes().into())
}

fn proposed(proposal: Proposal) -> Message {
    let Proposal { key, previous_ledger, set_hash, sequence: number, close_time, signature } = proposal;
    Message::Proposal(wire::Proposal {
        number,
        set_hash,
        previous_ledger,
        close_time,
        key,
        signature: signature.into(),
    })
}

/// The other signature that anyone can make from this one.
fn twin(signature: &[u8]) -> Vec<u8> {
    let order =
        BigNum::from_hex_str("FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141").unwrap();
    let signature = EcdsaSig::from_der(signature).unwrap();
    let (r, s) = (signature.r().to_owned().unwrap(), &order - signature.s());
    EcdsaSig::from_private_components(r, s).unwrap().to_der().unwrap()
}

/// The same fields, with the first `count` bytes of them moved to the end.
fn reordered(bytes: &[u8], count: usize) -> Vec<u8> {
    [&bytes[count..], &bytes[..count]].concat()
}

#[test]
fn a_validation_crosses_a_chain_of_nodes() {
    let hub = Node::start("hub", Peers::default());
    let [left, right] = ["left", "right"].map(|name| Node::start(name, hub.follower()));
    eventually(|| hub.overlay.peer_count() == 2 && left.overlay.peer_count() == 1);
    left.overlay.send_validation(&validation("trusted", 1, NOW));
    left.overlay.send_proposal(&proposal("trusted", NOW));
    eventually(|| right.heard(Kind::Validation) == 1 && right.heard(Kind::Proposal) == 1);
    assert_eq!(left.overlay.counters().received(Kind::Validation).messages.total(), 0);
}

#[test]
fn re_encoded_copies_of_a_validation_are_duplicates() {
    let node = Node::start("node", Peers::default());
    let [mut first, mut second, mut listener] =
        ["first", "second", "listener"].map(|name| node.visitor(name));
    let original = validation("trusted", 1, NOW);
    let high = Object::clone(&original).with(sf::Signature, twin(original.at(sf::Signature))).to_bytes();
    let copies = [high, reordered(&original.to_bytes(), 5), original.to_bytes()]
        .map(|copy| Message::Validation(copy.into()));
    first.say(copies.clone());
    second.say(copies);
    assert_eq!((node.heard(Kind::Validation), node.verified(), node.dropped(Dropped::Duplicate)), (1, 1, 5));
    assert_eq!(listener.news(), [validated(&original)]);
}

#[test]
fn a_forgery_does_not_shut_out_the_real_proposal() {
    let node = Node::start("node", Peers::default());
    let real = proposal("trusted", NOW);
    let forged = Proposal { signature: proposal("other", NOW).signature, ..real.clone() };
    node.visitor("forger").say([proposed(forged)]);
    node.visitor("honest").say([proposed(Proposal { signature: twin(&real.signature), ..real })]);
    assert_eq!((node.heard(Kind::Proposal), node.dropped(Dropped::BadSignature)), (1, 1));
}

#[test]
fn what_is_old_or_an_outsiders_proposal_is_not_relayed() {
    let node = Node::start("node", Peers::default());
    let (mut source, mut listener) = (node.visitor("source"), node.visitor("listener"));
    let outsiders = validated(&validation("other", 1, NOW));
    let old = [validated(&validation("trusted", 1, NOW - 999)), proposed(proposal("trusted", NOW - 999))];
    source.say(old.into_iter().chain([proposed(proposal("other", NOW)), outsiders.clone()]));
    assert_eq!(listener.news(), [outsiders]);
    assert_eq!((node.dropped(Dropped::Stale), node.dropped(Dropped::Untrusted)), (1, 1));
}

#[test]
fn a_transaction_is_verified_once_and_goes_only_to_those_who_lack_it() {
    let node = Node::start("node", Peers::default());
    let [mut first, mut second, mut listener] =
        ["first", "second", "listener"].map(|name| node.visitor(name));
    let payment = transaction(1);
    first.say([relayed(&reordered(payment.bytes(), 3))]);
    second.say([relayed(payment.bytes()), relayed(&reordered(payment.bytes(), 8))]);
    assert_eq!((node.heard(Kind::Transaction), node.verified()), (1, 1));
    (0..2).for_each(|_| node.overlay.relay_transaction(&payment, false));
    assert_eq!(listener.next(), relayed(payment.bytes()));
    assert_eq!(node.overlay.counters().sent(Kind::Transaction).messages.total(), 1);
}

#[test]
fn what_a_busy_node_dropped_is_taken_from_the_next_peer() {
    let node = Node::start("node", Peers::default());
    let messages = [relayed(transaction(1).bytes()), validated(&validation("trusted", 1, NOW))];
    for (name, is_busy) in [("first", true), ("second", false)] {
        node.host.is_busy.store(is_busy, Ordering::SeqCst);
        node.visitor(name).say(messages.clone());
    }
    assert_eq!((node.heard(Kind::Transaction), node.heard(Kind::Validation)), (1, 1));
    assert_eq!(node.dropped(Dropped::NodeBusy), 2);
}

#[test]
fn a_squelch_stops_what_we_relay_but_not_what_we_sign() {
    let node = Node::start("node", Peers::default());
    let (mut source, mut listener) = (node.visitor("source"), node.visitor("listener"));
    let squelch = |duration_s| Message::Squelch { validator: keys("trusted").public(), duration_s };
    let [first, own, last] = [1, 2, 3].map(|index| validation("trusted", index, NOW));
    listener.say([squelch(Some(300))]);
    source.say([validated(&first)]);
    node.overlay.send_validation(&own);
    assert_eq!(listener.news(), [validated(&own)]);
    listener.say([squelch(None)]);
    source.say([validated(&last)]);
    assert_eq!((listener.news(), node.dropped(Dropped::Squelched)), (vec![validated(&last)], 1));
}

#[test]
fn with_enough_sources_of_a_validator_the_rest_are_squelched() {
    let node = Node::start("node", Peers { squelch_sources: Some(3), ..Peers::default() });
    let [mut slow, sources @ ..] = ["slow", "a", "b", "c"].map(|name| node.visitor(name));
    let stream: Vec<_> = (1..=20).map(|index| validated(&validation("trusted", index, NOW))).collect();
    slow.say([stream[0].clone()]);
    let _connected = sources.map(|mut source| (source.say(stream.clone()), source));
    assert!(matches!(slow.news().last(), Some(Message::Squelch { duration_s: Some(_), .. })));
}

#[test]
fn an_older_peer_gets_a_collection_as_a_single_list() {
    let node = Node::start("node", Peers::default());
    let (mut source, mut old) = (node.visitor("source"), node.knock("old", "XRPL/2.1").ok().unwrap());
    let blob = |text: &'static str| ListBlob { manifest: None, blob: text.into(), signature: "00".into() };
    let list = |version, blobs| ValidatorList { version, manifest: "m".into(), blobs };
    let collection = list(2, vec![blob("now"), blob("later")]);
    source.say(vec![Message::ValidatorList(collection.clone()); 2]);
    assert_eq!(node.heard(Kind::ValidatorList), 1);
    node.overlay.relay_list(&collection);
    assert_eq!(
        (source.news(), old.news()),
        (vec![], vec![Message::ValidatorList(list(1, vec![blob("now")]))])
    );
}

#[test]
fn only_the_reply_to_a_forwarded_request_is_passed_back() {
    let node = Node::start("node", Peers::default());
    let (mut asker, mut holder) = (node.visitor("asker"), node.visitor("holder"));
    let cookie = node.id_of("asker").unwrap().0;
    let nodes = vec![LedgerNode { id: None, data: Bytes::from("header") }];
    let reply =
        |cookie| Message::LedgerData(LedgerData { nodes: nodes.clone(), cookie, ..LedgerData::default() });
    let request = GetLedger { closed: true, cookie: Some(cookie.into()), ..GetLedger::default() };
    node.overlay.send(node.id_of("holder").unwrap(), &Message::GetLedger(request));
    holder.say([reply(Some(cookie)), reply(Some(cookie))]);
    assert_eq!((asker.next(), node.dropped(Dropped::Unasked)), (reply(None), 1));
}

#[test]
fn shares_travel_only_between_peers_that_have_both_offered_them() {
    let offering = |peers| Peers { finality_certificates: true, ..peers };
    let hub = Node::start("hub", offering(Peers::default()));
    let (taker, other) =
        (Node::start("taker", offering(hub.follower())), Node::start("other", hub.follower()));
    let mut xrpld = hub.visitor("xrpld");
    eventually(|| hub.overlay.peer_count() == 3 && taker.id_of("hub").and(other.id_of("hub")).is_some());

    hub.overlay.relay_share("share".into(), None);
    eventually(|| taker.heard(Kind::Share) == 1);
    assert_eq!((hub.overlay.counters().sent(Kind::Share).messages.total(), xrpld.news()), (1, vec![]));
    xrpld.say([Message::Share("unasked".into())]);
    assert_eq!((hub.heard(Kind::Share), hub.dropped(Dropped::Unasked)), (0, 1));

    (0..3000).for_each(|_| taker.overlay.relay_share("flood".into(), None));
    eventually(|| hub.heard(Kind::Share) as u64 + hub.dropped(Dropped::OverBudget) == 3000);
    assert!(hub.dropped(Dropped::OverBudget) > 0 && hub.id_of("taker").is_some());
}

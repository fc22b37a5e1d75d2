//! What xrpld sent on a recorded connection.

use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::{LeafKind, WireNode};
use millrace_sync::{Answer, Trees, answer};
use millrace_wire::{FrameReader, LedgerData, LedgerPart, Message};

use crate::world::*;

fn recorded() -> Option<Vec<Message>> {
    let path = format!("{}/../../../shared/vectors/peer-plain.jsonl", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(&path).inspect_err(|_| println!("skipped: {path} is absent")).ok()?;
    let message = |line| {
        let line: serde_json::Value = serde_json::from_str(line).unwrap();
        let frame = millrace_simd::hex::decode(line["frame"].as_str().unwrap()).unwrap();
        FrameReader::new(false).next(&mut frame[..].into()).unwrap().unwrap().decode().unwrap()
    };
    Some(text.lines().skip(1).map(message).collect())
}

/// xrpld sends a node's children in an order of its own.
fn sorted(mut reply: LedgerData) -> LedgerData {
    reply.nodes.sort_by_key(|node| node.id);
    reply
}

fn reply(messages: &[Message], part: LedgerPart) -> &LedgerData {
    let found = messages.iter().find_map(|message| match message {
        Message::LedgerData(reply) if reply.part == part => Some(reply),
        _ => None,
    });
    found.unwrap()
}

fn decoded(reply: &LedgerData, kind: LeafKind) -> Vec<(Hash256, WireNode)> {
    let nodes = Vec::from_iter(reply.nodes.iter().map(|node| node.data.clone()));
    WireNode::decode_many(kind, &nodes).into_iter().map(Option::unwrap).collect()
}

fn header(messages: &[Message]) -> LedgerHeader {
    LedgerHeader::decode(&reply(messages, LedgerPart::Header).nodes[0].data).unwrap()
}

#[test]
fn each_state_node_from_xrpld_has_the_hash_that_its_parent_gave() {
    let Some(messages) = recorded() else { return };
    let mut known = vec![header(&messages).state_hash.0];
    for (hash, node) in decoded(reply(&messages, LedgerPart::StateTree), LeafKind::State) {
        assert!(known.contains(&hash.0));
        if let WireNode::Inner(children) = node {
            known.extend(*children);
        }
    }
    assert!(known.len() > 17);
}

#[test]
fn given_the_same_transactions_we_answer_as_xrpld_did() {
    let Some(messages) = recorded() else { return };
    let (theirs, kind) = (reply(&messages, LedgerPart::TransactionTree), LeafKind::TransactionWithMeta);
    let leaves = decoded(theirs, kind).into_iter().filter_map(|(_, node)| match node {
        WireNode::Leaf { key, data } => Some((key, data)),
        WireNode::Inner(_) => None,
    });
    let ledger =
        Trees { header: header(&messages), state: state_of(0..1), transactions: tree_of(kind, leaves) };
    let holdings = Holdings { ledgers: vec![ledger], sets: Vec::new() };
    let answers = Vec::from_iter(messages.iter().filter_map(|request| match answer(&holdings, request) {
        Ok(Answer::Reply(ours)) => Some(*ours),
        _ => None,
    }));
    assert_eq!(sorted(reply(&answers, LedgerPart::TransactionTree).clone()), sorted(theirs.clone()));
    let delta = answers.iter().find(|ours| matches!(ours, Message::DeltaReply(_))).unwrap();
    assert!(messages.contains(delta));
}

//! What xrpld sent on a recorded connection.

use millrace_protocol::{LedgerHeader, sha512_half};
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

#[test]
fn given_the_same_ledger_we_answer_as_xrpld_did() {
    let Some(messages) = recorded() else { return };
    let replies = Vec::from_iter(messages.iter().filter_map(|message| match message {
        Message::LedgerData(reply) if reply.part != LedgerPart::CandidateSet => Some(reply),
        _ => None,
    }));
    let header = LedgerHeader::decode(&replies[0].nodes[0].data).unwrap();
    let tree = |part, kind| {
        let parts = replies.iter().filter(|reply| reply.part == part && reply.hash == header.hash());
        let nodes = Vec::from_iter(parts.flat_map(|reply| &reply.nodes).map(|node| node.data.clone()));
        let leaves = WireNode::decode_many(kind, &nodes).into_iter().filter_map(|node| match node.unwrap().1 {
            WireNode::Leaf { key, data } => Some((key, data)),
            WireNode::Inner(_) => None,
        });
        tree_of(kind, leaves)
    };
    let state = tree(LedgerPart::StateTree, LeafKind::State);
    let transactions = tree(LedgerPart::TransactionTree, LeafKind::TransactionWithMeta);
    assert_eq!(state.known_hash(), Some(header.state_hash));
    assert_eq!(transactions.known_hash(), Some(header.transaction_hash));

    let holdings = Holdings { ledgers: vec![Trees { header, state, transactions }], sets: Vec::new() };
    let mut compared = 0;
    for request in &messages {
        let Ok(Answer::Reply(ours)) = answer(&holdings, request) else { continue };
        match *ours {
            Message::LedgerData(ours) => assert!(replies.iter().any(|&theirs| sorted(theirs.clone()) == sorted(ours.clone()))),
            Message::Objects(ours) => assert!(ours.objects.iter().all(|one| sha512_half(&[&one.data]) == one.hash)),
            ours => assert!(messages.contains(&ours), "{ours:?}"),
        }
        compared += 1;
    }
    assert!(compared >= 3);
}

use bytes::Bytes;
use millrace_protocol::{Hash256, sha512_half};
use millrace_shamap::{LeafKind, WireNode};
use millrace_sync::{Answer, answer};
use millrace_wire::{
    GetLedger, HashedObject, LedgerPart, MAX_NODES, Message, NodeId, ObjectKind, Objects, ProofRequest,
    ReplyError, Tree,
};

use crate::world::*;

/// Ledgers 1 to 3, each with one entry more than the last.
fn chain(entries: u32) -> Holdings {
    let (mut holdings, mut parent_hash, mut state) =
        (Holdings::default(), Hash256::ZERO, state_of(0..entries));
    for index in 1..=3 {
        state.set(key_of(entries + index), data_of(0, 0)).unwrap();
        holdings.ledgers.push(ledger_of(index, parent_hash, state.clone()));
        parent_hash = holdings.ledgers.last().unwrap().header.hash();
    }
    holdings
}

macro_rules! reply {
    ($kind:ident, $holdings:expr, $request:expr) => {
        match answer($holdings, &$request) {
            Ok(Answer::Reply(reply)) => match *reply {
                Message::$kind(reply) => reply,
                other => panic!("{other:?}"),
            },
            other => panic!("{other:?}"),
        }
    };
}

fn objects(kind: ObjectKind, ledger_hash: Hash256, hashes: &[Hash256]) -> Message {
    let objects = hashes.iter().map(|&hash| HashedObject { hash, ..HashedObject::default() }).collect();
    Message::Objects(Objects { kind, is_request: true, ledger_hash: Some(ledger_hash), objects })
}

#[test]
fn a_header_is_found_by_hash_by_index_or_as_the_last_closed() {
    let holdings = chain(10);
    let second = holdings.ledgers[1].header.hash();
    let ask =
        |hash, index| Message::GetLedger(GetLedger { hash, index, cookie: Some(7), ..GetLedger::default() });
    for (request, index) in [(ask(Some(second), None), 2), (ask(None, Some(1)), 1), (ask(None, None), 3)] {
        let reply = reply!(LedgerData, &holdings, request);
        assert_eq!((reply.index, reply.nodes.len(), reply.cookie), (index, 3, Some(7)));
    }
    assert_eq!(answer(&holdings, &ask(Some(second), Some(3))), Ok(Answer::Nothing));
    assert_eq!(answer(&holdings, &ask(Some(key_of(1)), None)), Ok(Answer::Lacking));
}

#[test]
fn a_greedy_request_gets_a_bounded_reply() {
    let greedy = |holdings: &Holdings| {
        let (part, nodes) = (LedgerPart::StateTree, vec![NodeId::ROOT; MAX_NODES]);
        let request = GetLedger { part, nodes, depth: Some(u32::MAX), ..GetLedger::default() };
        reply!(LedgerData, holdings, Message::GetLedger(request)).nodes
    };
    let nodes = greedy(&chain(3000));
    assert!(nodes.len() <= MAX_NODES && nodes.len() >= 8192);

    let heavy =
        tree_of(LeafKind::State, (0..20).map(|number| (key_of(number), Bytes::from(vec![0; 1 << 20]))));
    let nodes = greedy(&Holdings { ledgers: vec![ledger_of(1, Hash256::ZERO, heavy)], sets: Vec::new() });
    assert!(nodes.iter().map(|node| node.data.len()).sum::<usize>() < 5 << 20);
}

#[test]
fn a_proof_leads_from_the_leaf_to_the_header() {
    let holdings = chain(1000);
    let header = holdings.ledgers[0].header;
    let ask = |key, ledger_hash| {
        reply!(
            ProofReply,
            &holdings,
            Message::ProofRequest(ProofRequest { key, ledger_hash, tree: Tree::State })
        )
    };
    let proof = ask(key_of(5), header.hash());
    let nodes: Vec<_> = WireNode::decode_many(LeafKind::State, &proof.path).into_iter().flatten().collect();
    assert_eq!(nodes[0].1, WireNode::Leaf { key: key_of(5), data: data_of(5, 0) });
    assert!(
        nodes
            .windows(2)
            .all(|pair| matches!(&pair[1].1, WireNode::Inner(hashes) if hashes.contains(&pair[0].0.0)))
    );
    assert_eq!(nodes.last().unwrap().0, header.state_hash);

    assert_eq!(ask(key_of(5000), header.hash()).error, Some(ReplyError::NoNode));
    assert_eq!(ask(key_of(5), key_of(0)).error, Some(ReplyError::NoLedger));
}

#[test]
fn a_delta_has_the_header_and_every_transaction() {
    let holdings = chain(10);
    let header = holdings.ledgers[1].header;
    let delta = reply!(DeltaReply, &holdings, Message::DeltaRequest(header.hash()));
    assert_eq!((&delta.header.unwrap()[..], delta.transactions.len()), (&header.to_bytes()[..], 20));
}

#[test]
fn a_fetch_pack_has_what_the_earlier_ledgers_add() {
    let holdings = chain(1000);
    let pack =
        reply!(Objects, &holdings, objects(ObjectKind::FetchPack, holdings.ledgers[2].header.hash(), &[]))
            .objects;
    assert!(pack.iter().all(|object| sha512_half(&[&object.data]) == object.hash));
    for header in holdings.ledgers[..2].iter().map(|ledger| ledger.header) {
        for hash in [header.hash(), header.state_hash, header.transaction_hash] {
            assert!(
                pack.iter().any(|object| (object.hash, object.ledger_index) == (hash, Some(header.index)))
            );
        }
    }
    assert!(pack.len() < 90, "{} objects", pack.len());
}

#[test]
fn objects_are_found_in_the_ledger_that_is_named() {
    let holdings = chain(1000);
    let header = holdings.ledgers[1].header;
    let new_leaf = sha512_half(&[b"MLN\0", &data_of(0, 0), &key_of(1002).0]);
    let hashes = [header.parent_hash, header.state_hash, header.transaction_hash, new_leaf, key_of(0)];
    let found = reply!(Objects, &holdings, objects(ObjectKind::StateNode, header.hash(), &hashes)).objects;
    assert_eq!(Vec::from_iter(found.iter().map(|object| sha512_half(&[&object.data]))), hashes[..4]);
}

#[test]
fn malformed_nodes_are_refused() {
    let sparse = |branch| [&[1; 32][..], &[branch, 3]].concat();
    let nodes =
        [vec![], vec![2], vec![3], [vec![0; 512], vec![2]].concat(), sparse(16), vec![1; 44], vec![4; 99]];
    assert!(WireNode::decode_many(LeafKind::State, &nodes.map(Bytes::from)).iter().all(Option::is_none));
    assert!(
        WireNode::decode_many(LeafKind::State, &[sparse(15).into(), vec![1; 45].into()])
            .iter()
            .all(Option::is_some)
    );
}

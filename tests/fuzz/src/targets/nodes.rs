//! Tree nodes: a peer serves a tree of any shape whose hashes all agree, as a set and as a ledger's state.

use std::collections::BTreeMap;

use bytes::Bytes;
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::{LeafKind, ShaMap, WireNode};
use millrace_sync::{Network, Peer, Sets};
use millrace_wire::{GetLedger, LedgerData, LedgerNode, NodeId, PeerId};

use crate::choices::Choices;
use crate::{Recordings, Target};

const PEER: PeerId = PeerId(1);
const MAX_ROUNDS: u64 = 100;

#[derive(Default)]
struct Server {
    nodes: BTreeMap<NodeId, Bytes>,
    asked: Vec<GetLedger>,
}

impl Network for Server {
    fn peers(&self, _: millrace_sync::Target) -> Vec<Peer> {
        vec![Peer { id: PEER, has_target: true }]
    }

    fn is_connected(&self, _: PeerId) -> bool {
        true
    }

    fn ask(&mut self, _: PeerId, request: GetLedger) {
        self.asked.push(request);
    }

    fn blame(&mut self, _: PeerId) {}
}

impl Server {
    /// Makes the subtree at `id`, and gives its hash.
    fn grow(&mut self, kind: LeafKind, id: NodeId, choices: &mut Choices) -> Hash256 {
        let wire = match choices.below(8) {
            0 | 1 if kind == LeafKind::State => [&[choices.any(); 12][..], &id.path.0, &[1]].concat(),
            0 | 1 => [&[choices.any(); 12][..], &[0]].concat(),
            2 => choices.bytes(600).to_vec(),
            _ => {
                let mut sparse = Vec::new();
                for _ in 0..=choices.below(3) {
                    let (branch, mut path) = (choices.below(16) as u8, id.path);
                    if let Some(byte) = path.0.get_mut(usize::from(id.depth / 2)) {
                        *byte |= if id.depth.is_multiple_of(2) { branch << 4 } else { branch };
                    }
                    let child = NodeId { path, depth: id.depth + 1 };
                    sparse.extend(if id.depth > 65 { [1; 32] } else { self.grow(kind, child, choices).0 });
                    sparse.push(branch);
                }
                [sparse, vec![3]].concat()
            }
        };
        let wire = [Bytes::from(wire)];
        self.nodes.insert(id, wire[0].clone());
        WireNode::decode_many(kind, &wire).remove(0).map_or(Hash256([1; 32]), |(hash, _)| hash)
    }

    fn replies(&mut self, header: &LedgerHeader) -> Vec<LedgerData> {
        let reply = |GetLedger { part, hash, nodes, .. }| {
            let found = |id| Some(LedgerNode { id: Some(id), data: self.nodes.get(&id)?.clone() });
            let mut nodes: Vec<_> = Vec::into_iter(nodes).filter_map(found).collect();
            if part == millrace_wire::LedgerPart::Header {
                nodes = vec![LedgerNode { id: None, data: header.to_bytes().to_vec().into() }];
            }
            LedgerData { hash: hash.unwrap_or_default(), index: 1, part, nodes, cookie: None, error: None }
        };
        std::mem::take(&mut self.asked).into_iter().map(reply).collect()
    }
}

pub fn prepare(_: &Recordings) -> Target {
    Target::new([vec![3, 1, 4, 0, 7, 9, 0, 8], [3, 0, 0].repeat(70)], |input| {
        [fetch_set(input), fetch_ledger(input)].into_iter().flatten().map(check).count() > 0
    })
}

/// A tree that was accepted must be the one that its leaves make.
fn check(mut fetched: ShaMap) {
    let mut rebuilt = ShaMap::new(fetched.kind());
    for (key, data) in fetched.iter().map(Result::unwrap) {
        assert_eq!(fetched.get(&key).unwrap().as_ref(), Some(&data));
        rebuilt.set(key, data).unwrap();
    }
    assert_eq!(rebuilt.hash(), fetched.hash());
}

fn fetch_set(input: &[u8]) -> Option<ShaMap> {
    let (mut server, mut sets) = (Server::default(), Sets::new(1 << 20));
    let hash = server.grow(LeafKind::Transaction, NodeId::ROOT, &mut Choices::new(input));
    (0..MAX_ROUNDS).map(|round| round * 100).find_map(|now_ms| {
        sets.poll(now_ms, &mut server);
        for reply in server.replies(&LedgerHeader::genesis(0)) {
            let _ = sets.receive(now_ms, &mut server, PEER, &reply);
        }
        sets.want(now_ms, hash)
    })
}

fn fetch_ledger(input: &[u8]) -> Option<ShaMap> {
    let (mut server, mut ledgers) = (Server::default(), millrace_sync::Ledgers::new(100, 1 << 20));
    let state_hash = server.grow(LeafKind::State, NodeId::ROOT, &mut Choices::new(input));
    let header = LedgerHeader { state_hash, ..LedgerHeader::genesis(0) };
    ledgers.want(&[(header.hash(), Some(header.index), millrace_sync::SURE)]);
    let finished = (0..MAX_ROUNDS).map(|round| round * 100).find_map(|now_ms| {
        for reply in server.replies(&header) {
            ledgers.receive(now_ms, &mut server, PEER, &reply);
        }
        ledgers.poll(now_ms, &mut server, |_, _| Ok(None)).unwrap()
    });
    match finished? {
        millrace_sync::Finished::Complete(trees, _) => Some(trees.state),
        millrace_sync::Finished::Failed(..) => None,
    }
}

//! The overlay and the shards, as sync's state machines see them.

use std::time::Instant;

use bytes::Bytes;
use millrace_overlay::wire::{GetLedger, LedgerPart, Message, PeerId};
use millrace_overlay::{Offence, Overlay};
use millrace_protocol::Hash256;
use millrace_runtime::Crew;
use millrace_shamap::{HashJob, LeafKind, ShaMap, WireNode};
use millrace_storage::Fault;
use millrace_sync::{Answer, Library, Network, Peer, Target};

/// Enough to be worth waking a shard for, and too few to keep it from its sockets for long.
const NODES_PER_JOB: usize = 1024;
const JOBS_PER_TREE: usize = 16;
/// A smaller tree is hashed before a sleeping shard could wake.
const SHARED_FROM_BYTES: usize = 1 << 20;

pub struct Wires {
    pub overlay: Overlay,
    crew: Crew,
    started: Instant,
    unsent: Vec<(PeerId, GetLedger)>,
}

impl Wires {
    pub fn new(overlay: Overlay, crew: Crew) -> Self {
        Self { overlay, crew, started: Instant::now(), unsent: Vec::new() }
    }

    pub fn now_ms(&self) -> u64 {
        self.started.elapsed().as_millis() as u64
    }

    /// Sends the requests so far.
    pub fn flush(&mut self) {
        for (peer, request) in self.unsent.drain(..) {
            self.overlay.send(peer, &Message::GetLedger(request));
        }
    }
}

fn holders(overlay: &Overlay, target: Target) -> Vec<PeerId> {
    match target {
        Target::Set(hash) => overlay.peers_with_set(&hash),
        Target::Ledger(hash, index) => overlay.peers_with_ledger(&hash, index),
    }
}

impl Network for Wires {
    fn peers(&self, target: Target) -> Vec<Peer> {
        let holders = holders(&self.overlay, target);
        self.overlay
            .peers()
            .iter()
            .map(|peer| Peer { id: peer.id, has_target: holders.contains(&peer.id) })
            .collect()
    }

    fn is_connected(&self, peer: PeerId) -> bool {
        self.overlay.is_connected(peer)
    }

    fn ask(&mut self, peer: PeerId, request: GetLedger) {
        self.unsent.push((peer, request));
    }

    fn blame(&mut self, peer: PeerId) {
        tracing::debug!(%peer, "a peer sent a node that does not match its hash");
        self.overlay.charge(peer, Offence::Forged);
    }

    fn decode(&self, kind: LeafKind, nodes: Vec<Bytes>) -> Vec<Option<(Hash256, WireNode)>> {
        let jobs = nodes.chunks(NODES_PER_JOB).map(|chunk| (kind, chunk.to_vec())).collect();
        self.crew
            .map(jobs, |(kind, chunk)| WireNode::decode_many(kind, &chunk))
            .into_iter()
            .flatten()
            .collect()
    }

    fn hash(&self, tree: &mut ShaMap) -> Hash256 {
        if tree.known_hash().is_none() && tree.resident_bytes() >= SHARED_FROM_BYTES {
            let (rest, jobs) = std::mem::replace(tree, ShaMap::new(tree.kind())).split(JOBS_PER_TREE);
            *tree = rest.join(self.crew.map(jobs, |mut job: HashJob| {
                job.run();
                job
            }));
        }
        tree.hash()
    }
}

/// Answers a request or, if it allows that, passes it to a peer that has what we lack.
pub fn serve(overlay: &Overlay, library: &dyn Library, from: PeerId, request: &Message) {
    match (millrace_sync::answer(library, request), request) {
        (Ok(Answer::Reply(reply)), _) => _ = overlay.send(from, &reply),
        (
            Ok(Answer::Lacking),
            Message::GetLedger(request @ GetLedger { hash: Some(hash), cookie: None, .. }),
        ) if request.indirect => {
            let target = match request.part {
                LedgerPart::CandidateSet => Target::Set(*hash),
                _ => Target::Ledger(*hash, request.index),
            };
            if let Some(holder) = holders(overlay, target).into_iter().find(|holder| *holder != from) {
                let forwarded = GetLedger { cookie: Some(from.0.into()), ..request.clone() };
                overlay.send(holder, &Message::GetLedger(forwarded));
            }
        }
        (Ok(_) | Err(Fault::Pruned(_) | Fault::Archive(_)), _) => {}
        (Err(fault), _) => tracing::error!(%fault, "cannot answer a peer"),
    }
}

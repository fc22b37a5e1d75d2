use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_shamap::{LeafKind, ShaMap, WireNode};
use millrace_wire::{GetLedger, PeerId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Set(Hash256),
    /// With its index, if that is known.
    Ledger(Hash256, Option<u32>),
}

impl Target {
    pub fn hash(self) -> Hash256 {
        let (Self::Set(hash) | Self::Ledger(hash, _)) = self;
        hash
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Peer {
    pub id: PeerId,
    /// It has said that it has the target.
    pub has_target: bool,
}

/// The peers, and the hands that hash what they send.
pub trait Network {
    /// Everyone who may be asked.
    fn peers(&self, target: Target) -> Vec<Peer>;

    fn is_connected(&self, peer: PeerId) -> bool;

    fn ask(&mut self, peer: PeerId, request: GetLedger);

    /// The peer sent something that does not match its hash.
    fn blame(&mut self, peer: PeerId);

    /// [`WireNode::decode_many`], on any threads.
    fn decode(&self, kind: LeafKind, nodes: Vec<Bytes>) -> Vec<Option<(Hash256, WireNode)>> {
        WireNode::decode_many(kind, &nodes)
    }

    /// [`ShaMap::hash`], on any threads.
    fn hash(&self, tree: &mut ShaMap) -> Hash256 {
        tree.hash()
    }
}

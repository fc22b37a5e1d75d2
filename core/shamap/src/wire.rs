//! Nodes in the forms that peers exchange.

use bytes::Bytes;
use millrace_protocol::{Hash256, HashPrefix};
use millrace_simd::sha512_half_many;

use crate::hash::LeafKind;
use crate::node::{Child, Inner, Node};
use crate::path::Path;

/// The last byte of a node says what it is. The leaves' codes are in [`LeafKind::wire_code`].
const FULL_INNER: u8 = 2;
const SPARSE_INNER: u8 = 3;
/// From this many children, xrpld sends all 16 hashes.
const FULL_FROM_CHILDREN: usize = 12;
/// xrpld refuses a shorter leaf.
const MIN_LEAF_BYTES: usize = 12;

impl LeafKind {
    fn wire_code(self) -> u8 {
        match self {
            Self::Transaction => 0,
            Self::State => 1,
            Self::TransactionWithMeta => 4,
        }
    }

    fn prefix(self) -> &'static [u8] {
        match self {
            Self::Transaction => HashPrefix::TRANSACTION_ID,
            Self::State => HashPrefix::STATE_LEAF,
            Self::TransactionWithMeta => HashPrefix::TRANSACTION_LEAF,
        }
    }

    /// What follows a leaf's data: its key, unless that is the data's hash.
    fn suffix(self, key: &Hash256) -> &[u8] {
        if self == Self::Transaction { &[] } else { &key.0 }
    }
}

/// A node that a peer sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum WireNode {
    /// The hashes of its children, zero for an empty branch.
    Inner(Box<[[u8; 32]; 16]>),
    Leaf {
        key: Hash256,
        data: Bytes,
    },
}

impl WireNode {
    /// Reads and hashes nodes of a tree of this kind. `None` stands for one that is malformed.
    pub fn decode_many(kind: LeafKind, encoded: &[Bytes]) -> Vec<Option<(Hash256, Self)>> {
        let mut nodes: Vec<_> =
            encoded.iter().map(|bytes| Self::decode(kind, bytes).map(|node| (Hash256::ZERO, node))).collect();
        // Messages of like length keep the kernel's lanes in step.
        let (inners, leaves): (Vec<_>, Vec<_>) =
            nodes.iter_mut().flatten().partition(|(_, node)| matches!(node, Self::Inner(_)));
        for batch in [inners, leaves] {
            let messages: Vec<_> = batch.iter().map(|(_, node)| node.message(kind)).collect();
            let digests = sha512_half_many(&messages);
            for ((hash, node), digest) in batch.into_iter().zip(digests) {
                hash.0 = digest;
                if let (Self::Leaf { key, .. }, LeafKind::Transaction) = (node, kind) {
                    key.0 = digest;
                }
            }
        }
        nodes
    }

    fn decode(kind: LeafKind, bytes: &[u8]) -> Option<Self> {
        let (&code, body) = bytes.split_last()?;
        let mut hashes = [[0; 32]; 16];
        match (code, body.as_chunks::<33>()) {
            (FULL_INNER, _) if body.len() == size_of_val(&hashes) => {
                hashes.as_flattened_mut().copy_from_slice(body);
            }
            (SPARSE_INNER, (children, [])) if children.len() <= hashes.len() => {
                for [hash @ .., branch] in children {
                    *hashes.get_mut(usize::from(*branch))? = *hash;
                }
            }
            _ if code == kind.wire_code() => return Self::decode_leaf(kind, body),
            _ => return None,
        }
        (hashes != [[0; 32]; 16]).then(|| Self::Inner(Box::new(hashes)))
    }

    fn decode_leaf(kind: LeafKind, body: &[u8]) -> Option<Self> {
        let (data, key) = match kind {
            LeafKind::Transaction => (body, &[0; 32]),
            _ => body.split_last_chunk()?,
        };
        // A copy, so that one leaf does not keep a whole reply in memory.
        (data.len() >= MIN_LEAF_BYTES)
            .then(|| Self::Leaf { key: Hash256(*key), data: Bytes::copy_from_slice(data) })
    }

    fn message(&self, kind: LeafKind) -> [&[u8]; 3] {
        match self {
            Self::Inner(hashes) => [HashPrefix::INNER_NODE, hashes.as_flattened(), &[]],
            Self::Leaf { key, data } => [kind.prefix(), data, kind.suffix(key)],
        }
    }
}

/// A node of a hashed tree, to be sent.
#[derive(Clone, Copy)]
pub struct NodeView<'a> {
    pub(crate) kind: LeafKind,
    pub(crate) path: Path,
    /// Never absent.
    pub(crate) child: &'a Child,
}

impl NodeView<'_> {
    pub fn path(&self) -> Path {
        self.path
    }

    pub fn hash(&self) -> Hash256 {
        self.child.hash
    }

    /// The form in ledger data and in proofs.
    pub fn to_wire(&self) -> Bytes {
        match &self.child.node {
            Node::Leaf(leaf) => {
                [&leaf.data[..], self.kind.suffix(&leaf.key), &[self.kind.wire_code()]].concat().into()
            }
            Node::Inner(inner) if inner.children.len() < FULL_FROM_CHILDREN => {
                let mut bytes = Vec::with_capacity(33 * inner.children.len() + 1);
                for (branch, child) in inner.children_from(0) {
                    bytes.extend_from_slice(&child.hash.0);
                    bytes.push(branch);
                }
                bytes.push(SPARSE_INNER);
                bytes.into()
            }
            Node::Inner(inner) => [all_hashes(inner).as_flattened(), &[FULL_INNER]].concat().into(),
            Node::Absent { .. } => Bytes::new(),
        }
    }

    /// The bytes that its hash is of, which is the form in objects and fetch packs.
    pub fn to_object(&self) -> Bytes {
        match &self.child.node {
            Node::Leaf(leaf) => [self.kind.prefix(), &leaf.data, self.kind.suffix(&leaf.key)].concat().into(),
            Node::Inner(inner) => {
                [&HashPrefix::INNER_NODE[..], all_hashes(inner).as_flattened()].concat().into()
            }
            Node::Absent { .. } => Bytes::new(),
        }
    }
}

pub(crate) fn all_hashes(inner: &Inner) -> [[u8; 32]; 16] {
    let mut hashes = [[0; 32]; 16];
    inner.children_from(0).for_each(|(branch, child)| hashes[usize::from(branch)] = child.hash.0);
    hashes
}

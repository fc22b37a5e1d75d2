//! Hashing of changed nodes, a level at a time so that the vector kernel always has full lanes.

use millrace_protocol::{Hash256, HashPrefix};
use millrace_simd::sha512_half_many;

use crate::node::{Child, Node};

/// Inner nodes per call of the kernel. Their messages should stay in the first-level cache.
const BATCH_NODES: usize = 32;
const INNER_MESSAGE_BYTES: usize = 4 + 16 * 32;

/// What a tree's leaves hold, which decides how they are hashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeafKind {
    /// Ledger entries.
    State,
    /// A consensus set. Each key must be the ID of its transaction, and is also the leaf's hash.
    Transaction,
    /// A ledger's transactions: the transaction, then its metadata, each with a length prefix.
    TransactionWithMeta,
}

/// Brings the hashes of `subtrees`, and of everything below them, up to date.
pub(crate) fn hash_subtrees<'a>(kind: LeafKind, subtrees: impl IntoIterator<Item = &'a mut Child>) {
    hash_level(kind, subtrees.into_iter().filter(|child| child.is_dirty()).collect());
}

fn hash_level(kind: LeafKind, level: Vec<&mut Child>) {
    let (mut inners, leaves): (Vec<_>, Vec<_>) =
        level.into_iter().partition(|child| matches!(child.node, Node::Inner(_)));
    if !leaves.is_empty() {
        hash_leaves(kind, leaves);
    }
    if inners.is_empty() {
        return;
    }
    let mut below = Vec::with_capacity(2 * inners.len());
    for child in &mut inners {
        if let Node::Inner(inner) = &mut child.node {
            below.extend(inner.children_mut().iter_mut().filter(|child| child.is_dirty()));
        }
    }
    hash_level(kind, below);
    hash_inners(&mut inners);
}

fn hash_leaves(kind: LeafKind, children: Vec<&mut Child>) {
    let leaves = children.into_iter().filter_map(|Child { hash, node }| match node {
        Node::Leaf(leaf) => Some((hash, &**leaf)),
        _ => None,
    });
    let prefix = match kind {
        LeafKind::State => HashPrefix::STATE_LEAF,
        LeafKind::TransactionWithMeta => HashPrefix::TRANSACTION_LEAF,
        LeafKind::Transaction => return leaves.for_each(|(hash, leaf)| *hash = leaf.key),
    };
    let (hashes, messages): (Vec<_>, Vec<[&[u8]; 3]>) =
        leaves.map(|(hash, leaf)| (hash, [&prefix[..], &leaf.data, &leaf.key.0])).unzip();
    hashes.into_iter().zip(sha512_half_many(&messages)).for_each(|(hash, digest)| hash.0 = digest);
}

fn hash_inners(children: &mut [&mut Child]) {
    let mut buffer = Vec::with_capacity(children.len().min(BATCH_NODES) * INNER_MESSAGE_BYTES);
    for batch in children.chunks_mut(BATCH_NODES) {
        buffer.clear();
        batch.iter_mut().for_each(|child| summarize(&mut child.node, &mut buffer));
        let messages: Vec<_> = buffer.chunks_exact(INNER_MESSAGE_BYTES).map(|message| [message]).collect();
        for (child, digest) in batch.iter_mut().zip(sha512_half_many(&messages)) {
            // Only the root of an empty tree has no leaves.
            child.hash = if child.node.leaves() == 0 { Hash256::ZERO } else { Hash256(digest) };
        }
    }
}

/// Counts the leaves below an inner node whose children are hashed, and appends its message.
fn summarize(node: &mut Node, messages: &mut Vec<u8>) {
    let mut hashes = [[0; 32]; 16];
    if let Node::Inner(inner) = node {
        let (mut branches, mut leaves) = (inner.branches, 0u8);
        for child in inner.children.iter() {
            hashes[branches.trailing_zeros() as usize % 16] = child.hash.0;
            branches &= branches - 1;
            leaves = leaves.saturating_add(child.node.leaves());
        }
        inner.leaves = Some(leaves);
    }
    messages.extend_from_slice(HashPrefix::INNER_NODE);
    messages.extend_from_slice(hashes.as_flattened());
}

//! Nodes as they lie in memory.
//!
//! An inner node is one allocation that holds only the branches in use. A node's hash lives in its
//! parent, so hashing a parent follows no pointer and an absent child costs nothing more.

use std::mem;
use std::sync::Arc;

use bytes::Bytes;
use millrace_protocol::Hash256;

use crate::path::branch_of;

const ARC_HEADER_BYTES: usize = 2 * size_of::<usize>();
/// The reference count of shared `Bytes`, and the allocator's rounding.
const DATA_OVERHEAD_BYTES: usize = 40;
pub(crate) const CHILD_BYTES: usize = size_of::<Child>();
const _: () = assert!(CHILD_BYTES <= 56);

#[derive(Clone)]
pub(crate) struct Child {
    /// Zero from a change until the next hashing.
    pub hash: Hash256,
    pub node: Node,
}

#[derive(Clone)]
pub(crate) enum Node {
    /// Held by the tree's source.
    Absent {
        leaves: u8,
    },
    Leaf(Arc<Leaf>),
    Inner(Inner),
}

#[derive(Clone)]
pub(crate) struct Leaf {
    pub key: Hash256,
    pub data: Bytes,
}

#[derive(Clone, Default)]
pub(crate) struct Inner {
    /// One for each bit of `branches`, in order.
    pub children: Arc<[Child]>,
    pub branches: u16,
    /// The leaves below, saturating, as of the last hashing.
    pub leaves: Option<u8>,
}

impl Child {
    pub fn unhashed(node: Node) -> Self {
        Self { hash: Hash256::ZERO, node }
    }

    pub fn leaf(key: Hash256, data: Bytes) -> Self {
        Self::unhashed(Node::Leaf(Arc::new(Leaf { key, data })))
    }

    #[inline]
    pub fn is_dirty(&self) -> bool {
        self.hash.is_zero()
    }

    /// Moves the child out, leaving a stand-in that the caller must overwrite or drop.
    pub fn take(&mut self) -> Self {
        mem::replace(self, Self::unhashed(Node::Absent { leaves: 0 }))
    }

    /// Builds the subtree at `depth` from one or more leaves, which are in strictly ascending order
    /// and share their first `depth` digits.
    pub fn build(leaves: &[(Hash256, Bytes)], depth: u8) -> Self {
        if let [(key, data)] = leaves {
            return Self::leaf(*key, data.clone());
        }
        let mut branches = 0;
        let children = leaves
            .chunk_by(|a, b| branch_of(&a.0, depth) == branch_of(&b.0, depth))
            .map(|group| {
                branches |= 1 << branch_of(&group[0].0, depth);
                Self::build(group, depth + 1)
            })
            .collect();
        Self::unhashed(Node::Inner(Inner { children, branches, leaves: None }))
    }
}

impl Node {
    /// The leaves below a hashed node, saturating.
    pub fn leaves(&self) -> u8 {
        match self {
            Self::Absent { leaves } => *leaves,
            Self::Leaf(_) => 1,
            Self::Inner(inner) => inner.leaves.unwrap_or(0),
        }
    }

    /// The memory that hangs from this node. Walks all of it.
    pub fn resident_bytes(&self) -> usize {
        match self {
            Self::Absent { .. } => 0,
            Self::Leaf(leaf) => ARC_HEADER_BYTES + size_of::<Leaf>() + DATA_OVERHEAD_BYTES + leaf.data.len(),
            Self::Inner(inner) => {
                let below = inner.children.iter().map(|child| CHILD_BYTES + child.node.resident_bytes());
                ARC_HEADER_BYTES + below.sum::<usize>()
            }
        }
    }
}

impl Inner {
    pub const EMPTY_BYTES: usize = ARC_HEADER_BYTES;

    /// Where `branch` is, or would go, in `children`.
    #[inline]
    pub fn rank(&self, branch: u8) -> usize {
        (self.branches & ((1 << branch) - 1)).count_ones() as usize
    }

    #[inline]
    pub fn has(&self, branch: u8) -> bool {
        self.branches >> branch & 1 == 1
    }

    #[inline]
    pub fn child(&self, branch: u8) -> Option<&Child> {
        self.has(branch).then(|| &self.children[self.rank(branch)])
    }

    /// Copies this node first if another tree shares it.
    #[inline]
    pub fn children_mut(&mut self) -> &mut [Child] {
        Arc::make_mut(&mut self.children)
    }

    #[inline]
    pub fn child_mut(&mut self, branch: u8) -> Option<&mut Child> {
        let rank = self.rank(branch);
        self.has(branch).then(|| &mut self.children_mut()[rank])
    }

    /// The children on branch `first` and after, each with its branch.
    pub fn children_from(&self, first: u8) -> impl Iterator<Item = (u8, &Child)> {
        (first..16).filter(|&branch| self.has(branch)).zip(&self.children[self.rank(first)..])
    }

    pub fn insert(&mut self, branch: u8, mut child: Child) {
        let rank = self.rank(branch);
        let (before, after) = self.children_mut().split_at_mut(rank);
        self.children = before.iter_mut().chain([&mut child]).chain(after).map(Child::take).collect();
        self.branches |= 1 << branch;
    }

    pub fn remove(&mut self, branch: u8) {
        let rank = self.rank(branch);
        let (before, rest) = self.children_mut().split_at_mut(rank);
        self.children = before.iter_mut().chain(&mut rest[1..]).map(Child::take).collect();
        self.branches &= !(1 << branch);
    }
}

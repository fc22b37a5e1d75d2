//! Nodes that are not in memory: where they come from, how they are checked, and their cache.

use std::sync::Arc;

use bytes::Bytes;
use millrace_protocol::Hash256;
use quick_cache::sync::Cache;
use quick_cache::{OptionsBuilder, Weighter};

use crate::hash::{LeafKind, hash_subtrees};
use crate::node::{Child, Inner, Node};
use crate::path::Path;

/// A subtree with at most this many leaves is a bucket. A source keeps only its leaves: one range
/// read and a few hashes restore it, which costs less than writing its inner nodes at each change.
///
/// Stored data depends on this number.
const BUCKET_LEAVES: u8 = 48;

/// Why a read has no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// A cache-only read needs the disk. Repeat it where blocking is allowed.
    #[error("the data is not in memory")]
    WouldBlock,
    #[error("stored data is damaged: {0}")]
    Corrupt(Box<str>),
    #[error("stored data cannot be read: {0}")]
    Unreadable(Box<str>),
    /// The ledger with this index was dropped before the read could finish.
    #[error("ledger {0} has been pruned")]
    Pruned(u32),
    /// The read needs a bucket of history shards. Repeat it on a thread that may wait for one.
    #[error("the data is in history shards")]
    Remote,
    /// A bucket is out of reach, or an object in it is damaged. Clients may see the text.
    #[error("archived history cannot be read: {0}")]
    Archive(Box<str>),
}

/// What an inner node knows of one child. An empty branch is all zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Branch {
    pub hash: Hash256,
    /// The leaves below, saturating at 255.
    pub leaves: u8,
}

/// An inner node as a source keeps it.
pub type Branches = [Branch; 16];

/// One unchanging tree, kept elsewhere. Nothing that it returns is trusted.
pub trait Source: Send + Sync {
    /// The inner node at `path`, as reported by [`crate::ShaMap::changed_inner_nodes`].
    fn inner_node(&self, path: &Path) -> Result<Option<Branches>, Fault>;

    /// The first `limit` leaves below `path`, in key order.
    fn leaves(&self, path: &Path, limit: usize) -> Result<Vec<(Hash256, Bytes)>, Fault>;
}

/// A node and its resident bytes, which take a cache miss for each leaf to count.
type Weighed = (Node, usize);

#[derive(Clone)]
struct ByResidentBytes;

impl Weighter<Hash256, Weighed> for ByResidentBytes {
    fn weight(&self, _: &Hash256, (_, resident_bytes): &Weighed) -> u64 {
        const CACHE_SLOT_BYTES: usize = 128;
        (CACHE_SLOT_BYTES + resident_bytes) as u64
    }
}

/// Checked nodes by hash, within a budget. Trees of one kind may share it.
pub struct NodeCache(Cache<Hash256, Weighed, ByResidentBytes, foldhash::fast::RandomState>);

impl NodeCache {
    pub fn new(budget_bytes: usize) -> Self {
        const TYPICAL_BUCKET_BYTES: usize = 8192;
        // The rest is for newcomers, which must last from a transaction's prefetch to its ledger's close.
        const PROVEN_SHARE: f64 = 0.4;
        let options = OptionsBuilder::new()
            .estimated_items_capacity(budget_bytes.div_ceil(TYPICAL_BUCKET_BYTES).max(1))
            .weight_capacity(budget_bytes as u64)
            .hot_allocation(PROVEN_SHARE)
            .build()
            .expect("both capacities are set");
        Self(Cache::with_options(options, ByResidentBytes, Default::default(), Default::default()))
    }

    pub fn resident_bytes(&self) -> usize {
        self.0.weight() as usize
    }
}

/// Where a tree finds its absent nodes.
#[derive(Clone)]
pub struct Backing {
    pub source: Arc<dyn Source>,
    pub cache: Arc<NodeCache>,
}

/// A tree's means of loading.
#[derive(Clone)]
pub(crate) struct Loader {
    pub kind: LeafKind,
    pub backing: Option<Backing>,
    pub may_block: bool,
}

impl Loader {
    /// Fetches the absent `child` at `path`. The result is never itself absent.
    pub fn load(&self, child: &Child, path: &Path) -> Result<Node, Fault> {
        self.load_weighed(child, path).map(|(node, _)| node)
    }

    #[cold]
    pub fn load_weighed(&self, child: &Child, path: &Path) -> Result<Weighed, Fault> {
        let Some(Backing { source, cache }) = &self.backing else {
            return Err(damaged(path, "has no source"));
        };
        if let Some(cached) = cache.0.get(&child.hash) {
            return Ok(cached);
        }
        if !self.may_block {
            return Err(Fault::WouldBlock);
        }
        let leaves = child.node.leaves();
        let mut loaded = match is_kept_whole(path, leaves) {
            true => read_inner_node(source.as_ref(), path)?,
            false => read_bucket(source.as_ref(), path, leaves)?,
        };
        hash_subtrees(self.kind, [&mut loaded]);
        if loaded.hash != child.hash || (path.depth() > 0 && loaded.node.leaves() != leaves) {
            return Err(damaged(path, "does not match the hash in its parent"));
        }
        let resident_bytes = loaded.node.resident_bytes();
        cache.0.insert(loaded.hash, (loaded.node.clone(), resident_bytes));
        Ok((loaded.node, resident_bytes))
    }
}

/// Whether a source keeps the node at `path` itself, and not just the leaves below it.
pub(crate) fn is_kept_whole(path: &Path, leaves: u8) -> bool {
    path.depth() == 0 || leaves > BUCKET_LEAVES
}

fn read_inner_node(source: &dyn Source, path: &Path) -> Result<Child, Fault> {
    let stored = source.inner_node(path)?.ok_or_else(|| damaged(path, "is missing"))?;
    let malformed = |branch: &Branch| branch.hash.is_zero() != (branch.leaves == 0);
    if path.depth() >= Path::MAX_DEPTH || stored.iter().any(malformed) {
        return Err(damaged(path, "is malformed"));
    }
    let branches = stored.iter().rev().fold(0, |bits, branch| bits << 1 | u16::from(branch.leaves > 0));
    let children = stored
        .iter()
        .filter(|branch| branch.leaves > 0)
        .map(|&Branch { hash, leaves }| Child { hash, node: Node::Absent { leaves } })
        .collect();
    Ok(Child::unhashed(Node::Inner(Inner { children, branches, leaves: None })))
}

fn read_bucket(source: &dyn Source, path: &Path, count: u8) -> Result<Child, Fault> {
    let leaves = source.leaves(path, usize::from(count))?;
    let keys = path.first_key()..=path.last_key();
    let in_place = leaves.is_sorted_by(|a, b| a.0 < b.0) && leaves.iter().all(|leaf| keys.contains(&leaf.0));
    if leaves.len() != usize::from(count) || !in_place {
        return Err(damaged(path, "has leaves missing or out of place"));
    }
    Ok(Child::build(&leaves, path.depth()))
}

fn damaged(path: &Path, problem: &str) -> Fault {
    let digits = &path.first_key().to_hex()[..usize::from(path.depth())];
    Fault::Corrupt(format!("the tree node at /{digits} {problem}").into())
}

//! Turns a tree that we have into one that peers have, from the root down.
//!
//! Only a node whose hash is in its parent is taken, and a branch whose hash we have already is not
//! entered. So the tree is sound at every step, and one that is half done is as good a start as any.

use std::collections::{BTreeMap, BTreeSet};

use millrace_protocol::Hash256;
use millrace_shamap::{Fault, LeafKind, Path, ShaMap, WireNode};

/// Twice what the widest honest tree has open at once.
const MAX_MISSING_NODES: usize = 1 << 21;
/// The work that lies below the root. A node divides its share equally among its children.
const WHOLE: u64 = 1 << 60;

/// Why a tree cannot be had from any peer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    #[error("its nodes have the right hashes, but are not in their places")]
    Misshapen,
    #[error("it does not fit in memory")]
    TooLarge,
    #[error(transparent)]
    Read(#[from] Fault),
}

/// What we have below a missing node, which decides how much to ask for. Earlier kinds are asked for
/// first, and lower keys before higher ones, which keeps few branches open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Gap {
    /// Nothing.
    Empty,
    /// Something else, of which much may be right.
    Changed,
    /// Nothing, and it is at the top of a state, where three levels would open a million branches.
    EmptyTop,
}

pub(crate) enum Verdict {
    Taken,
    NotNeeded,
    Wrong,
}

#[derive(Clone, Copy)]
struct Missing {
    hash: Hash256,
    gap: Gap,
    share: u64,
}

pub(crate) struct TreeFetch {
    pub tree: ShaMap,
    pub hash: Hash256,
    missing: BTreeMap<Path, Missing>,
    unasked: BTreeSet<(Gap, Path)>,
    missing_share: u64,
    max_bytes: usize,
    pub nodes_taken: u64,
    pub leaf_bytes_taken: u64,
}

impl TreeFetch {
    pub fn new(hash: Hash256, start: ShaMap, max_bytes: usize) -> Self {
        let mut fetch = Self {
            tree: if hash.is_zero() { ShaMap::new(start.kind()) } else { start },
            hash,
            missing: BTreeMap::new(),
            unasked: BTreeSet::new(),
            missing_share: 0,
            max_bytes,
            nodes_taken: 0,
            leaf_bytes_taken: 0,
        };
        if fetch.tree.hash() != hash {
            fetch.miss(Path::ROOT, hash, WHOLE, fetch.tree.is_empty());
        }
        fetch
    }

    pub fn is_complete(&self) -> bool {
        self.missing.is_empty()
    }

    /// An estimate of how much is done.
    pub fn percent(&self) -> u8 {
        ((WHOLE - self.missing_share) / (WHOLE / 100)) as u8
    }

    pub fn missing_hashes(&self) -> impl Iterator<Item = Hash256> {
        self.missing.values().map(|missing| missing.hash)
    }

    pub fn has_unasked(&self) -> bool {
        !self.unasked.is_empty()
    }

    /// Up to `limit` nodes of one kind, which now count as asked for.
    pub fn next_request(&mut self, limit: usize) -> Option<(Gap, Vec<Path>)> {
        let (gap, mut paths) = (self.unasked.first()?.0, Vec::new());
        while paths.len() < limit && self.unasked.first().is_some_and(|(next, _)| *next == gap) {
            paths.extend(self.unasked.pop_first().map(|(_, path)| path));
        }
        Some((gap, paths))
    }

    /// Those of `paths` that have not come are to be asked for again.
    pub fn ask_again(&mut self, paths: &[Path]) {
        let missing = paths.iter().filter_map(|path| Some((self.missing.get(path)?.gap, *path)));
        self.unasked.extend(missing);
    }

    pub fn take(&mut self, path: Path, node: Option<(Hash256, WireNode)>) -> Result<Verdict, Failure> {
        let Some(&Missing { hash: expected, gap, share }) = self.missing.get(&path) else {
            return Ok(Verdict::NotNeeded);
        };
        let Some((_, node)) = node.filter(|(hash, _)| *hash == expected) else { return Ok(Verdict::Wrong) };
        self.missing.remove(&path);
        self.unasked.remove(&(gap, path));
        self.missing_share -= share;
        self.nodes_taken += 1;
        match node {
            WireNode::Inner(hashes) if path.depth() < Path::MAX_DEPTH => {
                self.open(path, gap, share, &hashes)?
            }
            WireNode::Leaf { key, data } if path.depth() > 0 && path.contains(&key) => {
                if gap == Gap::Changed {
                    self.tree.clear(&path)?;
                }
                self.leaf_bytes_taken += data.len() as u64;
                self.tree.set(key, data)?;
            }
            _ => return Err(Failure::Misshapen),
        }
        if self.missing.len() > MAX_MISSING_NODES || self.tree.resident_bytes() > self.max_bytes {
            return Err(Failure::TooLarge);
        }
        Ok(Verdict::Taken)
    }

    fn open(&mut self, path: Path, gap: Gap, share: u64, theirs: &[[u8; 32]; 16]) -> Result<(), Fault> {
        let ours = if gap == Gap::Changed { self.tree.hashes_below(&path)? } else { [[0; 32]; 16] };
        let share = share / theirs.iter().filter(|hash| **hash != [0; 32]).count().max(1) as u64;
        for (branch, (theirs, ours)) in (0..).zip(theirs.iter().zip(&ours)) {
            match (Hash256(*theirs), Hash256(*ours)) {
                (theirs, ours) if theirs == ours => {}
                (theirs, _) if theirs.is_zero() => self.tree.clear(&path.child(branch))?,
                (theirs, ours) => self.miss(path.child(branch), theirs, share, ours.is_zero()),
            }
        }
        Ok(())
    }

    fn miss(&mut self, path: Path, hash: Hash256, share: u64, is_empty: bool) {
        let gap = match is_empty {
            false => Gap::Changed,
            true if path.depth() < 2 && self.tree.kind() == LeafKind::State => Gap::EmptyTop,
            true => Gap::Empty,
        };
        self.missing.insert(path, Missing { hash, gap, share });
        self.unasked.insert((gap, path));
        self.missing_share += share;
    }
}

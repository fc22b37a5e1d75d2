//! Leaves in key order.

use bytes::Bytes;
use millrace_protocol::Hash256;

use crate::ShaMap;
use crate::backing::{Fault, Loader};
use crate::node::{Inner, Node};
use crate::path::{Path, branch_of};

impl ShaMap {
    pub fn iter(&self) -> Iter {
        self.iter_from(&Hash256::ZERO)
    }

    /// The leaves whose keys are `first` or greater.
    pub fn iter_from(&self, first: &Hash256) -> Iter {
        let mut iter = Iter { loader: self.loader.clone(), first: *first, stack: Vec::with_capacity(8) };
        if let Node::Inner(root) = &self.root.node {
            iter.enter(root.clone(), Path::ROOT);
        }
        iter
    }
}

/// Walks a snapshot of a tree in key order. It ends after a fault.
pub struct Iter {
    loader: Loader,
    first: Hash256,
    stack: Vec<Level>,
}

struct Level {
    inner: Inner,
    path: Path,
    unvisited: u16,
}

impl Iter {
    fn enter(&mut self, inner: Inner, path: Path) {
        let straddles_first = path.first_key() < self.first;
        let skipped = if straddles_first { branch_of(&self.first, path.depth()) } else { 0 };
        self.stack.push(Level { unvisited: inner.branches & (u16::MAX << skipped), inner, path });
    }

    fn advance(&mut self) -> Result<Option<(Hash256, Bytes)>, Fault> {
        while let Some(level) = self.stack.last_mut() {
            if level.unvisited == 0 {
                self.stack.pop();
                continue;
            }
            let branch = level.unvisited.trailing_zeros() as u8;
            level.unvisited &= level.unvisited - 1;
            let child = &level.inner.children[level.inner.rank(branch)];
            let loaded;
            let node = match &child.node {
                Node::Absent { .. } => {
                    loaded = self.loader.load(child, &level.path.child(branch))?;
                    &loaded
                }
                node => node,
            };
            match node {
                Node::Leaf(leaf) if leaf.key >= self.first => return Ok(Some((leaf.key, leaf.data.clone()))),
                Node::Inner(inner) => {
                    let (inner, path) = (inner.clone(), level.path.child(branch));
                    self.enter(inner, path);
                }
                _ => {}
            }
        }
        Ok(None)
    }
}

impl Iterator for Iter {
    type Item = Result<(Hash256, Bytes), Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().inspect_err(|_| self.stack.clear()).transpose()
    }
}

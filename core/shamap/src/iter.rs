//! Leaves in key order.

use std::ops::ControlFlow;

use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_simd::prefetch;

use crate::ShaMap;
use crate::backing::{Fault, Loader};
use crate::node::{Inner, Node};
use crate::path::{Path, branch_of};

/// A subtree with at most this many leaves is fetched into the processor's cache before it is walked.
const PREFETCHED_LEAVES: u8 = 64;
/// Enough for nearly all of such a subtree, if its keys are hashes.
const PREFETCHED_LEVELS: u8 = 4;
const CACHE_LINE_BYTES: usize = 64;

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

    /// As [`Self::iter_from`], but lends each leaf to `visit`, which is cheaper, until that breaks.
    pub fn lend_from<B>(
        &self,
        first: &Hash256,
        mut visit: impl FnMut(&Hash256, &[u8]) -> ControlFlow<B>,
    ) -> Result<Option<B>, Fault> {
        let Node::Inner(root) = &self.root.node else { return Ok(None) };
        self.lend_below(root, Path::ROOT, Some(first), false, &mut visit)
    }

    /// `first` is a key that leads to `path`, if there are leaves to skip.
    fn lend_below<B>(
        &self,
        inner: &Inner,
        path: Path,
        first: Option<&Hash256>,
        is_prefetched: bool,
        visit: &mut impl FnMut(&Hash256, &[u8]) -> ControlFlow<B>,
    ) -> Result<Option<B>, Fault> {
        let is_prefetched = is_prefetched || prefetch_if_small(inner);
        let skipped = first.map_or(0, |key| branch_of(key, path.depth()));
        for (branch, child) in inner.children_from(skipped) {
            let first = first.filter(|_| branch == skipped);
            let loaded;
            let node = match &child.node {
                Node::Absent { .. } => {
                    loaded = self.loader.load(child, &path.child(branch))?;
                    &loaded
                }
                node => node,
            };
            let end = match node {
                Node::Leaf(leaf) if first.is_none_or(|key| leaf.key >= *key) => {
                    visit(&leaf.key, &leaf.data).break_value()
                }
                Node::Inner(inner) => {
                    self.lend_below(inner, path.child(branch), first, is_prefetched, visit)?
                }
                _ => None,
            };
            if end.is_some() {
                return Ok(end);
            }
        }
        Ok(None)
    }
}

/// Goes a level at a time, so that the cache misses of a level overlap instead of following each other.
fn prefetch_if_small(inner: &Inner) -> bool {
    let is_small = inner.leaves.is_some_and(|leaves| leaves <= PREFETCHED_LEAVES);
    if is_small {
        (0..PREFETCHED_LEVELS).for_each(|level| prefetch_level(inner, level));
    }
    is_small
}

fn prefetch_level(inner: &Inner, level: u8) {
    for child in inner.children.iter() {
        match (&child.node, level) {
            (Node::Leaf(leaf), 0) => {
                prefetch(&leaf.key);
                prefetch(&leaf.data);
            }
            (Node::Leaf(leaf), 1) => leaf.data.chunks(CACHE_LINE_BYTES).take(4).for_each(prefetch),
            (Node::Inner(inner), 0) => inner.children.iter().for_each(|child| prefetch(&child.node)),
            (Node::Inner(inner), _) => prefetch_level(inner, level - 1),
            _ => {}
        }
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
    is_prefetched: bool,
}

impl Iter {
    fn enter(&mut self, inner: Inner, path: Path) {
        let straddles_first = path.first_key() < self.first;
        let skipped = if straddles_first { branch_of(&self.first, path.depth()) } else { 0 };
        let is_prefetched =
            self.stack.last().is_some_and(|above| above.is_prefetched) || prefetch_if_small(&inner);
        let unvisited = inner.branches & (u16::MAX << skipped);
        self.stack.push(Level { inner, path, unvisited, is_prefetched });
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

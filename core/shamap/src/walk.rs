//! Finding the nodes of a hashed tree by their positions.

use std::borrow::Cow;

use bytes::Bytes;
use millrace_protocol::Hash256;

use crate::node::{Child, Node};
use crate::path::{Path, branch_of};
use crate::wire::{NodeView, all_hashes};
use crate::{Fault, LeafKind, ShaMap};

impl ShaMap {
    pub(crate) fn resident<'a>(&self, child: &'a Child, path: &Path) -> Result<Cow<'a, Child>, Fault> {
        Ok(match child.node {
            Node::Absent { .. } => {
                Cow::Owned(Child { hash: child.hash, node: self.loader.load(child, path)? })
            }
            _ => Cow::Borrowed(child),
        })
    }

    pub(crate) fn view<'a>(&self, path: Path, child: &'a Child) -> NodeView<'a> {
        NodeView { kind: self.kind(), path, child }
    }

    /// The node that holds the keys below `path`, and its depth: a leaf may stand higher up.
    pub(crate) fn descend(&self, path: &Path) -> Result<Option<(u8, Child)>, Fault> {
        let (key, mut child) = (path.first_key(), self.root.clone());
        for depth in 0..path.depth() {
            let next = match &child.node {
                Node::Inner(inner) => inner.child(branch_of(&key, depth)),
                Node::Leaf(leaf) if path.contains(&leaf.key) => return Ok(Some((depth, child))),
                _ => None,
            };
            let Some(next) = next else { return Ok(None) };
            child = self.resident(next, &Path::toward(&key, depth + 1))?.into_owned();
        }
        Ok(Some((path.depth(), child)))
    }

    /// For each branch out of `path`, the hash of what this tree holds there, or zero. Nothing below
    /// `path` may have changed since the tree was hashed.
    pub fn hashes_below(&self, path: &Path) -> Result<[[u8; 32]; 16], Fault> {
        let mut hashes = [[0; 32]; 16];
        match self.descend(path)? {
            Some((_, Child { node: Node::Inner(inner), .. })) => hashes = all_hashes(&inner),
            Some((_, Child { node: Node::Leaf(leaf), hash })) => {
                hashes[usize::from(branch_of(&leaf.key, path.depth()))] = hash.0;
            }
            _ => {}
        }
        Ok(hashes)
    }

    /// Visits the node at `path`, if there is one, and `levels` below it, parents first, until `visit`
    /// returns false. An only child does not count as a level. A consensus set's leaves are visited only
    /// at `path` itself, since a peer has most of them.
    pub fn visit_nodes(
        &self,
        path: &Path,
        levels: u32,
        mut visit: impl FnMut(NodeView<'_>) -> bool,
    ) -> Result<(), Fault> {
        match self.descend(path)? {
            Some((depth, child)) if depth == path.depth() && !child.hash.is_zero() => {
                self.visit_from(&child, *path, levels, &mut visit).map(drop)
            }
            _ => Ok(()),
        }
    }

    fn visit_from(
        &self,
        parent: &Child,
        path: Path,
        levels: u32,
        visit: &mut impl FnMut(NodeView<'_>) -> bool,
    ) -> Result<bool, Fault> {
        if !visit(self.view(path, parent)) {
            return Ok(false);
        }
        let Node::Inner(inner) = &parent.node else { return Ok(true) };
        let Some(levels) = levels.checked_sub(u32::from(inner.children.len() > 1)) else { return Ok(true) };
        for (branch, child) in inner.children_from(0) {
            let child = self.resident(child, &path.child(branch))?;
            let is_left_out = self.kind() == LeafKind::Transaction && matches!(child.node, Node::Leaf(_));
            if !is_left_out && !self.visit_from(&child, path.child(branch), levels, visit)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The nodes from the leaf of `key` up to the root, in wire form. `None` if there is no such leaf.
    pub fn proof(&self, key: &Hash256) -> Result<Option<Vec<Bytes>>, Fault> {
        let mut nodes = Vec::new();
        let is_found = self.visit_toward(key, |node| nodes.push(node.to_wire()))?;
        nodes.reverse();
        Ok(is_found.then_some(nodes))
    }

    /// The nodes on the way to `key`, from the root down, each in the form that is hashed. If there is no such
    /// leaf, the last is another key's leaf or an inner node without that branch.
    pub fn path_to(&self, key: &Hash256) -> Result<Vec<Vec<u8>>, Fault> {
        let mut nodes = Vec::new();
        self.visit_toward(key, |node| nodes.push(node.to_object().into())).map(|_| nodes)
    }

    /// Visits the nodes on the way to `key`, from the root down, and says whether the last is its leaf.
    fn visit_toward(&self, key: &Hash256, mut visit: impl FnMut(NodeView<'_>)) -> Result<bool, Fault> {
        let mut child = self.root.clone();
        for depth in (0..=Path::MAX_DEPTH).take_while(|_| !self.is_empty()) {
            visit(self.view(Path::toward(key, depth), &child));
            let Node::Inner(inner) = &child.node else { break };
            let Some(next) = inner.child(branch_of(key, depth)) else { break };
            child = self.resident(next, &Path::toward(key, depth + 1))?.into_owned();
        }
        Ok(matches!(&child.node, Node::Leaf(leaf) if leaf.key == *key))
    }
}

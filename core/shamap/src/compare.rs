//! How two hashed trees differ. What they share is neither visited nor loaded.

use bytes::Bytes;
use millrace_protocol::Hash256;

use crate::node::{Child, Leaf, Node};
use crate::path::{Path, branch_of};
use crate::wire::NodeView;
use crate::{Fault, ShaMap};

/// What two trees hold at one position: the new one's, then the old one's.
type Pair<'a> = [Option<&'a Child>; 2];

impl ShaMap {
    /// Reports, in key order, each key that differs, with its data in `old` and then in this tree.
    ///
    /// # Panics
    /// If either tree has changed since it was hashed.
    pub fn changed_leaves(
        &self,
        old: &Self,
        mut report: impl FnMut(&Hash256, Option<&Bytes>, Option<&Bytes>),
    ) -> Result<(), Fault> {
        self.walk_differences(old, &mut |_, pair| {
            if pair.into_iter().any(is_inner) {
                return true;
            }
            match pair.map(leaf_of) {
                [Some(new), Some(old)] if new.key == old.key => {
                    report(&new.key, Some(&old.data), Some(&new.data))
                }
                [new, old] => {
                    let added = new.map(|leaf| (&leaf.key, None, Some(&leaf.data)));
                    let mut both = [added, old.map(|leaf| (&leaf.key, Some(&leaf.data), None))];
                    both.sort_unstable_by_key(|change| change.map(|(key, ..)| key));
                    both.into_iter().flatten().for_each(|(key, before, after)| report(key, before, after));
                }
            }
            true
        })
    }

    /// Visits the nodes that `old` lacks, parents first, until `visit` returns false.
    ///
    /// # Panics
    /// If either tree has changed since it was hashed.
    pub fn visit_new_nodes(
        &self,
        old: &Self,
        mut visit: impl FnMut(NodeView<'_>) -> bool,
    ) -> Result<(), Fault> {
        self.walk_differences(old, &mut |path, [new, old]| match new {
            // A leaf is carried down the old tree, and is new only if it meets no copy of itself there.
            Some(new) if is_inner(Some(new)) || !is_inner(old) => {
                new.hash.is_zero() || visit(self.view(path, new))
            }
            _ => true,
        })
    }

    fn walk_differences(
        &self,
        old: &Self,
        visit: &mut impl FnMut(Path, Pair<'_>) -> bool,
    ) -> Result<(), Fault> {
        assert!(self.known_hash().is_some() && old.known_hash().is_some(), "hash trees to compare them");
        self.walk_pair(old, [Some(&self.root), Some(&old.root)], Path::ROOT, visit).map(drop)
    }

    fn walk_pair(
        &self,
        old_tree: &Self,
        [new, old]: Pair<'_>,
        path: Path,
        visit: &mut impl FnMut(Path, Pair<'_>) -> bool,
    ) -> Result<bool, Fault> {
        if new.map(|child| child.hash) == old.map(|child| child.hash) {
            return Ok(true);
        }
        let new = new.map(|child| self.resident(child, &path)).transpose()?;
        let old = old.map(|child| old_tree.resident(child, &path)).transpose()?;
        let pair = [new.as_deref(), old.as_deref()];
        if !visit(path, pair) {
            return Ok(false);
        }
        if pair.into_iter().any(is_inner) {
            for branch in 0..16 {
                let children = pair.map(|child| below(child?, path.depth(), branch));
                if !self.walk_pair(old_tree, children, path.child(branch), visit)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}

fn is_inner(child: Option<&Child>) -> bool {
    matches!(child, Some(Child { node: Node::Inner(_), .. }))
}

fn leaf_of(child: Option<&Child>) -> Option<&Leaf> {
    match &child?.node {
        Node::Leaf(leaf) => Some(leaf),
        _ => None,
    }
}

/// A leaf counts as its own child, on the branch that its key takes.
fn below(child: &Child, depth: u8, branch: u8) -> Option<&Child> {
    match &child.node {
        Node::Inner(inner) => inner.child(branch),
        Node::Leaf(leaf) if branch_of(&leaf.key, depth) == branch => Some(child),
        _ => None,
    }
}

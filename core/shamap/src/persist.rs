//! What a store needs of a tree: opening it, listing what to write, and dropping what is written.

use std::borrow::Cow;

use millrace_protocol::Hash256;

use crate::backing::{Backing, Branch, Branches, Fault, is_kept_whole};
use crate::node::{Child, Inner, Node};
use crate::path::Path;
use crate::{LeafKind, ShaMap};

impl ShaMap {
    /// Opens the tree that `backing` holds. Only its root is read.
    pub fn open(kind: LeafKind, hash: Hash256, backing: Backing) -> Result<Self, Fault> {
        let mut map = Self::new(kind);
        map.loader.backing = Some(backing);
        if !hash.is_zero() {
            let absent = Child { hash, node: Node::Absent { leaves: 0 } };
            map.root = Child { hash, node: map.loader.load(&absent, &Path::ROOT)? };
            map.resident_bytes = map.root.node.resident_bytes();
        }
        Ok(map)
    }

    /// Whether some of the tree may be absent from memory.
    pub fn is_backed(&self) -> bool {
        self.loader.backing.is_some()
    }

    /// Makes `backing`, which must hold exactly this tree, its source. Then drops subtrees until at
    /// most `keep_bytes` are resident, or only the top two levels. Successive calls take the key
    /// prefixes in turn, so what was dropped longest ago, and has had most time to grow, goes first.
    pub fn evict(&mut self, backing: Backing, keep_bytes: usize) {
        self.hash();
        self.loader.backing = Some(backing);
        let Node::Inner(root) = &mut self.root.node else { return };
        for _ in 0..=u8::MAX {
            if self.resident_bytes <= keep_bytes {
                break;
            }
            let hand = self.eviction_hand;
            self.eviction_hand = hand.wrapping_add(1);
            let victim = match root.child_mut(hand >> 4) {
                Some(Child { node: Node::Inner(inner), .. }) => inner.child_mut(hand & 15),
                leaf => leaf,
            };
            if let Some(child) = victim {
                self.resident_bytes -= child.node.resident_bytes();
                child.node = Node::Absent { leaves: child.node.leaves() };
            }
        }
    }

    /// Reports, in path order, how the inner nodes that a source keeps differ from those of
    /// `previous`: a node to write, or `None` for one to delete.
    ///
    /// # Panics
    /// If either tree has changed since it was hashed.
    pub fn changed_inner_nodes(
        &self,
        previous: &Self,
        mut report: impl FnMut(&Path, Option<&Branches>),
    ) -> Result<(), Fault> {
        assert!(self.known_hash().is_some() && previous.known_hash().is_some(), "hash a tree to store it");
        self.compare(previous, [Some(&self.root), Some(&previous.root)], Path::ROOT, &mut report)
    }

    fn compare(
        &self,
        previous: &Self,
        [new, old]: [Option<&Child>; 2],
        path: Path,
        report: &mut impl FnMut(&Path, Option<&Branches>),
    ) -> Result<(), Fault> {
        if new.map(|child| child.hash) == old.map(|child| child.hash) {
            return Ok(());
        }
        let (new, old) = (self.kept_node(new, &path)?, previous.kept_node(old, &path)?);
        if new.is_none() && old.is_none() {
            return Ok(());
        }
        report(&path, new.as_deref().map(branches_of).as_ref());
        (0..16).try_for_each(|branch| {
            let children = [&new, &old].map(|inner| inner.as_ref().and_then(|inner| inner.child(branch)));
            self.compare(previous, children, path.child(branch), report)
        })
    }

    /// The node of `child`, if it is one that a source keeps.
    fn kept_node<'a>(&self, child: Option<&'a Child>, path: &Path) -> Result<Option<Cow<'a, Inner>>, Fault> {
        let kept = child.filter(|child| !child.hash.is_zero() && is_kept_whole(path, child.node.leaves()));
        Ok(match kept {
            Some(Child { node: Node::Inner(inner), .. }) => Some(Cow::Borrowed(inner)),
            Some(absent) => match self.loader.load(absent, path)? {
                Node::Inner(inner) => Some(Cow::Owned(inner)),
                _ => None,
            },
            None => None,
        })
    }
}

fn branches_of(inner: &Inner) -> Branches {
    let mut branches = Branches::default();
    for (branch, child) in inner.children_from(0) {
        branches[usize::from(branch)] = Branch { hash: child.hash, leaves: child.node.leaves() };
    }
    branches
}

//! Reading and changing a tree.

use std::sync::Arc;
use std::{fmt, mem};

use bytes::Bytes;
use millrace_protocol::Hash256;

use crate::backing::{Fault, Loader};
use crate::hash::{LeafKind, hash_subtrees};
use crate::node::{CHILD_BYTES, Child, Inner, Node};
use crate::path::{Path, branch_of};

/// A Merkle tree of byte strings by 256-bit key. A clone is a snapshot, and takes constant time.
///
/// A call that returns a [`Fault`] leaves the contents as they were. A tree that was never given a
/// source cannot fault.
#[derive(Clone)]
pub struct ShaMap {
    /// Always an inner node, even with one leaf or none.
    pub(crate) root: Child,
    pub(crate) loader: Loader,
    pub(crate) resident_bytes: usize,
    /// The first byte of the keys that are next to be evicted.
    pub(crate) eviction_hand: u8,
}

impl ShaMap {
    pub fn new(kind: LeafKind) -> Self {
        Self {
            root: Child::unhashed(Node::Inner(Inner::default())),
            loader: Loader { kind, backing: None, may_block: true },
            resident_bytes: Inner::EMPTY_BYTES,
            eviction_hand: 0,
        }
    }

    pub fn kind(&self) -> LeafKind {
        self.loader.kind
    }

    pub fn is_empty(&self) -> bool {
        matches!(&self.root.node, Node::Inner(root) if root.branches == 0)
    }

    /// The memory that this tree keeps alive, whether or not its clones share it.
    pub fn resident_bytes(&self) -> usize {
        self.resident_bytes
    }

    /// A snapshot that reports [`Fault::WouldBlock`] where this tree would ask its source.
    pub fn cache_only(&self) -> Self {
        let mut map = self.clone();
        map.loader.may_block = false;
        map
    }

    pub fn get(&self, key: &Hash256) -> Result<Option<Bytes>, Fault> {
        self.read(key, Bytes::clone)
    }

    /// As [`Self::get`], without sharing the leaf.
    pub fn read<T>(&self, key: &Hash256, read: impl FnOnce(&Bytes) -> T) -> Result<Option<T>, Fault> {
        self.find(&self.root.node, 0, key, read)
    }

    /// Brings the resident leaves at these keys into the processor's caches. Going down a level at a
    /// time for all keys lets the misses overlap, where one lookup after another waits for each.
    pub fn warm(&self, keys: impl IntoIterator<Item = Hash256>) {
        let mut walks: Vec<_> = keys.into_iter().map(|key| (key, &self.root.node)).collect();
        let (mut depth, mut leaves) = (0, Vec::with_capacity(walks.len()));
        while !walks.is_empty() {
            walks.retain_mut(|(key, node)| match node {
                Node::Inner(inner) => {
                    inner.child(branch_of(key, depth)).map(|child| *node = &child.node).is_some()
                }
                Node::Leaf(leaf) => {
                    leaves.push(leaf);
                    false
                }
                Node::Absent { .. } => false,
            });
            depth += 1;
        }
        let ends = |data: &Bytes| data.first().zip(data.last()).map_or(0, |(first, last)| first ^ last);
        std::hint::black_box(leaves.iter().fold(0, |sum, leaf| sum ^ leaf.key.0[0] ^ ends(&leaf.data)));
    }

    /// The lowest key that is strictly greater than `key`.
    pub fn successor(&self, key: &Hash256) -> Result<Option<Hash256>, Fault> {
        self.first_after(&self.root.node, Path::ROOT, Some(key))
    }

    /// Inserts or replaces a leaf, and returns what it held before.
    pub fn set(&mut self, key: Hash256, data: Bytes) -> Result<Option<Bytes>, Fault> {
        let mut edit = Edit { loader: &self.loader, resident_bytes: &mut self.resident_bytes, key };
        edit.set(&mut self.root, 0, data)
    }

    /// Removes a leaf, and returns what it held.
    pub fn remove(&mut self, key: &Hash256) -> Result<Option<Bytes>, Fault> {
        let old = self.get(key)?;
        if old.is_some() {
            let mut edit = Edit { loader: &self.loader, resident_bytes: &mut self.resident_bytes, key: *key };
            edit.remove(&mut self.root, 0)?;
        }
        Ok(old)
    }

    /// Removes every leaf below `path`, without loading them.
    pub fn clear(&mut self, path: &Path) -> Result<(), Fault> {
        if path.depth() == 0 {
            *self = Self::new(self.kind());
            return Ok(());
        }
        match self.descend(path)?.map(|(_, child)| child.node) {
            None => Ok(()),
            Some(Node::Leaf(leaf)) => self.remove(&leaf.key).map(drop),
            Some(_) => {
                // One leaf takes the subtree's place, and its removal tidies the nodes above.
                let (mut map, key) = (self.clone(), path.first_key());
                let mut edit = Edit { loader: &map.loader, resident_bytes: &mut map.resident_bytes, key };
                edit.stand_in(&mut map.root, 0, path.depth())?;
                map.remove(&key)?;
                *self = map;
                Ok(())
            }
        }
    }

    /// Hashes what has changed and returns the root's hash, which is zero for an empty tree.
    pub fn hash(&mut self) -> Hash256 {
        hash_subtrees(self.loader.kind, [&mut self.root]);
        self.root.hash
    }

    /// The root's hash, unless the tree has changed since it was last hashed.
    pub fn known_hash(&self) -> Option<Hash256> {
        (!self.root.is_dirty() || self.is_empty()).then_some(self.root.hash)
    }

    fn find<T>(
        &self,
        mut node: &Node,
        mut depth: u8,
        key: &Hash256,
        read: impl FnOnce(&Bytes) -> T,
    ) -> Result<Option<T>, Fault> {
        while let Node::Inner(inner) = node {
            let Some(child) = inner.child(branch_of(key, depth)) else { return Ok(None) };
            depth += 1;
            node = &child.node;
            if let Node::Absent { .. } = node {
                return self.find(&self.loader.load(child, &Path::toward(key, depth))?, depth, key, read);
            }
        }
        Ok(match node {
            Node::Leaf(leaf) if leaf.key == *key => Some(read(&leaf.data)),
            _ => None,
        })
    }

    /// The first key below `node` that is greater than `after`, a key that leads to `path`.
    fn first_after(
        &self,
        node: &Node,
        path: Path,
        after: Option<&Hash256>,
    ) -> Result<Option<Hash256>, Fault> {
        let inner = match node {
            Node::Inner(inner) => inner,
            Node::Leaf(leaf) if after.is_none_or(|key| leaf.key > *key) => return Ok(Some(leaf.key)),
            _ => return Ok(None),
        };
        let first = after.map_or(0, |key| branch_of(key, path.depth()));
        for (branch, child) in inner.children_from(first) {
            let (path, after) = (path.child(branch), after.filter(|_| branch == first));
            let found = match &child.node {
                Node::Absent { .. } => self.first_after(&self.loader.load(child, &path)?, path, after)?,
                node => self.first_after(node, path, after)?,
            };
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }
}

impl fmt::Debug for ShaMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ShaMap").field("kind", &self.kind()).field("hash", &self.known_hash()).finish()
    }
}

/// One change to one key. Everything it needs is loaded on the way down, and hashes are cleared on
/// the way back, so a fault changes nothing.
struct Edit<'a> {
    loader: &'a Loader,
    resident_bytes: &'a mut usize,
    key: Hash256,
}

impl Edit<'_> {
    #[inline]
    fn make_resident(&mut self, child: &mut Child, path: impl FnOnce() -> Path) -> Result<(), Fault> {
        if let Node::Absent { .. } = child.node {
            let (node, resident_bytes) = self.loader.load_weighed(child, &path())?;
            child.node = node;
            *self.resident_bytes += resident_bytes;
        }
        Ok(())
    }

    fn set(&mut self, child: &mut Child, depth: u8, data: Bytes) -> Result<Option<Bytes>, Fault> {
        let key = self.key;
        self.make_resident(child, || Path::toward(&key, depth))?;
        if let Node::Leaf(leaf) = &child.node
            && leaf.key != key
        {
            let branches = 1 << branch_of(&leaf.key, depth);
            let children = Arc::from([child.take()]);
            child.node = Node::Inner(Inner { children, branches, leaves: None });
            *self.resident_bytes += Inner::EMPTY_BYTES + CHILD_BYTES;
        }
        let old = match &mut child.node {
            Node::Inner(inner) => self.set_below(inner, depth, data)?,
            Node::Leaf(leaf) => {
                *self.resident_bytes = *self.resident_bytes + data.len() - leaf.data.len();
                Some(mem::replace(&mut Arc::make_mut(leaf).data, data))
            }
            Node::Absent { .. } => unreachable!("the node was just loaded"),
        };
        child.hash = Hash256::ZERO;
        Ok(old)
    }

    fn set_below(&mut self, inner: &mut Inner, depth: u8, data: Bytes) -> Result<Option<Bytes>, Fault> {
        let branch = branch_of(&self.key, depth);
        if let Some(child) = inner.child_mut(branch) {
            return self.set(child, depth + 1, data);
        }
        let leaf = Child::leaf(self.key, data);
        *self.resident_bytes += CHILD_BYTES + leaf.node.resident_bytes();
        inner.insert(branch, leaf);
        Ok(None)
    }

    /// Replaces the node at `last_depth` on the way to the key with an empty leaf.
    fn stand_in(&mut self, child: &mut Child, depth: u8, last_depth: u8) -> Result<(), Fault> {
        let key = self.key;
        if depth == last_depth {
            *self.resident_bytes -= child.node.resident_bytes();
            *child = Child::leaf(key, Bytes::new());
            *self.resident_bytes += child.node.resident_bytes();
            return Ok(());
        }
        self.make_resident(child, || Path::toward(&key, depth))?;
        let Node::Inner(inner) = &mut child.node else { return Ok(()) };
        inner
            .child_mut(branch_of(&key, depth))
            .map_or(Ok(()), |next| self.stand_in(next, depth + 1, last_depth))
    }

    /// Removes the key, which is known to be below the resident inner node `parent`.
    fn remove(&mut self, parent: &mut Child, depth: u8) -> Result<(), Fault> {
        let (key, branch) = (self.key, branch_of(&self.key, depth));
        let Node::Inner(inner) = &mut parent.node else { return Ok(()) };
        let Some(child) = inner.child_mut(branch) else { return Ok(()) };
        self.make_resident(child, || Path::toward(&key, depth + 1))?;
        if let Node::Leaf(_) = child.node {
            let freed_bytes = CHILD_BYTES + child.node.resident_bytes();
            self.load_last_sibling(inner, depth, branch)?;
            inner.remove(branch);
            *self.resident_bytes -= freed_bytes;
        } else {
            self.remove(child, depth + 1)?;
        }
        parent.hash = Hash256::ZERO;
        if depth > 0
            && let [only @ Child { node: Node::Leaf(_), .. }] = inner.children_mut()
        {
            *parent = only.take();
            *self.resident_bytes -= Inner::EMPTY_BYTES + CHILD_BYTES;
        }
        Ok(())
    }

    /// A leaf that is left alone moves up, and the source knows it only by its old position.
    fn load_last_sibling(&mut self, inner: &mut Inner, depth: u8, leaving: u8) -> Result<(), Fault> {
        let (key, others) = (self.key, inner.branches & !(1 << leaving));
        let branch = others.trailing_zeros() as u8;
        if others.is_power_of_two()
            && let Some(sibling) = inner.child_mut(branch)
        {
            self.make_resident(sibling, || Path::toward(&key, depth).child(branch))?;
        }
        Ok(())
    }
}

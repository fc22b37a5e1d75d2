//! How a tree in xrpld's node store differs from one of ours. What they share is not read.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::{mem, thread};

use bytes::Bytes;
use millrace_protocol::{Hash256, HashPrefix};
use millrace_shamap::{LeafKind, Path, ShaMap};

use super::nodes::Nodes;
use crate::target::{self, Edit};
use crate::{ImportError, Result};

const EDITS_PER_PARCEL: usize = 256;
const WAITING_PARCELS: usize = 16;

enum Node {
    Inner(Vec<[u8; 32]>),
    Leaf(Hash256, Bytes),
}

/// Gives `apply` the edits that make `base`, which is hashed, the tree with this `root`. Every node takes
/// a read from a random place, so each branch of the root has a thread, to keep the disk busy.
pub(super) fn read_differences(
    nodes: &Nodes,
    base: &ShaMap,
    root: Hash256,
    mut apply: impl FnMut(Edit) -> Result,
) -> Result {
    let wanted = match (!root.is_zero()).then(|| read(nodes, base.kind(), root, &Path::ROOT)).transpose()? {
        Some(Node::Inner(children)) => children,
        Some(Node::Leaf(..)) => return Err(malformed()),
        None => vec![[0; 32]; 16],
    };
    let branches = differing(base, &Path::ROOT, &wanted)?;
    thread::scope(|scope| {
        let (sender, parcels) = sync_channel(WAITING_PARCELS);
        for (path, hash) in branches {
            let walk = Walk { nodes, base, edits: Vec::new(), parcels: sender.clone() };
            let started = thread::Builder::new()
                .name("import".into())
                .spawn_scoped(scope, move || walk.run(path, hash));
            started.map_err(|error| ImportError::Refused(format!("cannot start a thread: {error}")))?;
        }
        drop(sender);
        parcels.into_iter().try_for_each(|parcel| parcel?.into_iter().try_for_each(&mut apply))
    })
}

/// A tree that is small enough to hold, hashed.
pub(super) fn read_whole(nodes: &Nodes, kind: LeafKind, root: Hash256) -> Result<ShaMap> {
    let mut tree = ShaMap::new(kind);
    read_differences(nodes, &ShaMap::new(kind), root, |edit| target::apply(&mut tree, edit))?;
    tree.hash();
    Ok(tree)
}

fn malformed() -> ImportError {
    ImportError::Refused("a tree of it is malformed, though its hashes match".into())
}

/// A leaf must lie on the way to its key, so no node can be reached by many paths.
fn read(nodes: &Nodes, kind: LeafKind, hash: Hash256, path: &Path) -> Result<Node> {
    let node = nodes.get(&hash)?.ok_or(ImportError::MissingNode(hash))?;
    if let Some(children) = node.strip_prefix(HashPrefix::INNER_NODE) {
        let is_sound = children.len() == 16 * 32 && children.iter().any(|&byte| byte != 0);
        let inner = (is_sound && path.depth() < Path::MAX_DEPTH).then(|| children.as_chunks().0.to_vec());
        return inner.map(Node::Inner).ok_or_else(malformed);
    }
    let prefix = if kind == LeafKind::State { HashPrefix::STATE_LEAF } else { HashPrefix::TRANSACTION_LEAF };
    let leaf = node.strip_prefix(prefix).and_then(|leaf| leaf.split_last_chunk());
    let leaf = leaf.filter(|(data, key)| !data.is_empty() && path.contains(&Hash256(**key)));
    leaf.map(|(data, key)| Node::Leaf(Hash256(*key), Bytes::copy_from_slice(data))).ok_or_else(malformed)
}

/// The branches out of `path` on which `base` has something other than what is `wanted`.
fn differing(base: &ShaMap, path: &Path, wanted: &[[u8; 32]]) -> Result<Vec<(Path, Hash256)>> {
    let pairs = (0..16).zip(wanted.iter().zip(base.hashes_below(path)?));
    let differing = pairs.filter(|(_, (wanted, held))| *wanted != held);
    Ok(differing.map(|(branch, (wanted, _))| (path.child(branch), Hash256(*wanted))).collect())
}

struct Walk<'a> {
    nodes: &'a Nodes,
    base: &'a ShaMap,
    edits: Vec<Edit>,
    parcels: SyncSender<Result<Vec<Edit>>>,
}

impl Walk<'_> {
    fn run(mut self, path: Path, hash: Hash256) {
        let walked = self.visit(path, hash);
        let _ = self.parcels.send(walked.map(|()| self.edits));
    }

    fn visit(&mut self, path: Path, hash: Hash256) -> Result {
        let leaf =
            match (!hash.is_zero()).then(|| read(self.nodes, self.base.kind(), hash, &path)).transpose()? {
                Some(Node::Inner(children)) => {
                    let branches = differing(self.base, &path, &children)?;
                    return branches.into_iter().try_for_each(|(path, hash)| self.visit(path, hash));
                }
                Some(Node::Leaf(key, data)) => Some((key, data)),
                None => None,
            };
        for key in self.keys_below(&path)? {
            if leaf.as_ref().is_none_or(|(kept, _)| *kept != key) {
                self.push((key, None))?;
            }
        }
        leaf.map_or(Ok(()), |(key, data)| self.push((key, Some(data))))
    }

    fn keys_below(&self, path: &Path) -> Result<Vec<Hash256>> {
        let keys = self.base.iter_from(&path.first_key()).map(|entry| entry.map(|(key, _)| key));
        let below = keys.take_while(|key| key.as_ref().map_or(true, |key| path.contains(key)));
        Ok(below.collect::<std::result::Result<_, _>>()?)
    }

    fn push(&mut self, edit: Edit) -> Result {
        self.edits.push(edit);
        if self.edits.len() < EDITS_PER_PARCEL {
            return Ok(());
        }
        let sent = self.parcels.send(Ok(mem::take(&mut self.edits)));
        sent.map_err(|_| ImportError::Refused("another branch has failed".into()))
    }
}

//! The root hash of a ledger's tree from its leaves in key order, with one path in memory.

use millrace_protocol::{Hash256, HashPrefix, sha512_half};

const KEY_DIGITS: usize = 64;

#[derive(Default)]
pub struct TreeHasher {
    /// The unfinished inner nodes, from the root down.
    path: Vec<[[u8; 32]; 16]>,
    /// A leaf's depth depends on the key after it.
    waiting: Option<(Hash256, Hash256)>,
}

fn digit(key: &Hash256, depth: usize) -> usize {
    usize::from(if depth.is_multiple_of(2) { key.0[depth / 2] >> 4 } else { key.0[depth / 2] & 15 })
}

fn inner_hash(children: &[[u8; 32]; 16]) -> Hash256 {
    sha512_half(&[HashPrefix::INNER_NODE, children.as_flattened()])
}

impl TreeHasher {
    /// Returns whether the key is above the one before.
    pub fn push(&mut self, key: Hash256, leaf_hash: Hash256) -> bool {
        if let Some((previous, _)) = self.waiting {
            if previous >= key {
                return false;
            }
            self.settle((0..KEY_DIGITS).take_while(|&at| digit(&previous, at) == digit(&key, at)).count());
        }
        self.waiting = Some((key, leaf_hash));
        true
    }

    /// As [`Self::push`], for a leaf of the state.
    pub(crate) fn push_entry(&mut self, key: Hash256, entry: &[u8]) -> bool {
        self.push(key, sha512_half(&[HashPrefix::STATE_LEAF, entry, &key.0]))
    }

    pub fn finish(mut self) -> Hash256 {
        self.settle(0);
        self.path.first().map_or(Hash256::ZERO, inner_hash)
    }

    /// Places the waiting leaf, and finishes the nodes below the depth at which the next key branches off.
    fn settle(&mut self, fork_depth: usize) {
        let Some((key, mut hash)) = self.waiting.take() else { return };
        self.path.resize(self.path.len().max(fork_depth + 1), [[0; 32]; 16]);
        for depth in (fork_depth + 1..self.path.len()).rev() {
            self.path[depth][digit(&key, depth)] = hash.0;
            hash = inner_hash(&self.path[depth]);
        }
        self.path.truncate(fork_depth + 1);
        self.path[fork_depth][digit(&key, fork_depth)] = hash.0;
    }
}

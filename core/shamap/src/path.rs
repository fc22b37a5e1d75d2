//! Positions in the tree.

use millrace_protocol::Hash256;

/// The branch that `key` takes out of an inner node at `depth`.
#[inline]
pub(crate) fn branch_of(key: &Hash256, depth: u8) -> u8 {
    let byte = key.0[usize::from(depth / 2) % 32];
    if depth.is_multiple_of(2) { byte >> 4 } else { byte & 15 }
}

/// A node's position: the hex digits that open every key below it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path {
    first_key: Hash256,
    depth: u8,
}

impl Path {
    pub const ROOT: Self = Self { first_key: Hash256::ZERO, depth: 0 };
    pub const MAX_DEPTH: u8 = 64;

    /// The position at `depth` on the way to `key`.
    pub fn toward(key: &Hash256, depth: u8) -> Self {
        let depth = depth.min(Self::MAX_DEPTH);
        Self { first_key: fill_after(*key, depth, 0), depth }
    }

    /// One level down. This must be the position of an inner node, and so above the greatest depth.
    pub fn child(mut self, branch: u8) -> Self {
        let shift = if self.depth.is_multiple_of(2) { 4 } else { 0 };
        self.first_key.0[usize::from(self.depth / 2) % 32] |= branch << shift;
        self.depth += 1;
        self
    }

    /// How many digits the path has: 0 at the root, 64 at most.
    pub fn depth(&self) -> u8 {
        self.depth
    }

    /// The lowest key that belongs below this position.
    pub fn first_key(&self) -> Hash256 {
        self.first_key
    }

    pub fn contains(&self, key: &Hash256) -> bool {
        fill_after(*key, self.depth, 0) == self.first_key
    }

    /// The highest key that belongs below this position.
    pub fn last_key(&self) -> Hash256 {
        fill_after(self.first_key, self.depth, 0xFF)
    }
}

fn fill_after(mut key: Hash256, depth: u8, filler: u8) -> Hash256 {
    if !depth.is_multiple_of(2) {
        let split = &mut key.0[usize::from(depth / 2)];
        *split = *split & 0xF0 | filler & 0x0F;
    }
    key.0[usize::from(depth.div_ceil(2))..].fill(filler);
    key
}

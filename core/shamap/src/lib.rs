//! The ledger's copy-on-write Merkle tree.
//!
//! A [`ShaMap`] is a radix-16 trie over 256-bit keys. Clones share their nodes, and hashes are
//! computed on demand. Part of a tree may be absent from memory and come from a [`Source`].

mod backing;
mod compare;
mod hash;
mod iter;
mod jobs;
mod map;
mod node;
mod path;
mod persist;
mod walk;
mod wire;

pub use backing::{Backing, Branch, Branches, Fault, NodeCache, Source};
pub use hash::LeafKind;
pub use iter::Iter;
pub use jobs::{HashJob, SplitMap};
pub use map::ShaMap;
pub use path::Path;
pub use wire::{NodeView, WireNode};

//! The ledger's hash function and its domain prefixes.

use millrace_simd::sha512_half_many;
use ring::digest::{Context, SHA512};

use crate::Hash256;

/// The four bytes that open everything hashed or signed, so that no two kinds can collide.
pub struct HashPrefix;

impl HashPrefix {
    pub const TRANSACTION_ID: &[u8; 4] = b"TXN\0";
    pub const TRANSACTION_LEAF: &[u8; 4] = b"SND\0";
    pub const STATE_LEAF: &[u8; 4] = b"MLN\0";
    pub const INNER_NODE: &[u8; 4] = b"MIN\0";
    pub const LEDGER: &[u8; 4] = b"LWR\0";
    pub const PROPOSAL: &[u8; 4] = b"PRP\0";
    pub const VALIDATION: &[u8; 4] = b"VAL\0";
    pub(crate) const SINGLE_SIGNATURE: &[u8; 4] = b"STX\0";
    pub(crate) const MULTI_SIGNATURE: &[u8; 4] = b"SMT\0";
    pub(crate) const COUNTERPARTY_SIGNATURE: &[u8; 4] = b"CPT\0";
    pub(crate) const COUNTERPARTY_MULTI_SIGNATURE: &[u8; 4] = b"CPM\0";
    pub(crate) const CHANNEL_CLAIM: &[u8; 4] = b"CLM\0";
    pub(crate) const BATCH: &[u8; 4] = b"BCH\0";
}

/// The first half of the SHA-512 of the parts, joined.
pub fn sha512_half(parts: &[&[u8]]) -> Hash256 {
    let mut context = Context::new(&SHA512);
    parts.iter().for_each(|part| context.update(part));
    let mut half = [0; 32];
    half.copy_from_slice(&context.finish().as_ref()[..32]);
    Hash256(half)
}

/// The ID of the transaction that is serialized as `blob`, which need not parse.
pub fn transaction_id(blob: &[u8]) -> Hash256 {
    sha512_half(&[HashPrefix::TRANSACTION_ID, blob])
}

/// Each blob's [`transaction_id`], in order. They are hashed side by side.
pub fn transaction_ids<'a>(blobs: impl IntoIterator<Item = &'a [u8]>) -> Vec<Hash256> {
    let messages: Vec<_> = blobs.into_iter().map(|blob| [&HashPrefix::TRANSACTION_ID[..], blob]).collect();
    sha512_half_many(&messages).into_iter().map(Hash256).collect()
}

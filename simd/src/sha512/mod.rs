//! SHA-512 of many messages at once, one in each vector lane.

#[cfg(target_arch = "x86_64")]
mod vector;

use ring::digest::{Context, SHA512};

use crate::Kernels;

/// The first half of each message's SHA-512, in order. A message is its `PARTS` slices joined; any may be empty.
pub fn sha512_half_many<const PARTS: usize>(messages: &[[&[u8]; PARTS]]) -> Vec<[u8; 32]> {
    Kernels::active().sha512_half_many(messages)
}

impl Kernels {
    /// See [`sha512_half_many`].
    pub fn sha512_half_many<const PARTS: usize>(self, messages: &[[&[u8]; PARTS]]) -> Vec<[u8; 32]> {
        const { assert!(PARTS > 0) };
        self.sha512_halves(messages.as_flattened(), PARTS)
    }

    /// Not generic, so that the kernels are compiled here and not in each caller.
    fn sha512_halves(self, parts: &[&[u8]], parts_each: usize) -> Vec<[u8; 32]> {
        self.sha512_many(parts, parts_each)
    }

    /// The first `BYTES` of the digest of each run of `parts_each` parts.
    pub(crate) fn sha512_many<const BYTES: usize>(
        self,
        parts: &[&[u8]],
        parts_each: usize,
    ) -> Vec<[u8; BYTES]> {
        let messages = parts.chunks_exact(parts_each);
        #[cfg(target_arch = "x86_64")]
        if let Some(digests) = vector::hash(self, messages.clone()) {
            return digests;
        }
        messages.map(sha512).collect()
    }
}

/// The first `BYTES` of one digest.
pub(crate) fn sha512<const BYTES: usize>(parts: &[&[u8]]) -> [u8; BYTES] {
    let mut context = Context::new(&SHA512);
    parts.iter().for_each(|part| context.update(part));
    let mut digest = [0; BYTES];
    digest.copy_from_slice(&context.finish().as_ref()[..BYTES]);
    digest
}

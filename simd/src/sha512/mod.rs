//! SHA-512 of many messages at once.

use ring::digest::{Context, SHA512};

/// The first half of each message's SHA-512, in order. A message is its `PARTS` slices joined; any may be empty.
pub fn sha512_half_many<const PARTS: usize>(messages: &[[&[u8]; PARTS]]) -> Vec<[u8; 32]> {
    messages
        .iter()
        .map(|parts| {
            std::array::from_fn({
                let digest = sha512(parts);
                move |at| digest[at]
            })
        })
        .collect()
}

pub(crate) fn sha512(parts: &[&[u8]]) -> [u8; 64] {
    let mut context = Context::new(&SHA512);
    parts.iter().for_each(|part| context.update(part));
    let mut digest = [0; 64];
    digest.copy_from_slice(context.finish().as_ref());
    digest
}

//! The keys that this thread computed last. Rules name the same few entries again and again, and a
//! hash costs more than the read. A hit is exact, so the memo can change nothing but the time taken.

use std::cell::RefCell;

use crate::{Hash256, sha512_half};

/// Room for a book's name, the longest in common use.
const NAME_BYTES: usize = 88;
const SLOTS: usize = 256;

/// What is hashed, padded with zeros, and in the last byte its length.
type Name = [u8; NAME_BYTES];

thread_local! {
    static MEMO: RefCell<[(Name, Hash256); SLOTS]> = const { RefCell::new([([0; NAME_BYTES], Hash256::ZERO); SLOTS]) };
}

/// The hash of a two-byte name space followed by the parts.
pub(crate) fn remembered_hash(space: u8, parts: &[&[u8]]) -> Hash256 {
    let (mut name, mut length) = ([0; NAME_BYTES], 2);
    name[1] = space;
    for part in parts {
        let Some(room) = name[..NAME_BYTES - 1].get_mut(length..length + part.len()) else {
            return sha512_half(&[&[0, space], &parts.concat()]);
        };
        room.copy_from_slice(part);
        length += part.len();
    }
    name[NAME_BYTES - 1] = length as u8;
    let mix =
        |sum: u64, word: &[u8; 8]| (sum ^ u64::from_le_bytes(*word)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let slot = (name.as_chunks().0.iter().fold(0, mix) >> 56) as usize % SLOTS;
    MEMO.with_borrow_mut(|memo| {
        if memo[slot].0 != name {
            memo[slot] = (name, sha512_half(&[&name[..length]]));
        }
        memo[slot].1
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_differ_only_in_trailing_zeros_or_outgrow_a_slot_keep_their_own_hashes() {
        for length in (0..200).chain(0..200) {
            let zeros = vec![0; length];
            assert_eq!(remembered_hash(b'a', &[&zeros]), sha512_half(&[&[0, b'a'], &zeros]));
        }
    }
}

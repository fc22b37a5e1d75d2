//! Feeds messages to the lanes. A lane takes the next message as soon as its own ends, so lengths may differ.

mod avx2;
mod avx512;
mod blocks;
mod constants;
mod rounds;

use std::slice::ChunksExact;

use self::blocks::{BLOCK_BYTES, Block, Blocks};
use self::constants::INITIAL_STATE;
use crate::Kernels;
use crate::kernels::Level;

/// A pass over all the lanes costs about as much as two blocks hashed one after the other.
const MIN_MESSAGES: usize = 3;

type Messages<'a> = ChunksExact<'a, &'a [u8]>;

/// The eight words of the hash state, each for all lanes.
#[repr(align(64))]
struct State<const LANES: usize>([[u64; LANES]; 8]);

/// `None` if hashing the messages one by one is the better way.
pub(super) fn hash<const BYTES: usize>(kernels: Kernels, messages: Messages) -> Option<Vec<[u8; BYTES]>> {
    if messages.len() < MIN_MESSAGES {
        None
    } else if kernels.has(Level::Avx512) {
        // SAFETY: this level was detected.
        Some(hash_in_lanes(messages, |state, blocks| unsafe { avx512::compress(state, blocks) }))
    } else if kernels.has(Level::Avx2) {
        // SAFETY: this level was detected.
        Some(hash_in_lanes(messages, |state, blocks| unsafe { avx2::compress(state, blocks) }))
    } else {
        None
    }
}

fn hash_in_lanes<const LANES: usize, const BYTES: usize>(
    messages: Messages,
    compress: impl Fn(&mut State<LANES>, &[&Block; LANES]),
) -> Vec<[u8; BYTES]> {
    let mut digests = vec![[0; BYTES]; messages.len()];
    let mut unfinished = messages.len();
    let mut waiting = messages.map(Blocks::new).zip(&mut digests);
    let mut lanes: [_; LANES] = std::array::from_fn(|_| waiting.next());
    let mut state = State(INITIAL_STATE.map(|word| [word; LANES]));
    let mut spares = [[0; BLOCK_BYTES]; LANES];
    while unfinished > 0 {
        let mut blocks = [&[0; BLOCK_BYTES]; LANES];
        for ((lane, spare), block) in lanes.iter_mut().zip(&mut spares).zip(&mut blocks) {
            if let Some((message, _)) = lane {
                *block = message.next(spare);
            }
        }
        compress(&mut state, &blocks);
        for (index, lane) in lanes.iter_mut().enumerate() {
            if let Some((message, digest)) = lane
                && message.is_finished()
            {
                state.take_digest(index, *digest);
                *lane = waiting.next();
                unfinished -= 1;
            }
        }
    }
    digests
}

impl<const LANES: usize> State<LANES> {
    /// Also readies the lane for its next message.
    #[inline]
    fn take_digest(&mut self, lane: usize, digest: &mut [u8]) {
        for (bytes, words) in digest.as_chunks_mut().0.iter_mut().zip(&self.0) {
            *bytes = words[lane].to_be_bytes();
        }
        for (words, initial) in self.0.iter_mut().zip(INITIAL_STATE) {
            words[lane] = initial;
        }
    }
}

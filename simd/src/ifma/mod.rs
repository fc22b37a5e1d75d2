//! What the two signature kernels share: eight lanes of field arithmetic, scalar digits and point tables.
//!
//! Nothing here is constant-time. It only ever sees public data.

mod field;
mod lanes;
mod table;
#[cfg(test)]
mod tests;
mod words;

pub(crate) use field::{Element, Prime};
pub(crate) use lanes::{LANES, Mask, each_lane, has_lane, mask_of};
pub(crate) use table::{Digit, Scalars, Table};
pub(crate) use words::{Words, from_be_bytes, from_hex, from_le_bytes, is_below};

use crate::Kernels;
use crate::kernels::Level;

/// Signatures that share one inversion. This bounds the working memory.
pub(crate) const BATCH: usize = 8 * LANES;

/// How many of `count` checks go to the lanes. One left over is quicker through the library.
pub(crate) fn share(kernels: Kernels, count: usize) -> usize {
    if kernels.has(Level::Avx512Ifma) { count - usize::from(count % LANES == 1) } else { 0 }
}

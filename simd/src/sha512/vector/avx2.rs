//! Four lanes of SHA-512.

use std::arch::x86_64::{
    _mm256_add_epi64 as add, _mm256_and_si256 as and, _mm256_slli_epi64 as left, _mm256_srli_epi64 as right,
    _mm256_xor_si256 as xor, *,
};
use std::mem::transmute;

use super::rounds::{eighty_rounds, vector_functions};
use super::{Block, State};

/// AVX2 has no rotation, so each is a shift to either side.
macro_rules! rotate {
    ($x:ident, $bits:literal) => {
        _mm256_or_si256(right::<$bits>($x), left::<{ 64 - $bits }>($x))
    };
}

vector_functions! {
    "avx2", __m256i;
    xor3(a, b, c) = xor(xor(a, b), c);
    choose(e, f, g) = xor(and(xor(f, g), e), g);
    // One round's a ^ b is the next round's b ^ c.
    majority(a, b, c) = xor(and(xor(a, b), xor(b, c)), b);
    big_sigma0(x) = xor3(rotate!(x, 28), rotate!(x, 34), rotate!(x, 39));
    big_sigma1(x) = xor3(rotate!(x, 14), rotate!(x, 18), rotate!(x, 41));
    small_sigma0(x) = xor3(rotate!(x, 1), rotate!(x, 8), right::<7>(x));
    small_sigma1(x) = xor3(rotate!(x, 19), rotate!(x, 61), right::<6>(x));
}

#[inline]
#[target_feature(enable = "avx2")]
fn splat(word: u64) -> __m256i {
    _mm256_set1_epi64x(word as i64)
}

#[target_feature(enable = "avx2")]
pub(super) fn compress(state: &mut State<4>, blocks: &[&Block; 4]) {
    let mut w = load_words(blocks);
    // SAFETY: both types are 256 plain bytes.
    let mut words = unsafe { transmute::<[[u64; 4]; 8], [__m256i; 8]>(state.0) };
    eighty_rounds!(words, w);
    // SAFETY: as above.
    state.0 = unsafe { transmute::<[__m256i; 8], [[u64; 4]; 8]>(words) };
}

#[inline]
#[target_feature(enable = "avx2")]
fn load_words(blocks: &[&Block; 4]) -> [__m256i; 16] {
    let byte_swap = _mm256_broadcastsi128_si256(_mm_set_epi64x(0x0809_0A0B_0C0D_0E0F, 0x0001_0203_0405_0607));
    let mut words = [_mm256_setzero_si256(); 16];
    for (pair, words) in words.as_chunks_mut().0.iter_mut().enumerate() {
        // SAFETY: both types are 16 plain bytes.
        let load = |lane: usize| unsafe { transmute::<[u8; 16], __m128i>(blocks[lane].as_chunks().0[pair]) };
        let even_lanes = _mm256_shuffle_epi8(_mm256_set_m128i(load(2), load(0)), byte_swap);
        let odd_lanes = _mm256_shuffle_epi8(_mm256_set_m128i(load(3), load(1)), byte_swap);
        *words = [_mm256_unpacklo_epi64(even_lanes, odd_lanes), _mm256_unpackhi_epi64(even_lanes, odd_lanes)];
    }
    words
}

//! Eight lanes of SHA-512.

use std::arch::x86_64::{_mm512_add_epi64 as add, _mm512_ror_epi64 as rotate, _mm512_srli_epi64 as shift, *};
use std::mem::transmute;

use super::rounds::{eighty_rounds, vector_functions};
use super::{Block, State};
use crate::transpose::transpose;

vector_functions! {
    "avx512f", __m512i;
    // The constant is the truth table of a function of three bits.
    xor(a, b, c) = _mm512_ternarylogic_epi64::<0x96>(a, b, c);
    choose(a, b, c) = _mm512_ternarylogic_epi64::<0xCA>(a, b, c);
    majority(a, b, c) = _mm512_ternarylogic_epi64::<0xE8>(a, b, c);
    big_sigma0(x) = xor(rotate::<28>(x), rotate::<34>(x), rotate::<39>(x));
    big_sigma1(x) = xor(rotate::<14>(x), rotate::<18>(x), rotate::<41>(x));
    small_sigma0(x) = xor(rotate::<1>(x), rotate::<8>(x), shift::<7>(x));
    small_sigma1(x) = xor(rotate::<19>(x), rotate::<61>(x), shift::<6>(x));
}

#[inline]
#[target_feature(enable = "avx512f")]
fn splat(word: u64) -> __m512i {
    _mm512_set1_epi64(word as i64)
}

#[target_feature(enable = "avx512f,avx512bw")]
pub(super) fn compress(state: &mut State<8>, blocks: &[&Block; 8]) {
    let mut w = load_words(blocks);
    // SAFETY: both types are 512 plain bytes.
    let mut words = unsafe { transmute::<[[u64; 8]; 8], [__m512i; 8]>(state.0) };
    eighty_rounds!(words, w);
    // SAFETY: as above.
    state.0 = unsafe { transmute::<[__m512i; 8], [[u64; 8]; 8]>(words) };
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn load_words(blocks: &[&Block; 8]) -> [__m512i; 16] {
    let byte_swap = _mm512_broadcast_i32x4(_mm_set_epi64x(0x0809_0A0B_0C0D_0E0F, 0x0001_0203_0405_0607));
    let mut words = [_mm512_setzero_si512(); 16];
    for (half, words) in words.as_chunks_mut().0.iter_mut().enumerate() {
        for (row, block) in words.iter_mut().zip(blocks) {
            // SAFETY: both types are 64 plain bytes.
            let bytes = unsafe { transmute::<[u8; 64], __m512i>(block.as_chunks().0[half]) };
            *row = _mm512_shuffle_epi8(bytes, byte_swap);
        }
        *words = transpose(*words);
    }
    words
}

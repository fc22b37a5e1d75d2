//! Hex, sixteen bytes at a time.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{DIGITS, decode_portable, encode_portable};

#[target_feature(enable = "avx2")]
pub(super) fn encode(bytes: &[u8], out: &mut Vec<u8>) {
    let digits = _mm256_broadcastsi128_si256(load(DIGITS));
    let (chunks, rest) = bytes.as_chunks();
    for chunk in chunks {
        let wide = _mm256_cvtepu8_epi16(load(chunk));
        let nibbles = _mm256_or_si256(_mm256_srli_epi16::<4>(wide), _mm256_slli_epi16::<8>(wide));
        let text = _mm256_shuffle_epi8(digits, _mm256_and_si256(nibbles, _mm256_set1_epi8(15)));
        // SAFETY: both types are 32 plain bytes.
        out.extend_from_slice(&unsafe { transmute::<__m256i, [u8; 32]>(text) });
    }
    encode_portable(rest, out);
}

/// `text` is twice as long as `out`.
#[target_feature(enable = "avx2")]
pub(super) fn decode(text: &[u8], out: &mut [u8]) -> Option<()> {
    let splat = |byte: u8| _mm256_set1_epi8(byte as i8);
    let at_most = |values, limit| _mm256_cmpeq_epi8(_mm256_min_epu8(values, splat(limit)), values);
    let (text_chunks, text_rest) = text.as_chunks();
    let (out_chunks, out_rest) = out.as_chunks_mut();
    for (chunk, bytes) in text_chunks.iter().zip(out_chunks) {
        // SAFETY: both types are 32 plain bytes.
        let characters = unsafe { transmute::<[u8; 32], __m256i>(*chunk) };
        let digits = _mm256_sub_epi8(characters, splat(b'0'));
        let letters = _mm256_sub_epi8(_mm256_or_si256(characters, splat(0x20)), splat(b'a'));
        let is_digit = at_most(digits, 9);
        if _mm256_movemask_epi8(_mm256_or_si256(is_digit, at_most(letters, 5))) != -1 {
            return None;
        }
        let nibbles = _mm256_blendv_epi8(_mm256_add_epi8(letters, splat(10)), digits, is_digit);
        let wide = _mm256_maddubs_epi16(nibbles, _mm256_set1_epi16(i16::from_le_bytes([16, 1])));
        let packed = _mm_packus_epi16(_mm256_castsi256_si128(wide), _mm256_extracti128_si256::<1>(wide));
        // SAFETY: both types are 16 plain bytes.
        *bytes = unsafe { transmute::<__m128i, [u8; 16]>(packed) };
    }
    decode_portable(text_rest, out_rest)
}

fn load(bytes: &[u8; 16]) -> __m128i {
    // SAFETY: both types are 16 plain bytes.
    unsafe { transmute(*bytes) }
}

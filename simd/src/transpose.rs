//! Turns eight rows, one for each lane, into eight vectors that each hold one word of every row.

use std::arch::x86_64::*;

#[inline]
#[target_feature(enable = "avx512f")]
pub(crate) fn transpose([r0, r1, r2, r3, r4, r5, r6, r7]: [__m512i; 8]) -> [__m512i; 8] {
    let words = |a, b| (_mm512_unpacklo_epi64(a, b), _mm512_unpackhi_epi64(a, b));
    let pairs =
        |a, b| (_mm512_shuffle_i64x2::<0b10_00_10_00>(a, b), _mm512_shuffle_i64x2::<0b11_01_11_01>(a, b));
    let ((a0, a1), (b0, b1), (c0, c1), (d0, d1)) =
        (words(r0, r1), words(r2, r3), words(r4, r5), words(r6, r7));
    let ((e0, e2), (e1, e3), (f0, f2), (f1, f3)) =
        (pairs(a0, b0), pairs(a1, b1), pairs(c0, d0), pairs(c1, d1));
    let ((w0, w4), (w1, w5), (w2, w6), (w3, w7)) =
        (pairs(e0, f0), pairs(e1, f1), pairs(e2, f2), pairs(e3, f3));
    [w0, w1, w2, w3, w4, w5, w6, w7]
}

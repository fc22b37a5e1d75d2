//! Eight 64-bit integers with ordinary operators.

use std::arch::asm;
use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::{Add, BitAnd, BitOr, Shl, Shr, Sub};

pub(crate) const LANES: usize = 8;

/// One bit for each lane.
pub(crate) type Mask = u8;

pub(crate) fn mask_of(flags: [bool; LANES]) -> Mask {
    flags.iter().rev().fold(0, |mask, &flag| mask << 1 | Mask::from(flag))
}

pub(crate) fn has_lane(mask: Mask, lane: usize) -> bool {
    mask >> lane & 1 == 1
}

/// Maps one to eight items onto the lanes. Spare lanes repeat the last item.
pub(crate) fn each_lane<T, U>(items: &[T], map: impl Fn(&T) -> U) -> [U; LANES] {
    std::array::from_fn(|lane| map(&items[lane.min(items.len() - 1)]))
}

/// A value can only be made where AVX-512 IFMA is enabled, so holding one proves that the processor has it. That
/// lets operations be `inline(always)`, which a `target_feature` function cannot be.
#[derive(Clone, Copy)]
pub(super) struct Lanes(__m512i);

macro_rules! proven {
    ($intrinsic:expr) => {
        // SAFETY: a `Lanes` exists, so the processor has the instruction; none of these touches memory.
        unsafe { $intrinsic }
    };
}

impl Lanes {
    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn new(values: [u64; LANES]) -> Self {
        // SAFETY: both types are 64 plain bytes.
        Self(unsafe { transmute::<[u64; LANES], __m512i>(values) })
    }

    #[inline(always)]
    pub(super) fn to_array(self) -> [u64; LANES] {
        // SAFETY: both types are 64 plain bytes.
        unsafe { transmute(self.0) }
    }

    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn transpose(rows: [Self; LANES]) -> [Self; LANES] {
        crate::transpose::transpose(rows.map(|row| row.0)).map(Self)
    }

    /// Changes nothing, but has the values computed here. Left alone, the compiler bunches carries together and the
    /// multiplier idles; the point formulas put each carry beside an independent product, which is a tenth faster.
    #[inline(always)]
    pub(super) fn in_order(limbs: [Self; 5]) -> [Self; 5] {
        #[inline]
        #[target_feature(enable = "avx512ifma")]
        fn fence([mut a, mut b, mut c, mut d, mut e]: [Lanes; 5]) -> [Lanes; 5] {
            // SAFETY: the assembly is only a comment.
            unsafe {
                asm!(
                    "/* {} {} {} {} {} */",
                    inout(zmm_reg) a.0, inout(zmm_reg) b.0, inout(zmm_reg) c.0,
                    inout(zmm_reg) d.0, inout(zmm_reg) e.0,
                    options(nomem, nostack, preserves_flags),
                );
            }
            [a, b, c, d, e]
        }
        proven!(fence(limbs))
    }

    /// `value` in every lane; `self` is only the proof.
    #[inline(always)]
    pub(super) fn splat(self, value: u64) -> Self {
        Self(proven!(_mm512_set1_epi64(value as i64)))
    }

    /// Adds bits 0 to 51 of the product of the low 52 bits of `a` and `b`.
    #[inline(always)]
    pub(super) fn add_low(self, a: Self, b: Self) -> Self {
        Self(proven!(_mm512_madd52lo_epu64(self.0, a.0, b.0)))
    }

    /// Adds bits 52 to 103 of that product.
    #[inline(always)]
    pub(super) fn add_high(self, a: Self, b: Self) -> Self {
        Self(proven!(_mm512_madd52hi_epu64(self.0, a.0, b.0)))
    }

    #[inline(always)]
    pub(super) fn low_bits(self, bits: u32) -> Self {
        self & self.splat((1 << bits) - 1)
    }

    #[inline(always)]
    pub(super) fn shift_right_signed(self, bits: u32) -> Self {
        Self(proven!(_mm512_srav_epi64(self.0, self.splat(bits.into()).0)))
    }

    #[inline(always)]
    pub(super) fn abs(self) -> Self {
        Self(proven!(_mm512_abs_epi64(self.0)))
    }

    #[inline(always)]
    pub(super) fn equals(self, value: u64) -> Mask {
        proven!(_mm512_cmpeq_epi64_mask(self.0, self.splat(value).0))
    }

    /// Takes `other` in the lanes of `mask`.
    #[inline(always)]
    pub(super) fn replace(self, mask: Mask, other: Self) -> Self {
        Self(proven!(_mm512_mask_blend_epi64(mask, self.0, other.0)))
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $intrinsic:ident) => {
        impl $trait for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(proven!($intrinsic(self.0, other.0)))
            }
        }
    };
    ($trait:ident by bits, $method:ident, $intrinsic:ident) => {
        impl $trait<u32> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, bits: u32) -> Self {
                Self(proven!($intrinsic(self.0, self.splat(bits.into()).0)))
            }
        }
    };
}

operator!(Add, add, _mm512_add_epi64);
operator!(Sub, sub, _mm512_sub_epi64);
operator!(BitAnd, bitand, _mm512_and_si512);
operator!(BitOr, bitor, _mm512_or_si512);
// A shift by 64 or more gives zero.
operator!(Shl by bits, shl, _mm512_sllv_epi64);
operator!(Shr by bits, shr, _mm512_srlv_epi64);

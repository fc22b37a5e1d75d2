//! Arithmetic modulo a prime just below a power of two, in five limbs of 52 bits.
//!
//! The multiplier reads only 52 bits of a limb, so a stray carry would be lost silently. Two types prevent that:
//! only an [`Element`] can be multiplied, every operator yields a [`Sum`], and [`Sum::carry`] leads back.

use std::marker::PhantomData;
use std::ops::{Add, Mul, Neg, Shl, Sub};

use super::lanes::{LANES, Lanes, Mask};
use super::words::Words;

pub(super) const LIMBS: usize = 5;
const LIMB_BITS: u32 = 52;

/// The prime `2^BITS - GAP`, with `BITS` 255 or 256 and `GAP` below 2^33.
pub(crate) trait Prime: Copy {
    const BITS: u32;
    const GAP: u64;
    /// The prime's bits in the last limb.
    const TOP_BITS: u32 = Self::BITS - 4 * LIMB_BITS;
    /// What 2^260, the weight of a sixth limb, is congruent to.
    const WRAP: u64 = Self::GAP << (LIMB_BITS - Self::TOP_BITS);
}

/// Eight field elements, not always below the prime. Limbs are below 2^52, and the last is below 2^50.
#[derive(Clone, Copy)]
pub(crate) struct Element<P>(pub(super) [Lanes; LIMBS], pub(super) PhantomData<P>);

/// Eight field elements whose limbs are signed and have not been carried. They must stay within ±2^62: those of
/// a product are below 2^56, so there is room for 64 products, and no formula adds up more than 13.
#[derive(Clone, Copy)]
pub(crate) struct Sum<P>(pub(super) [Lanes; LIMBS], pub(super) PhantomData<P>);

impl<P: Prime> Element<P> {
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn new(values: &[Words; LANES]) -> Self {
        let word = |at: usize| Lanes::new(values.map(|words| words[at]));
        Self::from_words([word(0), word(1), word(2), word(3)])
    }

    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn constant(value: Words) -> Self {
        let word = |at: usize| Lanes::new([value[at]; LANES]);
        Self::from_words([word(0), word(1), word(2), word(3)])
    }

    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn small(value: u64) -> Self {
        Self::constant([value, 0, 0, 0])
    }

    #[inline(always)]
    fn from_words([a, b, c, d]: [Lanes; 4]) -> Self {
        let limbs = [
            a.low_bits(LIMB_BITS),
            (a >> 52 | b << 12).low_bits(LIMB_BITS),
            (b >> 40 | c << 24).low_bits(LIMB_BITS),
            (c >> 28 | d << 36).low_bits(LIMB_BITS),
            d >> 16,
        ];
        Self(limbs, PhantomData)
    }

    /// Each lane's value below the prime.
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn to_words(self) -> [Words; LANES] {
        let [a, b, c, d, e] = self.canonical();
        let words =
            [a | b << 52, b >> 12 | c << 40, c >> 24 | d << 28, d >> 36 | e << 16].map(Lanes::to_array);
        std::array::from_fn(|lane| words.map(|word| word[lane]))
    }

    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn is_zero(&self) -> Mask {
        let [a, b, c, d, e] = self.canonical();
        (a | b | c | d | e).equals(0)
    }

    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn is_odd(&self) -> Mask {
        self.canonical()[0].low_bits(1).equals(1)
    }

    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn equals(&self, other: &Self) -> Mask {
        (*self - *other).carry().is_zero()
    }

    #[inline(never)]
    #[target_feature(enable = "avx512ifma")]
    fn canonical(&self) -> [Lanes; LIMBS] {
        let mut limbs = self.0;
        let gap = limbs[0].splat(P::GAP);
        limbs[0] = limbs[0].add_low(limbs[4] >> P::TOP_BITS, gap);
        limbs[4] = limbs[4].low_bits(P::TOP_BITS);
        // The value is now below twice the prime, and reaches the prime just if adding the gap overflows.
        let mut less_prime = limbs;
        less_prime[0] = less_prime[0] + gap;
        let (limbs, mut less_prime) = (propagate(limbs), propagate(less_prime));
        let overflowed = (less_prime[4] >> P::TOP_BITS).equals(1);
        less_prime[4] = less_prime[4].low_bits(P::TOP_BITS);
        Self(limbs, PhantomData).replace(overflowed, &Self(less_prime, PhantomData)).0
    }

    /// Takes `other` in the lanes of `mask`.
    #[inline(always)]
    pub(crate) fn replace(mut self, mask: Mask, other: &Self) -> Self {
        for at in 0..LIMBS {
            self.0[at] = self.0[at].replace(mask, other.0[at]);
        }
        self
    }

    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn negate_in(&self, mask: Mask) -> Self {
        self.replace(mask, &(-Sum::from(*self)).carry())
    }

    #[inline(always)]
    pub(crate) fn square(self) -> Sum<P> {
        let a = self.0;
        let mut wide = [a[0].splat(0); 2 * LIMBS];
        macro_rules! terms {
            ($(($i:literal, $j:literal))*) => { $(accumulate(&mut wide, $i + $j, a[$i], a[$j]);)* };
        }
        terms!((0, 1)(0, 2)(0, 3)(0, 4)(1, 2)(1, 3)(1, 4)(2, 3)(2, 4)(3, 4));
        for limb in &mut wide {
            *limb = *limb + *limb;
        }
        terms!((0, 0)(1, 1)(2, 2)(3, 3)(4, 4));
        Sum::fold(wide)
    }

    /// The carried product. Unlike `*` it is not inlined, which keeps the code outside the point formulas small.
    #[inline(never)]
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn times(&self, other: &Self) -> Self {
        (*self * *other).carry()
    }

    /// Squares `count` times over.
    #[inline(never)]
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn squared(&self, count: u32) -> Self {
        let mut power = *self;
        for _ in 0..count {
            power = power.square().carry();
        }
        power
    }

    /// Raises to `2^ones - 1`. The exponents for roots and inverses are mostly such runs of ones.
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn power_of_ones(&self, ones: u32) -> Self {
        let mut power = *self;
        for bit in (0..ones.ilog2()).rev() {
            power = power.squared(ones >> (bit + 1)).times(&power);
            if ones >> bit & 1 == 1 {
                power = power.squared(1).times(self);
            }
        }
        power
    }
}

impl<P: Prime> Sum<P> {
    /// Brings a product's ten limbs down to five. Each of the five is a sum of at most 12 terms below 2^52.
    #[inline(always)]
    fn fold(mut wide: [Lanes; 2 * LIMBS]) -> Self {
        let (zero, wrap) = (wide[0].splat(0), wide[0].splat(P::WRAP));
        // The carried bits need no clearing, since the multiplier ignores them. The last limb is below 2^49.
        for at in LIMBS..2 * LIMBS - 1 {
            wide[at + 1] = wide[at + 1] + (wide[at] >> LIMB_BITS);
        }
        let mut low = [wide[0], wide[1], wide[2], wide[3], wide[4], zero];
        for at in 0..LIMBS {
            accumulate(&mut low, at, wide[LIMBS + at], wrap);
        }
        let [a, b, c, d, e, spill] = low;
        // The spill is below WRAP, so with a small WRAP its product has no high half.
        let b = if P::WRAP >> (LIMB_BITS / 2) == 0 { b } else { b.add_high(spill, wrap) };
        Self(Lanes::in_order([a.add_low(spill, wrap), b, c, d, e]), PhantomData)
    }

    #[inline(always)]
    pub(crate) fn carry(self) -> Element<P> {
        let [a, b, c, d, e] = self.0;
        // Two multiples of the prime are added. A large one makes the last limb positive, so that its excess can
        // be multiplied into the first. Then the prime itself leaves enough in the last limb for any borrow.
        let multiple = 1 << (62 - P::TOP_BITS);
        let e = e + e.splat(multiple << P::TOP_BITS);
        let a = (a - a.splat((multiple + 1) * P::GAP)).add_low(e >> P::TOP_BITS, e.splat(P::GAP));
        let e = e.low_bits(P::TOP_BITS) | e.splat(1 << P::TOP_BITS);
        Element(Lanes::in_order(propagate([a, b, c, d, e])), PhantomData)
    }
}

#[inline(always)]
fn accumulate<const N: usize>(limbs: &mut [Lanes; N], at: usize, a: Lanes, b: Lanes) {
    limbs[at] = limbs[at].add_low(a, b);
    limbs[at + 1] = limbs[at + 1].add_high(a, b);
}

/// Moves each limb's carry or borrow into the next.
#[inline(always)]
fn propagate([a, b, c, d, e]: [Lanes; LIMBS]) -> [Lanes; LIMBS] {
    let b = b + a.shift_right_signed(LIMB_BITS);
    let c = c + b.shift_right_signed(LIMB_BITS);
    let d = d + c.shift_right_signed(LIMB_BITS);
    let e = e + d.shift_right_signed(LIMB_BITS);
    [a.low_bits(LIMB_BITS), b.low_bits(LIMB_BITS), c.low_bits(LIMB_BITS), d.low_bits(LIMB_BITS), e]
}

impl<P: Prime> Mul for Element<P> {
    type Output = Sum<P>;

    #[inline(always)]
    fn mul(self, other: Self) -> Sum<P> {
        let (a, b) = (self.0, other.0);
        let mut wide = [a[0].splat(0); 2 * LIMBS];
        // From the top down, because folding starts with the high limbs.
        macro_rules! rows {
            ($($i:literal)*) => {$(
                for j in 0..LIMBS {
                    accumulate(&mut wide, $i + j, a[$i], b[j]);
                }
            )*};
        }
        rows!(4 3 2 1 0);
        Sum::fold(wide)
    }
}

impl<P> From<Element<P>> for Sum<P> {
    #[inline(always)]
    fn from(element: Element<P>) -> Self {
        Self(element.0, PhantomData)
    }
}

macro_rules! limbwise {
    ($trait:ident, $method:ident, $($left:ident),*) => {$(
        impl<P, Right: Into<Sum<P>>> $trait<Right> for $left<P> {
            type Output = Sum<P>;

            #[inline(always)]
            fn $method(self, other: Right) -> Sum<P> {
                let ([a, b, c, d, e], [v, w, x, y, z]) = (self.0, other.into().0);
                Sum([a.$method(v), b.$method(w), c.$method(x), d.$method(y), e.$method(z)], PhantomData)
            }
        }
    )*};
}

limbwise!(Add, add, Element, Sum);
limbwise!(Sub, sub, Element, Sum);

impl<P> Neg for Sum<P> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self([self.0[0].splat(0); LIMBS], PhantomData) - self
    }
}

/// Multiplies by a power of two.
impl<P> Shl<u32> for Sum<P> {
    type Output = Self;

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        let [a, b, c, d, e] = self.0;
        Self([a << bits, b << bits, c << bits, d << bits, e << bits], PhantomData)
    }
}

//! Arithmetic modulo the group order n, on public values only. It is too little work to be worth lanes.

use crate::ifma::{Words, from_hex, is_below};

pub(super) const ORDER: Words = from_hex("FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141");
pub(super) const HALF_ORDER: Words =
    from_hex("7FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF5D576E7357A4501DDFE92F46681B20A0");
pub(super) const ZERO: Words = [0; 4];
pub(super) const ONE: Words = [1, 0, 0, 0];
/// -1/n modulo 2^64.
const MONTGOMERY_FACTOR: u64 = 0x4B0D_FF66_5588_B13F;

/// Holds 2^256/s, so that one Montgomery multiplication divides by s.
#[derive(Clone, Copy)]
pub(super) struct Reciprocal(Words);

impl Reciprocal {
    /// All the values share one inversion, by Montgomery's trick. Each must be between 1 and n - 1.
    pub(super) fn of_all(values: &[Words]) -> Vec<Self> {
        let mut product = ONE;
        let mut reciprocals = Vec::with_capacity(values.len());
        for value in values {
            reciprocals.push(Self(product));
            product = montgomery_product(&product, value);
        }
        let mut inverse = divide(wrapping_sub(&ZERO, &ORDER), product);
        for (reciprocal, value) in reciprocals.iter_mut().zip(values).rev() {
            reciprocal.0 = montgomery_product(&inverse, &reciprocal.0);
            inverse = montgomery_product(&inverse, value);
        }
        reciprocals
    }

    /// `numerator` may be n or more.
    pub(super) fn times(&self, numerator: &Words) -> Words {
        montgomery_product(&self.0, numerator)
    }
}

/// Splits k into k₁ + k₂λ, both in two's complement and below 2^128 in size (Gallant, Lambert and Vanstone).
pub(super) fn split(k: &Words) -> [Words; 2] {
    // (A1, B1) and (A2, A1) are short vectors with a + bλ = 0. G1 and G2 are 2^384 A1/n and -2^384 B1/n.
    const A1: Words = from_hex("3086D221A7D46BCDE86C90E49284EB15");
    const MINUS_B1: Words = from_hex("E4437ED6010E88286F547FA90ABFE4C3");
    const A2: Words = from_hex("114CA50F7A8E2F3F657C1108D9D44CFD8");
    const G1: Words = from_hex("3086D221A7D46BCDE86C90E49284EB153DAA8A1471E8CA7FE893209A45DBB031");
    const G2: Words = from_hex("E4437ED6010E88286F547FA90ABFE4C4221208AC9DF506C61571B4AE8AC47F71");
    let [c1, c2] = [G1, G2].map(|g| {
        let [_, [_, below, low, high]] = wide_product(k, &g);
        wrapping_add(&[low, high, 0, 0], &[below >> 63, 0, 0, 0])
    });
    let times = |a, b| wide_product(a, b)[0];
    [
        wrapping_sub(&wrapping_sub(k, &times(&c1, &A1)), &times(&c2, &A2)),
        wrapping_sub(&times(&c1, &MINUS_B1), &times(&c2, &A1)),
    ]
}

/// ab/2^256 modulo n, where `a` is below n.
fn montgomery_product(a: &Words, b: &Words) -> Words {
    // The running value, with `top` as its fifth word, stays below 2n.
    let (mut low, mut top) = (ZERO, 0);
    for &word in b {
        let (sum, first_carry) = add_multiple(&low, a, word);
        let ([_, x, y, z], second_carry) = add_multiple(&sum, &ORDER, sum[0].wrapping_mul(MONTGOMERY_FACTOR));
        let high = top + u128::from(first_carry) + u128::from(second_carry);
        (low, top) = ([x, y, z, high as u64], high >> 64);
    }
    if top == 0 && is_below(&low, &ORDER) { low } else { wrapping_sub(&low, &ORDER) }
}

/// The quotient modulo n, by the binary Euclidean algorithm. Both are below n, and `divisor` is not zero.
fn divide(dividend: Words, divisor: Words) -> Words {
    // In both pairs the second is the first times the quotient. `odd.0` is odd, and each turn takes at least one
    // bit from `other.0`, so after at most 512 turns `odd.0` is the greatest common divisor, one.
    let (mut odd, mut other) = ((ORDER, ZERO), (divisor, dividend));
    while other.0 != ZERO {
        if other.0[0] & 1 == 1 {
            if is_below(&other.0, &odd.0) {
                std::mem::swap(&mut odd, &mut other);
            }
            let borrowed = if is_below(&other.1, &odd.1) { ORDER } else { ZERO };
            other =
                (wrapping_sub(&other.0, &odd.0), wrapping_add(&wrapping_sub(&other.1, &odd.1), &borrowed));
        }
        let bits = other.0[0].trailing_zeros().min(63);
        // This multiple of n clears the bits that are shifted out.
        let multiple = other.1[0].wrapping_mul(MONTGOMERY_FACTOR) & ((1 << bits) - 1);
        let (sum, top) = add_multiple(&other.1, &ORDER, multiple);
        other = (shift_right(&other.0, 0, bits), shift_right(&sum, top, bits));
    }
    odd.1
}

/// The low half, then the high.
#[inline]
fn wide_product(a: &Words, b: &Words) -> [Words; 2] {
    let (mut low, mut high) = (ZERO, ZERO);
    for (done, &word) in low.iter_mut().zip(b) {
        let ([w, x, y, z], carry) = add_multiple(&high, a, word);
        (*done, high) = (w, [x, y, z, carry]);
    }
    [low, high]
}

/// `sum + value * factor`, and its fifth word.
#[inline]
fn add_multiple(sum: &Words, value: &Words, factor: u64) -> (Words, u64) {
    let (mut result, mut carry) = (ZERO, 0);
    for at in 0..4 {
        (result[at], carry) = value[at].carrying_mul_add(factor, sum[at], carry);
    }
    (result, carry)
}

#[inline]
fn shift_right(&[a, b, c, d]: &Words, top: u64, bits: u32) -> Words {
    let word = |low: u64, high: u64| ((u128::from(high) << 64 | u128::from(low)) >> (bits % 64)) as u64;
    [word(a, b), word(b, c), word(c, d), word(d, top)]
}

#[inline]
pub(super) fn wrapping_add(a: &Words, b: &Words) -> Words {
    add_multiple(a, b, 1).0
}

#[inline]
pub(super) fn wrapping_sub(a: &Words, b: &Words) -> Words {
    let (mut difference, mut borrow) = (ZERO, false);
    for at in 0..4 {
        (difference[at], borrow) = a[at].borrowing_sub(b[at], borrow);
    }
    difference
}

#[cfg(test)]
mod tests {
    use num_bigint::BigInt;

    use super::*;
    use crate::ifma::from_be_bytes;
    use crate::sha512::sha512;

    const LAMBDA: Words = from_hex("5363AD4CC05C30E0A5261C028812645A122E22EA20816678DF02967C1B23BD72");

    fn big(words: &Words) -> BigInt {
        words.iter().rev().fold(BigInt::ZERO, |sum, &word| (sum << 64) + word)
    }

    /// Every mix of extreme words, the neighbours of n/2, n and λ, and some random values.
    fn samples() -> Vec<Words> {
        let extremes = [0, 1, 1 << 63, u64::MAX];
        let mixes = (0..256).map(|choice| std::array::from_fn(|at| extremes[choice >> (2 * at) & 3]));
        let near = [HALF_ORDER, ORDER, LAMBDA]
            .map(|value| [wrapping_sub(&value, &ONE), value, wrapping_add(&value, &ONE)]);
        let random = (0u32..2000).map(|count| from_be_bytes(&sha512(&[&count.to_be_bytes()])));
        mixes.chain(near.into_iter().flatten()).chain(random).collect()
    }

    #[test]
    fn a_reciprocal_undoes_multiplication_alone_or_among_others() {
        let numerators = samples();
        let values: Vec<_> =
            samples().into_iter().filter(|value| *value != ZERO && is_below(value, &ORDER)).collect();
        for ((value, shared), numerator) in
            values.iter().zip(Reciprocal::of_all(&values)).zip(numerators.iter().cycle().skip(200))
        {
            let quotient = shared.times(numerator);
            assert!(is_below(&quotient, &ORDER));
            assert_eq!(big(&quotient) * big(value) % big(&ORDER), big(numerator) % big(&ORDER));
            assert_eq!(Reciprocal::of_all(&[*value])[0].times(numerator), quotient);
            assert_eq!(big(&divide(ONE, *value)) * big(value) % big(&ORDER), big(&ONE));
        }
    }

    #[test]
    fn the_halves_of_a_split_are_short_and_add_up() {
        for k in samples().iter().filter(|k| is_below(k, &ORDER)) {
            let [k1, k2] = split(k).map(|half| big(&half) - (BigInt::from(half[3] >> 63) << 256u32));
            assert!(k1.bits() <= 128 && k2.bits() <= 128);
            assert_eq!((k1 + k2 * big(&LAMBDA) - big(k)) % big(&ORDER), BigInt::ZERO);
        }
    }
}

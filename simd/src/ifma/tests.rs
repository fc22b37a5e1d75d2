//! The field against plain big integers, with limbs at their limits.

use std::marker::PhantomData;

use num_bigint::BigInt;

use super::field::{LIMBS, Sum};
use super::lanes::Lanes;
use super::*;
use crate::ed25519::P25519;
use crate::secp256k1::P256k1;

type Limbs = [i64; LIMBS];

const FULL: i64 = (1 << 52) - 1;

fn on_ifma(test: unsafe fn()) {
    if Kernels::best().has(Level::Avx512Ifma) {
        // SAFETY: IFMA was just detected, and the tests need nothing else.
        unsafe { test() }
    } else {
        println!("skipped: no AVX-512 IFMA");
    }
}

fn prime<P: Prime>() -> BigInt {
    (BigInt::from(1) << P::BITS) - P::GAP
}

fn value(limbs: &Limbs) -> BigInt {
    limbs.iter().rev().fold(BigInt::ZERO, |sum, &limb| (sum << 52) + limb)
}

fn residue<P: Prime>(value: BigInt) -> Words {
    let digits = ((value % prime::<P>() + prime::<P>()) % prime::<P>()).to_u64_digits().1;
    std::array::from_fn(|at| digits.get(at).copied().unwrap_or(0))
}

/// Every way of taking one choice for each limb.
fn mixes(choices: [&[i64]; LIMBS]) -> Vec<Limbs> {
    choices.iter().enumerate().fold(vec![[0; LIMBS]], |partial, (at, choices)| {
        let with = |mut limbs: Limbs, choice: i64| {
            limbs[at] = choice;
            limbs
        };
        partial.iter().flat_map(|&limbs| choices.iter().map(move |&choice| with(limbs, choice))).collect()
    })
}

/// Includes 0, p, 2p and their neighbours, and the largest element allowed.
fn boundary_elements<P: Prime>() -> Vec<Limbs> {
    let (lowest, top) = (FULL + 1 - P::GAP as i64, 1 << P::TOP_BITS);
    let first = [0, 1, lowest - P::GAP as i64, lowest - 1, lowest, lowest + 1, FULL];
    mixes([
        &first,
        &[0, FULL],
        &[0, 1 << 51, FULL],
        &[0, FULL],
        &[0, top - 1, top, 2 * top - 1, (1 << 50) - 1],
    ])
}

#[target_feature(enable = "avx512ifma")]
fn load(values: &[Limbs]) -> [Lanes; LIMBS] {
    std::array::from_fn(|at| Lanes::new(each_lane(values, |limbs| limbs[at] as u64)))
}

fn assert_limbs_below(limbs: [Lanes; LIMBS], bits: [u32; LIMBS]) {
    for (limb, bits) in limbs.into_iter().zip(bits) {
        assert_eq!(limb.to_array().map(|value| value >> bits), [0; LANES]);
    }
}

#[target_feature(enable = "avx512ifma")]
fn assert_carries_to<P: Prime>(sum: Sum<P>, inputs: &[Limbs], expected: impl Fn(BigInt) -> BigInt) {
    let element = sum.carry();
    assert_limbs_below(element.0, [52, 52, 52, 52, 50]);
    assert_eq!(
        element.to_words(),
        each_lane(inputs, |limbs| residue::<P>(expected(value(limbs)))),
        "{inputs:x?}"
    );
}

#[test]
fn boundary_elements_multiply_add_and_subtract_exactly() {
    #[target_feature(enable = "avx512ifma")]
    fn test<P: Prime>() {
        let elements = boundary_elements::<P>();
        for eight in elements.chunks(LANES) {
            let a = Element::<P>(load(eight), PhantomData);
            assert_limbs_below(a.square().0, [56; LIMBS]);
            assert_carries_to(a.square(), eight, |a| &a * &a);
            for other in &elements {
                let (b, b_value) = (Element::<P>(load(&[*other]), PhantomData), value(other));
                assert_limbs_below((a * b).0, [56; LIMBS]);
                assert_carries_to(a * b, eight, |a| a * &b_value);
                assert_carries_to(a + b, eight, |a| a + &b_value);
                assert_carries_to(a - b, eight, |a| a - &b_value);
            }
        }
    }
    on_ifma(test::<P25519>);
    on_ifma(test::<P256k1>);
}

#[test]
fn every_form_of_a_value_has_the_same_canonical_one() {
    #[target_feature(enable = "avx512ifma")]
    fn test<P: Prime>() {
        for eight in boundary_elements::<P>().chunks(LANES) {
            let element = Element::<P>(load(eight), PhantomData);
            let expected = each_lane(eight, |limbs| residue::<P>(value(limbs)));
            assert_eq!(element.to_words(), expected);
            assert_eq!(element.is_zero(), mask_of(expected.map(|words| words == [0; 4])));
            assert_eq!(element.is_odd(), mask_of(expected.map(|words| words[0] & 1 == 1)));
            assert_eq!(element.equals(&Element::new(&expected)), Mask::MAX);
        }
    }
    on_ifma(test::<P25519>);
    on_ifma(test::<P256k1>);
}

#[test]
fn the_widest_sums_of_either_sign_carry_exactly() {
    #[target_feature(enable = "avx512ifma")]
    fn test<P: Prime>() {
        let limb = [-(1 << 62), -FULL - 1, -1, 0, FULL, FULL + 1, (1 << 62) - 1];
        for eight in mixes([&limb; LIMBS]).chunks(LANES) {
            assert_carries_to(Sum::<P>(load(eight), PhantomData), eight, |sum| sum);
        }
    }
    on_ifma(test::<P25519>);
    on_ifma(test::<P256k1>);
}

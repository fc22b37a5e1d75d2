//! Verifies eight signatures at a time: each lane computes its own `[S]B - [h]A`.

use std::sync::OnceLock;

use curve25519_dalek::constants::ED25519_BASEPOINT_POINT;
use curve25519_dalek::{EdwardsPoint, Scalar};

use super::Ed25519Check;
use super::curve::{P25519, Point};
use crate::Kernels;
use crate::ifma::{LANES, Scalars, Table, Words, each_lane, from_hex, from_le_bytes, has_lane, is_below};

const ORDER: Words = from_hex("1000000000000000000000000000000014DEF9DEA2F79CD65812631A5CF5D3ED");

/// The key's multiples are made for each signature, so its window is narrow; the base point's are made once.
const KEY_WINDOW_BITS: u32 = 4;
const BASE_WINDOW_BITS: u32 = 2 * KEY_WINDOW_BITS;
const KEY_MULTIPLES: usize = (1 << (KEY_WINDOW_BITS - 1)) + 1;
const BASE_MULTIPLES: usize = (1 << (BASE_WINDOW_BITS - 1)) + 1;
/// The scalars of a good signature are below 2^253, and the digits must cover a sign bit too.
const WINDOWS: u32 = 254u32.div_ceil(KEY_WINDOW_BITS);

type KeyTable = Table<P25519, 4, 3>;
type BaseTable = Table<P25519, 3, 2>;

#[target_feature(enable = "avx512ifma")]
pub(super) fn verify(kernels: Kernels, checks: &[Ed25519Check]) -> Vec<bool> {
    let challenges: Vec<_> = checks.iter().map(Ed25519Check::challenge).collect();
    let digests = kernels.sha512_many::<64>(challenges.as_flattened(), 3);

    let mut verdicts = Vec::with_capacity(checks.len());
    let mut points = Vec::with_capacity(checks.len().div_ceil(LANES));
    for (checks, digests) in checks.chunks(LANES).zip(digests.chunks(LANES)) {
        let (key, on_curve) = Point::decode(&each_lane(checks, |check| from_le_bytes(check.key)));
        let h =
            each_lane(digests, |digest| from_le_bytes(Scalar::from_bytes_mod_order_wide(digest).as_bytes()));
        let s = each_lane(checks, |check| from_le_bytes(check.s()));
        verdicts.extend((0..checks.len()).map(|lane| has_lane(on_curve, lane) && is_below(&s[lane], &ORDER)));
        points.push(combine(&Scalars::new(&s), &Scalars::new(&h), &key));
    }

    let encodings = Point::encode_all(&points);
    for ((verdict, check), encoding) in verdicts.iter_mut().zip(checks).zip(encodings.as_flattened()) {
        *verdict &= *encoding == from_le_bytes(check.r());
    }
    verdicts
}

/// `[s]B - [h]key`, on one chain of doublings.
#[target_feature(enable = "avx512ifma")]
fn combine(s: &Scalars, h: &Scalars, key: &Point) -> Point {
    static BASE_TABLE: OnceLock<BaseTable> = OnceLock::new();
    let base_table = BASE_TABLE.get_or_init(|| base_table());
    let key_table = multiples(key);
    let mut sum = Point::identity();
    for position in (0..WINDOWS).rev().map(|window| window * KEY_WINDOW_BITS) {
        let digit = h.digit(position, KEY_WINDOW_BITS);
        sum.add(&key_table.own_multiple(&digit), !digit.negative);
        if position % BASE_WINDOW_BITS == 0 {
            let digit = s.digit(position, BASE_WINDOW_BITS);
            sum.add_affine(&base_table.shared_multiple(&digit), digit.negative);
        }
        if position > 0 {
            (0..KEY_WINDOW_BITS).for_each(|_| sum.double());
        }
    }
    sum
}

#[target_feature(enable = "avx512ifma")]
fn multiples(point: &Point) -> KeyTable {
    let mut table = KeyTable::with_capacity(KEY_MULTIPLES);
    let (mut multiple, addend) = (*point, point.to_addend());
    table.push(&Point::identity().to_addend());
    table.push(&addend);
    for _ in 2..KEY_MULTIPLES {
        multiple.add(&addend, 0);
        table.push(&multiple.to_addend());
    }
    table
}

#[cold]
#[target_feature(enable = "avx512ifma")]
fn base_table() -> BaseTable {
    let encodings: Vec<_> =
        std::iter::successors(Some(EdwardsPoint::default()), |p| Some(p + ED25519_BASEPOINT_POINT))
            .take(BASE_MULTIPLES)
            .map(|multiple| from_le_bytes(multiple.compress().as_bytes()))
            .collect();
    let mut table = BaseTable::with_capacity(BASE_MULTIPLES.div_ceil(LANES));
    for eight in encodings.chunks(LANES) {
        // A decoded point's Z is one.
        let [plus, minus, twice_dt, _] = Point::decode(&each_lane(eight, |words| *words)).0.to_addend();
        table.push(&[plus, minus, twice_dt]);
    }
    table
}

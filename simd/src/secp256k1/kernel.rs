//! Verifies eight signatures at a time: each lane computes its own `[digest/s]G + [r/s]Q` and compares x with r.

use std::sync::OnceLock;

use ::secp256k1::PublicKey;
use ::secp256k1::constants::{GENERATOR_X, GENERATOR_Y};

use super::Secp256k1Check;
use super::curve::{Affine, BETA, Element, P256k1, PRIME, Point, decompress};
use super::scalar::{HALF_ORDER, ONE, ORDER, Reciprocal, ZERO, split, wrapping_add, wrapping_sub};
use crate::ifma::{
    Digit, LANES, Mask, Scalars, Table, Words, each_lane, from_be_bytes, has_lane, is_below, mask_of,
};

/// The key's multiples are made for each signature, so its window is narrow; the generator's are made once.
const KEY_WINDOW_BITS: u32 = 5;
const BASE_WINDOW_BITS: u32 = 2 * KEY_WINDOW_BITS;
const KEY_MULTIPLES: usize = (1 << (KEY_WINDOW_BITS - 1)) + 1;
const BASE_MULTIPLES: usize = (1 << (BASE_WINDOW_BITS - 1)) + 1;
/// The halves of a split scalar have 128 bits and a sign.
const WINDOWS: u32 = 129u32.div_ceil(KEY_WINDOW_BITS);

/// x, βx and y, which serve both the key and λ times the key.
type KeyTable = Table<P256k1, 3, 2>;
type BaseTable = Table<P256k1, 2, 2>;

/// A check's numbers.
struct Input {
    well_formed: bool,
    key_x: Words,
    key_is_odd: bool,
    digest: Words,
    r: Words,
    /// Always invertible, so that a bad signature cannot spoil the inversion that it shares with others.
    s: Words,
}

impl Input {
    fn new(check: &Secp256k1Check) -> Self {
        let [prefix, key_x @ ..] = &check.key;
        let key_x = from_be_bytes(key_x);
        let [r, s] = [0, 1].map(|half| from_be_bytes(&check.signature.as_chunks().0[half]));
        let well_formed = matches!(prefix, 2 | 3)
            && is_below(&key_x, &PRIME)
            && (r != ZERO && is_below(&r, &ORDER))
            && (s != ZERO && !is_below(&HALF_ORDER, &s));
        let s = if well_formed { s } else { ONE };
        Self { well_formed, key_x, key_is_odd: *prefix == 3, digest: from_be_bytes(&check.digest), r, s }
    }
}

/// `None` where the sum met two points with the same x, which only a signature made for the purpose does.
#[target_feature(enable = "avx512ifma")]
pub(super) fn verify(checks: &[Secp256k1Check]) -> Vec<Option<bool>> {
    let inputs: Vec<_> = checks.iter().map(Input::new).collect();
    let reciprocals = Reciprocal::of_all(&inputs.iter().map(|input| input.s).collect::<Vec<_>>());
    let mut verdicts = Vec::with_capacity(checks.len());
    for (inputs, reciprocals) in inputs.chunks(LANES).zip(reciprocals.chunks(LANES)) {
        let key_x = Element::new(&each_lane(inputs, |input| input.key_x));
        let (key, on_curve) = decompress(key_x, mask_of(each_lane(inputs, |input| input.key_is_odd)));
        let r = each_lane(inputs, |input| input.r);
        let base_scalars = split_quotients(&each_lane(inputs, |input| input.digest), reciprocals);
        let (x, z) = combine(&base_scalars, &split_quotients(&r, reciprocals), &key);

        let admitted = on_curve & mask_of(each_lane(inputs, |input| input.well_formed));
        let (undecided, good) = (admitted & z.is_zero(), admitted & x_is_r(&x, &z, &r));
        verdicts.extend(
            (0..inputs.len()).map(|lane| (!has_lane(undecided, lane)).then_some(has_lane(good, lane))),
        );
    }
    verdicts
}

#[target_feature(enable = "avx512ifma")]
fn split_quotients(numerators: &[Words; LANES], reciprocals: &[Reciprocal]) -> [Scalars; 2] {
    let mut halves = [[ZERO; LANES]; 2];
    for (lane, (reciprocal, numerator)) in reciprocals.iter().zip(numerators).enumerate() {
        [halves[0][lane], halves[1][lane]] = split(&reciprocal.times(numerator));
    }
    [Scalars::new(&halves[0]), Scalars::new(&halves[1])]
}

/// Whether x/z² is r modulo the order: either r itself, or r + n if that is still below the prime.
#[target_feature(enable = "avx512ifma")]
fn x_is_r(x: &Element, z: &Element, r: &[Words; LANES]) -> Mask {
    let zz = z.squared(1);
    let is = |candidates: &[Words; LANES]| Element::new(candidates).times(&zz).equals(x);
    let has_second = mask_of(r.map(|r| is_below(&r, &wrapping_sub(&PRIME, &ORDER))));
    is(r) | has_second & is(&r.map(|r| wrapping_add(&r, &ORDER)))
}

/// X and Z of `[a₁ + a₂λ]G + [b₁ + b₂λ]key`, on one chain of doublings. Z is zero if the sum is not known.
///
/// The formulas never use the curve's constant 7, so they hold as well after (x, y) is mapped to (c²x, c³y). With
/// the key's multiples' common denominator as c, those become affine without an inversion.
#[target_feature(enable = "avx512ifma")]
fn combine(a: &[Scalars; 2], b: &[Scalars; 2], key: &Affine) -> (Element, Element) {
    static BASE_TABLE: OnceLock<BaseTable> = OnceLock::new();
    let base_table = BASE_TABLE.get_or_init(|| base_table());
    let (key_table, scale) = multiples(key);
    let scale2 = scale.squared(1);
    let (x_scales, y_scale) = ([scale2, scale2.times(&Element::constant(BETA))], scale2.times(&scale));

    let mut total = Total { point: Point::new(key), empty: Mask::MAX };
    for position in (0..WINDOWS).rev().map(|window| window * KEY_WINDOW_BITS) {
        for (half, scalars) in b.iter().enumerate() {
            let digit = scalars.digit(position, KEY_WINDOW_BITS);
            let coordinates = key_table.own_multiple(&digit);
            total.add(&coordinates[half], &coordinates[2], &digit);
        }
        if position % BASE_WINDOW_BITS == 0 {
            for (scalars, x_scale) in a.iter().zip(&x_scales) {
                let digit = scalars.digit(position, BASE_WINDOW_BITS);
                let [x, y] = base_table.shared_multiple(&digit);
                total.add(&x.times(x_scale), &y.times(&y_scale), &digit);
            }
        }
        if position > 0 {
            (0..KEY_WINDOW_BITS).for_each(|_| total.point.double());
        }
    }
    (total.point.x, total.point.z.times(&scale).replace(total.empty, &Element::small(0)))
}

/// A running sum. The formulas have no point at infinity, so a mask says where nothing has been added yet.
struct Total {
    point: Point,
    empty: Mask,
}

impl Total {
    #[target_feature(enable = "avx512ifma")]
    fn add(&mut self, x: &Element, y: &Element, digit: &Digit) {
        let addend = [*x, y.negate_in(digit.negative)];
        let adding = !digit.is_zero();
        self.point.replace(adding, &self.point.plus(&addend).0);
        if self.empty != 0 {
            self.point.replace(self.empty, &Point::new(&addend));
            self.empty &= !adding;
        }
    }
}

/// X and Y of the point's multiples over one common Z, and that Z. The zeroth entry is never added.
#[target_feature(enable = "avx512ifma")]
fn multiples(point: &Affine) -> (KeyTable, Element) {
    let mut multiple = Point::new(point);
    multiple.double();
    let mut points = [*point; KEY_MULTIPLES];
    // growth[k] is the Z of multiple k + 1 over that of multiple k.
    let mut growth = [multiple.z; KEY_MULTIPLES - 1];
    points[2] = [multiple.x, multiple.y];
    for size in 3..KEY_MULTIPLES {
        (multiple, growth[size - 1]) = multiple.plus(point);
        points[size] = [multiple.x, multiple.y];
    }
    let mut ratio = Element::small(1);
    for ([x, y], growth) in points.iter_mut().zip(&growth).skip(1).rev() {
        ratio = ratio.times(growth);
        let ratio2 = ratio.squared(1);
        (*x, *y) = (x.times(&ratio2), y.times(&ratio).times(&ratio2));
    }
    let mut table = KeyTable::with_capacity(KEY_MULTIPLES);
    for [x, y] in &points {
        table.push(&[*x, x.times(&Element::constant(BETA)), *y]);
    }
    (table, multiple.z)
}

#[cold]
#[target_feature(enable = "avx512ifma")]
fn base_table() -> BaseTable {
    let generator =
        PublicKey::from_slice(&[&[4][..], &GENERATOR_X, &GENERATOR_Y].concat()).expect("G is a point");
    let multiples = std::iter::successors(Some(generator), |multiple| multiple.combine(&generator).ok());
    // The zeroth entry is never added.
    let points: Vec<_> = [generator]
        .into_iter()
        .chain(multiples)
        .take(BASE_MULTIPLES)
        .map(|point| point.serialize_uncompressed())
        .collect();
    let mut table = BaseTable::with_capacity(BASE_MULTIPLES.div_ceil(LANES));
    for eight in points.chunks(LANES) {
        let coordinate =
            |at: usize| each_lane(eight, |[_, both @ ..]| from_be_bytes(&both.as_chunks().0[at]));
        table.push(&[Element::new(&coordinate(0)), Element::new(&coordinate(1))]);
    }
    table
}

#[cfg(test)]
mod tests {
    use ::secp256k1::{Message, SECP256K1, SecretKey};

    use super::*;
    use crate::Kernels;
    use crate::kernels::Level;
    use crate::sha512::sha512;

    #[test]
    fn ordinary_signatures_are_decided_without_the_library() {
        if !Kernels::best().has(Level::Avx512Ifma) {
            return println!("skipped: no AVX-512 IFMA");
        }
        let checks = (0..=u8::MAX).map(|count| {
            let (secret, digest) = (SecretKey::from_byte_array(sha512(&[&[count]])).unwrap(), [count; 32]);
            let signature = SECP256K1.sign_ecdsa(Message::from_digest(digest), &secret).serialize_compact();
            Secp256k1Check { key: secret.public_key(SECP256K1).serialize(), digest, signature }
        });
        // SAFETY: IFMA was detected above.
        assert_eq!(unsafe { verify(&checks.collect::<Vec<_>>()) }, [Some(true); 256]);
    }

    #[test]
    fn a_sum_of_equal_points_is_left_to_the_library() {
        if !Kernels::best().has(Level::Avx512Ifma) {
            return println!("skipped: no AVX-512 IFMA");
        }
        // The key is G, and both multipliers are -1.
        let one = SecretKey::from_byte_array(::secp256k1::constants::ONE).unwrap().public_key(SECP256K1);
        let [_, r @ ..] = one.combine(&one).unwrap().serialize();
        let s = SecretKey::from_byte_array(r).unwrap().negate().secret_bytes();
        let signature = [r, s].concat().try_into().unwrap();
        let checks = [Secp256k1Check { key: one.serialize(), digest: r, signature }; LANES];
        // SAFETY: IFMA was detected above.
        assert_eq!(unsafe { verify(&checks) }, [None; LANES]);
        assert_eq!(Kernels::best().verify_secp256k1_many(&checks), [true; LANES]);
    }
}

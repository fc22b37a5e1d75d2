//! Eight points of the curve y² = x³ + 7, in Jacobian coordinates.
//!
//! The addition is wrong for two points with the same x. It then gives Z = 0, and every later step multiplies Z,
//! so one look at the final Z shows whether any step met that case.
//!
//! The formulas' steps run in the order written, which keeps the multiplier busy during carries.

use crate::ifma::{self, Mask, Prime, Words, from_hex};

#[derive(Clone, Copy)]
pub(crate) struct P256k1;

impl Prime for P256k1 {
    const BITS: u32 = 256;
    const GAP: u64 = (1 << 32) + 977;
}

pub(super) type Element = ifma::Element<P256k1>;

pub(super) const PRIME: Words = from_hex("FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEFFFFFC2F");
/// A cube root of one. Multiplying a point's x by β multiplies the point by λ.
pub(super) const BETA: Words = from_hex("7AE96A2B657C07106E64479EAC3434E99CF0497512F58995C1396C28719501EE");

/// x and y.
pub(super) type Affine = [Element; 2];

/// The point with this x whose y is odd in the lanes of `odd`, and the lanes in which there is one.
#[target_feature(enable = "avx512ifma")]
pub(super) fn decompress(x: Element, odd: Mask) -> (Affine, Mask) {
    let yy = (x.squared(1).times(&x) + Element::small(7)).carry();
    // The root is the power (p + 1)/4: in binary 223 ones, a zero, 22 ones, then 00001100.
    let y = yy.power_of_ones(223).squared(23).times(&yy.power_of_ones(22));
    let y = y.squared(6).times(&yy.power_of_ones(2)).squared(2);
    ([x, y.negate_in(y.is_odd() ^ odd)], y.squared(1).equals(&yy))
}

/// The point (x/z², y/z³).
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) x: Element,
    pub(super) y: Element,
    pub(super) z: Element,
}

impl Point {
    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn new(&[x, y]: &Affine) -> Self {
        Self { x, y, z: Element::small(1) }
    }

    /// Takes `other` in the lanes of `mask`.
    #[inline(always)]
    pub(super) fn replace(&mut self, mask: Mask, other: &Self) {
        self.x = self.x.replace(mask, &other.x);
        self.y = self.y.replace(mask, &other.y);
        self.z = self.z.replace(mask, &other.z);
    }

    #[inline(never)]
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn double(&mut self) {
        let yy = self.y.square();
        let xx = self.x.square();
        let yy = yy.carry();
        let z = (self.y * self.z) << 1;
        let slope = ((xx << 1) + xx).carry();
        let s = (self.x * yy) << 2;
        self.z = z.carry();
        let x = slope.square() - (s << 1);
        let run = (s - x).carry();
        let yyyy = yy.square();
        self.x = x.carry();
        self.y = (slope * run - (yyyy << 3)).carry();
    }

    /// The sum, and the factor by which its z exceeds this point's.
    #[inline(never)]
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn plus(&self, [x, y]: &Affine) -> (Self, Element) {
        let zz = self.z.square();
        let yz = *y * self.z;
        let zz = zz.carry();
        let yz = yz.carry();
        let run = *x * zz - self.x;
        let rise = yz * zz - self.y;
        let run = run.carry();
        let rise = rise.carry();
        let run2 = run.square();
        let z = self.z * run;
        let run2 = run2.carry();
        let rise2 = rise.square();
        let run3 = run * run2;
        let z = z.carry();
        let v = self.x * run2;
        let x = rise2 - run3 - (v << 1);
        let run3 = run3.carry();
        let across = (v - x).carry();
        let lift = self.y * run3;
        let x = x.carry();
        let y = (rise * across - lift).carry();
        (Self { x, y, z }, run)
    }
}

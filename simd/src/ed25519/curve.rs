//! Eight points of the curve -x² + y² = 1 + dx²y².
//!
//! The formulas are those of Hisil, Wong, Carter and Dawson. They hold for any two points of the curve, those of
//! small order included, and never give a zero denominator.
//!
//! Their steps run in the order written, which keeps the multiplier busy during carries.

use crate::ifma::{self, LANES, Mask, Prime, Words, from_hex, mask_of};

#[derive(Clone, Copy)]
pub(crate) struct P25519;

impl Prime for P25519 {
    const BITS: u32 = 255;
    const GAP: u64 = 19;
}

pub(super) type Element = ifma::Element<P25519>;

const D: Words = from_hex("52036CEE2B6FFE738CC740797779E89800700A4D4141D8AB75EB4DCA135978A3");
const TWICE_D: Words = from_hex("2406D9DC56DFFCE7198E80F2EEF3D13000E0149A8283B156EBD69B9426B2F159");
const ROOT_OF_MINUS_ONE: Words = from_hex("2B8324804FC1DF0B2B4D00993DFBD7A72F431806AD2FE478C4EE1B274A0EA0B0");
/// In an encoding's last word, whether x is odd.
const SIGN: u64 = 1 << 63;

/// x = e/g and y = h/f, which is how both formulas leave a point. In extended coordinates that is
/// (X : Y : Z : T) = (ef : gh : fg : eh), and each formula multiplies out only those it needs.
#[derive(Clone, Copy)]
pub(super) struct Point {
    e: Element,
    f: Element,
    g: Element,
    h: Element,
}

/// A point made ready to be added: Y + X, Y - X, 2dT and 2Z.
pub(super) type Addend = [Element; 4];
/// The same where Z is one.
pub(super) type AffineAddend = [Element; 3];

impl Point {
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn identity() -> Self {
        let one = Element::small(1);
        Self { e: Element::small(0), f: one, g: one, h: one }
    }

    /// Also gives the lanes that name a point; the rest hold the identity. As in xrpld, y may be the prime or
    /// more, and the sign of a zero x is ignored.
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn decode(encodings: &[Words; LANES]) -> (Self, Mask) {
        let (zero, one) = (Element::small(0), Element::small(1));
        let y = Element::new(&encodings.map(|[a, b, c, d]| [a, b, c, d & !SIGN]));
        let yy = y.squared(1);
        let (u, v) = ((yy - one).carry(), (yy.times(&Element::constant(D)) + one).carry());

        // x² = u/v. This x is a root of either u/v or its negative, if there is any root (RFC 8032, 5.1.3).
        let vv = v.squared(1);
        let uv3 = u.times(&vv).times(&v);
        let x = uv3.times(&power_for_root(&uv3.times(&vv.squared(1))));
        let vxx = v.times(&x.squared(1));
        let (direct, turned) = (vxx.equals(&u), vxx.equals(&u.negate_in(Mask::MAX)));
        let x = x.replace(turned, &x.times(&Element::constant(ROOT_OF_MINUS_ONE)));
        let x = x.negate_in(x.is_odd() ^ mask_of(encodings.map(|words| words[3] & SIGN != 0)));

        let on_curve = direct | turned;
        (Self { e: zero.replace(on_curve, &x), f: one, g: one, h: one.replace(on_curve, &y) }, on_curve)
    }

    /// The canonical encodings. All the points share one inversion, by Montgomery's trick.
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn encode_all(points: &[Self]) -> Vec<[Words; LANES]> {
        let mut product = Element::small(1);
        let mut steps = Vec::with_capacity(points.len());
        for point in points {
            let z = point.f.times(&point.g);
            steps.push((z, product));
            product = product.times(&z);
        }
        // The exponent p - 2 is 8 (p - 5)/8 + 3.
        let mut inverse = power_for_root(&product).squared(3).times(&product.power_of_ones(2));
        let mut encodings = vec![[[0; 4]; LANES]; points.len()];
        for ((point, (z, product_before)), encoding) in points.iter().zip(&steps).zip(&mut encodings).rev() {
            let over_z = inverse.times(product_before);
            inverse = inverse.times(z);
            let odd = point.e.times(&point.f).times(&over_z).is_odd();
            *encoding = point.g.times(&point.h).times(&over_z).to_words();
            for (lane, words) in encoding.iter_mut().enumerate() {
                words[3] |= if ifma::has_lane(odd, lane) { SIGN } else { 0 };
            }
        }
        encodings
    }

    #[target_feature(enable = "avx512ifma")]
    pub(super) fn to_addend(self) -> Addend {
        let Self { e, f, g, h } = &self;
        let (x, y, z, t) = (e.times(f), g.times(h), f.times(g), e.times(h));
        [(y + x).carry(), (y - x).carry(), t.times(&Element::constant(TWICE_D)), (z + z).carry()]
    }

    #[inline(never)]
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn double(&mut self) {
        let y = self.g * self.h;
        let x = self.e * self.f;
        let y_carried = y.carry();
        let z = self.f * self.g;
        let x_carried = x.carry();
        let yy = y_carried.square();
        let sum = (x + y).carry();
        let xx = x_carried.square();
        let z = z.carry();
        let (g, h) = (yy - xx, yy + xx);
        let e = sum.square() - h;
        self.g = g.carry();
        self.h = h.carry();
        let f = (z.square() << 1) - g;
        self.e = e.carry();
        self.f = f.carry();
    }

    /// Subtracts instead in the lanes of `negative`.
    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn add(&mut self, [sum, difference, t, z]: &Addend, negative: Mask) {
        self.add_parts([sum, difference, t], Some(z), negative);
    }

    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(super) fn add_affine(&mut self, addend: &AffineAddend, negative: Mask) {
        self.add_parts(addend.each_ref(), None, negative);
    }

    #[inline(never)]
    #[target_feature(enable = "avx512ifma")]
    fn add_parts(
        &mut self,
        [plus, minus, twice_dt]: [&Element; 3],
        twice_z: Option<&Element>,
        negative: Mask,
    ) {
        let y = self.g * self.h;
        let t = self.e * self.h;
        let x = self.e * self.f;
        let t = t.carry();
        let z = self.f * self.g;
        let difference = (y - x).carry();
        let c = t * *twice_dt;
        let d = match twice_z {
            Some(twice_z) => z.carry() * *twice_z,
            None => z << 1,
        };
        let sum = (y + x).carry();
        // Negating the addend swaps its Y + X with its Y - X, and negates c, which swaps f with g.
        let a = difference * minus.replace(negative, plus);
        let (f, g) = ((d - c).carry(), (d + c).carry());
        (self.f, self.g) = (f.replace(negative, &g), g.replace(negative, &f));
        let b = sum * plus.replace(negative, minus);
        self.h = (b + a).carry();
        self.e = (b - a).carry();
    }
}

/// Raises to (p - 5)/8, which is 2^252 - 3.
#[target_feature(enable = "avx512ifma")]
fn power_for_root(base: &Element) -> Element {
    base.power_of_ones(250).squared(2).times(base)
}

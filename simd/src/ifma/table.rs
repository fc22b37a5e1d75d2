//! Signed digits of scalars, and the look-up of a different multiple of a point in each lane.

use std::marker::PhantomData;

use super::field::{Element, LIMBS, Prime};
use super::lanes::{LANES, Lanes, Mask};
use super::words::Words;

/// Eight 256-bit numbers in two's complement.
pub(crate) struct Scalars([Lanes; 4]);

impl Scalars {
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn new(values: &[Words; LANES]) -> Self {
        let word = |at: usize| Lanes::new(values.map(|words| words[at]));
        Self([word(0), word(1), word(2), word(3)])
    }

    /// Booth's recoding: the `width` bits from `position` as a signed number, plus the bit below them. The digits
    /// of successive windows sum to the scalar once a window reaches its sign. None exceeds `2^(width - 1)` in size.
    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn digit(&self, position: u32, width: u32) -> Digit {
        let window = (self.bits_from(position) << (64 - width)).shift_right_signed(64 - width);
        let value =
            position.checked_sub(1).map_or(window, |below| window + self.bits_from(below).low_bits(1));
        Digit { size: value.abs(), negative: (value >> 63).equals(1) }
    }

    #[inline(always)]
    fn bits_from(&self, position: u32) -> Lanes {
        let (word, bit) = (position as usize / 64, position % 64);
        let low = self.0[word] >> bit;
        if word < 3 { low | self.0[word + 1] << (64 - bit) } else { low }
    }
}

pub(crate) struct Digit {
    size: Lanes,
    pub(crate) negative: Mask,
}

impl Digit {
    #[inline(always)]
    pub(crate) fn is_zero(&self) -> Mask {
        self.size.equals(0)
    }
}

/// One cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line([u64; LANES]);

/// Points of `N` coordinates. Each lies in `LINES` cache lines of its own, so eight are fetched with plain loads
/// and a transposition, which is much quicker than gathering or blending.
pub(crate) struct Table<P, const N: usize, const LINES: usize>(Vec<[Line; LINES]>, PhantomData<P>);

impl<P: Prime, const N: usize, const LINES: usize> Table<P, N, LINES> {
    pub(crate) fn with_capacity(pushes: usize) -> Self {
        const { assert!(LINES == (N * LIMBS).div_ceil(LANES)) };
        Self(Vec::with_capacity(pushes * LANES), PhantomData)
    }

    /// Appends eight points, one from each lane.
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn push(&mut self, coordinates: &[Element<P>; N]) {
        let mut points = [[Line([0; LANES]); LINES]; LANES];
        for line in 0..LINES {
            let mut limbs = [Lanes::new([0; LANES]); LANES];
            for (limb, at) in limbs.iter_mut().zip(line * LANES..N * LIMBS) {
                *limb = coordinates[at / LIMBS].0[at % LIMBS];
            }
            for (point, row) in points.iter_mut().zip(Lanes::transpose(limbs)) {
                point[line] = Line(row.to_array());
            }
        }
        self.0.extend_from_slice(&points);
    }

    /// For a table of one point's multiples, from the zeroth on, which all lanes share.
    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn shared_multiple(&self, digit: &Digit) -> [Element<P>; N] {
        self.fetch(digit.size)
    }

    /// For a table in which each push held the next multiple of each lane's own point.
    #[inline]
    #[target_feature(enable = "avx512ifma")]
    pub(crate) fn own_multiple(&self, digit: &Digit) -> [Element<P>; N] {
        self.fetch((digit.size << LANES.ilog2()) + Lanes::new([0, 1, 2, 3, 4, 5, 6, 7]))
    }

    #[inline]
    #[target_feature(enable = "avx512ifma")]
    fn fetch(&self, places: Lanes) -> [Element<P>; N] {
        let points = places.to_array().map(|place| &self.0[place as usize]);
        let mut coordinates = [Element([places; LIMBS], PhantomData); N];
        for line in 0..LINES {
            let mut rows = [places; LANES];
            for (row, point) in rows.iter_mut().zip(points) {
                *row = Lanes::new(point[line].0);
            }
            for (limb, at) in Lanes::transpose(rows).into_iter().zip(line * LANES..N * LIMBS) {
                coordinates[at / LIMBS].0[at % LIMBS] = limb;
            }
        }
        coordinates
    }
}

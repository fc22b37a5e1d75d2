//! A decimal at the width of one mantissa range, and the rounding steps that all operations share.

use super::digits::{Tail, count_digits, pow10};
use super::{ArithError, MAX_WIRE_MANTISSA, MantissaRange, Math, Rounding};

pub(super) const MIN_EXPONENT: i32 = -32_768;
pub(super) const MAX_EXPONENT: i32 = 32_768;
/// The next mantissa after the wire's largest, since a larger one must end in a zero.
const PAST_CUSP: u64 = MAX_WIRE_MANTISSA.next_multiple_of(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Parts {
    pub negative: bool,
    pub mantissa: u64,
    pub exponent: i32,
}

impl MantissaRange {
    #[inline]
    pub(super) const fn digits(self) -> u32 {
        if matches!(self, Self::Small) { 16 } else { 19 }
    }

    #[inline]
    pub(super) const fn smallest(self) -> u64 {
        if matches!(self, Self::Small) { pow10(15) } else { pow10(18) }
    }

    /// The largest mantissa that keeps its last digit.
    #[inline]
    pub(super) const fn cusp(self) -> u64 {
        if matches!(self, Self::Small) { pow10(16) - 1 } else { MAX_WIRE_MANTISSA }
    }
}

impl Rounding {
    /// Whether a tail of the given sign counts as one more unit of `kept`.
    #[inline]
    pub(super) fn carries(self, kept: u64, tail: Tail, negative: bool) -> bool {
        match self {
            Self::Nearest => tail == Tail::AboveHalf || (tail == Tail::Half && kept % 2 == 1),
            Self::TowardZero => false,
            Self::Down => negative && tail != Tail::Zero,
            Self::Up => !negative && tail != Tail::Zero,
        }
    }
}

impl Parts {
    pub(crate) const ZERO: Self = Self { negative: false, mantissa: 0, exponent: i32::MIN };

    #[inline]
    pub(crate) const fn new(mantissa: i64, exponent: i32) -> Self {
        Self { negative: mantissa < 0, mantissa: mantissa.unsigned_abs(), exponent }
    }

    /// Rounds any mantissa and exponent into the range.
    #[inline]
    pub(crate) fn normalize(self, math: Math) -> Result<Self, ArithError> {
        if (math.range.smallest()..=math.range.cusp()).contains(&self.mantissa)
            && (MIN_EXPONENT..=MAX_EXPONENT).contains(&self.exponent)
        {
            return Ok(self);
        }
        Self::normalize_wide(self.negative, self.mantissa.into(), self.exponent, Tail::Zero, math)
    }

    pub(super) fn normalize_wide(
        negative: bool,
        mantissa: u128,
        exponent: i32,
        tail: Tail,
        math: Math,
    ) -> Result<Self, ArithError> {
        let excess = count_digits(mantissa) as i32 - math.range.digits() as i32;
        let exponent = exponent.saturating_add(excess);
        if mantissa == 0 || exponent < MIN_EXPONENT {
            return Ok(Self::ZERO);
        }
        let (mantissa, tail) = match u32::try_from(excess) {
            Ok(excess) => tail.drop_digits(mantissa, excess),
            Err(_) => (mantissa as u64 * pow10(excess.unsigned_abs()), tail),
        };
        if exponent > MAX_EXPONENT - i32::from(mantissa > MAX_WIRE_MANTISSA) {
            return Err(ArithError::Overflow);
        }
        Self { negative, mantissa, exponent }.round(tail, negative, math)
    }

    /// Rounds a mantissa that has the range's width, by a tail of the given sign.
    #[inline]
    pub(super) fn round(self, mut tail: Tail, tail_negative: bool, math: Math) -> Result<Self, ArithError> {
        let Self { negative, mut mantissa, mut exponent } = self;
        let cusp = math.range.cusp();
        let carries = |kept, tail| math.mode.carries(kept, tail, tail_negative);
        if math.range == MantissaRange::LargeExact && (cusp..PAST_CUSP).contains(&mantissa) {
            // The gap is three units wide, and a tie goes to its even end.
            let across = match (mantissa - cusp, tail) {
                (0, Tail::Zero) => Tail::Zero,
                (0, _) | (1, Tail::Zero | Tail::BelowHalf) => Tail::BelowHalf,
                _ => Tail::AboveHalf,
            };
            (mantissa, tail) = (if carries(cusp, across) { PAST_CUSP } else { cusp }, Tail::Zero);
        }
        if mantissa > cusp || (mantissa == cusp && math.range == MantissaRange::Large && carries(cusp, tail))
        {
            (mantissa, tail) = tail.drop_digits(mantissa.into(), 1);
            exponent += 1;
        }
        if carries(mantissa, tail) {
            mantissa += 1;
            if mantissa > cusp {
                mantissa /= 10;
                exponent += 1;
            }
        }
        if mantissa < math.range.smallest() {
            mantissa *= 10;
            exponent -= 1;
        }
        match exponent {
            ..MIN_EXPONENT => Ok(Self::ZERO),
            MIN_EXPONENT..=MAX_EXPONENT => Ok(Self { negative, mantissa, exponent }),
            _ => Err(ArithError::Overflow),
        }
    }
}

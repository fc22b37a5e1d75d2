//! Decimal floating point, rounded exactly as the ledger rounds it.

mod digits;
mod expr;
mod math;
mod ops;
mod parts;
mod text;

use std::cmp::Ordering;
use std::ops::Neg;

pub(crate) use digits::{Tail, count_digits, pow10};
pub use expr::{Expr, Operand};
pub use math::{ArithError, MantissaRange, Math, Rounding};
pub use ops::mul_div;
pub(crate) use parts::Parts;
pub use text::ParseValueError;
pub(crate) use text::collect_text;

use crate::{DecodeError, Reader};

/// The largest mantissa that fits the wire. A larger one always ends in a zero.
const MAX_WIRE_MANTISSA: u64 = i64::MAX as u64;

/// A decimal of up to 19 digits.
///
/// Each value has one representation, whatever range computed it, so comparing needs no [`Math`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Number {
    /// Zero, or exactly 19 digits.
    mantissa: u64,
    exponent: i32,
    negative: bool,
}

impl Number {
    pub const ZERO: Self = Self { mantissa: 0, exponent: i32::MIN, negative: false };
    pub const ONE: Self = Self::new(1, 0);

    /// Exactly `mantissa × 10^exponent`, except that `i64::MIN` loses its last digit.
    #[inline]
    pub const fn new(mantissa: i64, exponent: i16) -> Self {
        let magnitude = if mantissa == i64::MIN { MAX_WIRE_MANTISSA + 3 } else { mantissa.unsigned_abs() };
        Self::widen(mantissa < 0, magnitude, exponent as i32)
    }

    /// The magnitude has at most 19 digits.
    #[inline]
    const fn widen(negative: bool, magnitude: u64, exponent: i32) -> Self {
        if magnitude == 0 {
            return Self::ZERO;
        }
        let shift = 19 - count_digits(magnitude as u128);
        Self { mantissa: magnitude * pow10(shift), exponent: exponent - shift as i32, negative }
    }

    #[inline]
    pub const fn is_zero(&self) -> bool {
        self.mantissa == 0
    }

    #[inline]
    pub const fn is_negative(&self) -> bool {
        self.negative
    }

    #[inline]
    pub const fn is_positive(&self) -> bool {
        !self.negative && !self.is_zero()
    }

    #[inline]
    pub const fn abs(self) -> Self {
        Self { negative: false, ..self }
    }

    /// The mantissa as the wire and the large ranges show it: 19 digits if they fit, else 18.
    #[inline]
    pub const fn mantissa(&self) -> i64 {
        let magnitude = if self.mantissa > MAX_WIRE_MANTISSA { self.mantissa / 10 } else { self.mantissa };
        if self.negative { -(magnitude as i64) } else { magnitude as i64 }
    }

    /// The exponent that goes with [`Self::mantissa`]; `i32::MIN` for zero.
    #[inline]
    pub const fn exponent(&self) -> i32 {
        self.exponent + (self.mantissa > MAX_WIRE_MANTISSA) as i32
    }

    pub(crate) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let (mantissa, exponent) = (reader.u64()?.cast_signed(), reader.u32()?.cast_signed());
        Math::LATEST.scaled(mantissa, exponent).map_err(|_| DecodeError::Invalid("a number is too large"))
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.mantissa().to_be_bytes());
        out.extend_from_slice(&self.exponent().to_be_bytes());
    }
}

impl Default for Number {
    fn default() -> Self {
        Self::ZERO
    }
}

impl Neg for Number {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { negative: self.is_positive(), ..self }
    }
}

impl Ord for Number {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let by_size = (self.exponent, self.mantissa).cmp(&(other.exponent, other.mantissa));
        other.negative.cmp(&self.negative).then(if self.negative { by_size.reverse() } else { by_size })
    }
}

impl PartialOrd for Number {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl From<Parts> for Number {
    #[inline]
    fn from(parts: Parts) -> Self {
        Self::widen(parts.negative, parts.mantissa, parts.exponent)
    }
}

macro_rules! from_integers {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Number {
            #[inline]
            fn from(value: $integer) -> Self {
                Self::new(value.into(), 0)
            }
        }
    )*};
}

from_integers!(u8, u16, u32, i32, i64);

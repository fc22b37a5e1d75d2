//! Products and quotients of quantities, by the fixed-point methods that predate `Number`.
//!
//! A rounding bias wraps at 2^64 across the network, and a chosen MPT amount can get there, so it wraps here.

use super::{MAX_MANTISSA, MIN_MANTISSA, Quantity, Unit};
use crate::number::{Parts, Tail, count_digits, pow10};
use crate::{ArithError, Math, Rounding};

const PRODUCT_DIGITS_DROPPED: u32 = 14;
const QUOTIENT_DIGITS_ADDED: u32 = 17;

/// How a directed product or quotient is finished.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Finish {
    /// The last digits round by the prevailing mode, which may undo the direction asked for.
    Legacy,
    Strict,
}

impl Quantity {
    pub(super) fn multiply(self, other: Self, unit: Unit, math: Math) -> Result<Self, ArithError> {
        if let Some(product) = self.exact_product(other, unit, math) {
            return product;
        }
        if math.universal_number {
            return Self::from_number(unit, math.mul(self, other)?, math);
        }
        let mut parts = self.fixed_product(other, false)?;
        parts.mantissa = parts.mantissa.wrapping_add(7);
        Self::canonical(unit, parts, math)
    }

    pub(crate) fn divide(self, other: Self, unit: Unit, math: Math) -> Result<Self, ArithError> {
        if self.is_zero() && !other.is_zero() {
            return Ok(Self::zero(unit));
        }
        let mut parts = self.fixed_quotient(other, false)?;
        parts.mantissa = parts.mantissa.wrapping_add(5);
        Self::canonical(unit, parts, math)
    }

    pub(crate) fn mul_round(
        self,
        other: Self,
        unit: Unit,
        round_up: bool,
        finish: Finish,
        math: Math,
    ) -> Result<Self, ArithError> {
        if let Some(product) = self.exact_product(other, unit, math) {
            return product;
        }
        let away_from_zero = round_up != (self.negative != other.negative);
        let mut parts = self.fixed_product(other, away_from_zero)?;
        if away_from_zero {
            parts = shorten_away_from_zero(parts, unit, round_up, finish);
        }
        let math = if finish == Finish::Strict { math.rounding(Rounding::TowardZero) } else { math };
        Self::directed(unit, parts, round_up, math)
    }

    pub(crate) fn div_round(
        self,
        other: Self,
        unit: Unit,
        round_up: bool,
        finish: Finish,
        math: Math,
    ) -> Result<Self, ArithError> {
        if self.is_zero() && !other.is_zero() {
            return Ok(Self::zero(unit));
        }
        let away_from_zero = round_up != (self.negative != other.negative);
        let mut parts = self.fixed_quotient(other, away_from_zero)?;
        if away_from_zero {
            parts = shorten_away_from_zero(parts, unit, round_up, Finish::Legacy);
        }
        let math = match finish {
            Finish::Legacy => math,
            Finish::Strict => math.rounding(if away_from_zero { Rounding::Up } else { Rounding::Down }),
        };
        Self::directed(unit, parts, round_up, math)
    }

    /// A positive result that was to round up is never zero.
    fn directed(unit: Unit, parts: Parts, round_up: bool, math: Math) -> Result<Self, ArithError> {
        let result = Self::canonical(unit, parts, math)?;
        Ok(if round_up && !parts.negative && result.is_zero() { Self::smallest(unit) } else { result })
    }

    /// The product, if it is zero or all three sides count the same whole units.
    #[inline]
    fn exact_product(self, other: Self, unit: Unit, math: Math) -> Option<Result<Self, ArithError>> {
        if self.is_zero() || other.is_zero() {
            return Some(Ok(Self::zero(unit)));
        }
        (unit != Unit::Iou && self.unit == unit && other.unit == unit).then(|| {
            let (max_factor, max_high_word) =
                if unit == Unit::Xrp { (3_000_000_000, 2_095_475_792) } else { (3_037_000_499, 1 << 31) };
            let (low, high) = (self.min(other), self.max(other));
            if low.negative
                || low.mantissa > max_factor
                || (high.mantissa >> 32) * low.mantissa > max_high_word
            {
                return Err(ArithError::OutOfRange);
            }
            let mantissa = low.mantissa.checked_mul(high.mantissa).ok_or(ArithError::OutOfRange)?;
            let product = Self { mantissa, ..low };
            if unit == Unit::Xrp { Ok(product) } else { Self::canonical(unit, product.parts(), math) }
        })
    }

    /// At least 16 digits of a value that is not zero.
    #[inline]
    fn padded(self) -> (u128, i32) {
        let shift = if self.mantissa < MIN_MANTISSA { 16 - count_digits(self.mantissa.into()) } else { 0 };
        ((self.mantissa * pow10(shift)).into(), self.exponent - shift as i32)
    }

    fn fixed_product(self, other: Self, ceiling: bool) -> Result<Parts, ArithError> {
        let ((a, a_exponent), (b, b_exponent)) = (self.padded(), other.padded());
        Ok(Parts {
            negative: self.negative != other.negative,
            mantissa: narrow_quotient(a * b, pow10(PRODUCT_DIGITS_DROPPED).into(), ceiling)?,
            exponent: a_exponent + b_exponent + PRODUCT_DIGITS_DROPPED as i32,
        })
    }

    fn fixed_quotient(self, other: Self, ceiling: bool) -> Result<Parts, ArithError> {
        if other.is_zero() {
            return Err(ArithError::DivideByZero);
        }
        let ((a, a_exponent), (b, b_exponent)) = (self.padded(), other.padded());
        Ok(Parts {
            negative: self.negative != other.negative,
            mantissa: narrow_quotient(a * u128::from(pow10(QUOTIENT_DIGITS_ADDED)), b, ceiling)?,
            exponent: a_exponent - b_exponent - QUOTIENT_DIGITS_ADDED as i32,
        })
    }
}

#[inline]
fn narrow_quotient(dividend: u128, divisor: u128, ceiling: bool) -> Result<u64, ArithError> {
    let bias = if ceiling { divisor - 1 } else { 0 };
    ((dividend + bias) / divisor).try_into().map_err(|_| ArithError::Overflow)
}

/// Cuts to one spare digit, and then rounds that digit away from zero.
fn shorten_away_from_zero(mut parts: Parts, unit: Unit, round_up: bool, finish: Finish) -> Parts {
    let mut bias = 9;
    if unit == Unit::Iou {
        if parts.mantissa <= MAX_MANTISSA {
            return parts;
        }
        while parts.mantissa > 10 * MAX_MANTISSA {
            parts.mantissa /= 10;
            parts.exponent += 1;
        }
    } else {
        if parts.exponent >= 0 {
            return parts;
        }
        let cut = parts.exponent.unsigned_abs() - 1;
        let (mantissa, tail) = Tail::Zero.drop_digits(parts.mantissa.into(), cut);
        (parts.mantissa, parts.exponent) = (mantissa, -1);
        bias += u64::from(match finish {
            Finish::Legacy => cut < 2,
            Finish::Strict => round_up && tail != Tail::Zero,
        });
    }
    let mantissa = parts.mantissa.wrapping_add(bias) / 10;
    Parts { mantissa, exponent: parts.exponent + 1, ..parts }
}

//! The operations on numbers. Their quirks are part of the protocol.

use super::digits::{Tail, count_digits, pow10, shift_left};
use super::{ArithError, MantissaRange, Math, Number, Operand, Parts};

/// Newton's method settles within ten steps.
const MAX_ROOT_STEPS: usize = 100;

impl Math {
    /// Any operand as a number. Only an integer of over 16 digits can need rounding.
    #[inline]
    pub fn number(self, value: impl Operand) -> Result<Number, ArithError> {
        self.parts(value).map(Number::from)
    }

    #[inline]
    pub fn add(self, a: impl Operand, b: impl Operand) -> Result<Number, ArithError> {
        sum(self.parts(a)?, self.parts(b)?, self).map(Number::from)
    }

    #[inline]
    pub fn sub(self, a: impl Operand, b: impl Operand) -> Result<Number, ArithError> {
        self.add(a, -self.number(b)?)
    }

    #[inline]
    pub fn mul(self, a: impl Operand, b: impl Operand) -> Result<Number, ArithError> {
        product(self.parts(a)?, self.parts(b)?, self).map(Number::from)
    }

    /// Dividing by zero is an overflow.
    #[inline]
    pub fn div(self, a: impl Operand, b: impl Operand) -> Result<Number, ArithError> {
        quotient(self.parts(a)?, self.parts(b)?, self).map(Number::from)
    }

    /// Squares and multiplies from the top bit down, rounding at each step.
    pub fn pow(self, base: impl Operand, exponent: u32) -> Result<Number, ArithError> {
        let base = self.number(base)?;
        let Some(top_bit) = exponent.checked_ilog2() else { return Ok(Number::ONE) };
        (0..top_bit).rev().try_fold(base, |power, bit| {
            let square = self.mul(power, power)?;
            if exponent >> bit & 1 == 1 { self.mul(square, base) } else { Ok(square) }
        })
    }

    /// A negative operand is an overflow.
    pub fn sqrt(self, value: impl Operand) -> Result<Number, ArithError> {
        square_root(self.number(value)?, self)
    }

    /// Rounds to an integer.
    #[inline]
    pub fn to_i64(self, value: impl Operand) -> Result<i64, ArithError> {
        self.parts(value)?.to_i64(self)
    }

    /// Drops the fraction, whatever the rounding mode.
    pub fn truncate(self, value: impl Operand) -> Result<Number, ArithError> {
        let value = self.number(value)?;
        if value.exponent >= 0 {
            return Ok(value);
        }
        let (whole, _) = Tail::Zero.drop_digits(value.mantissa.into(), value.exponent.unsigned_abs());
        Ok(Number::widen(value.negative, whole, 0))
    }

    /// The operand at this range's width.
    #[inline]
    pub(crate) fn parts(self, value: impl Operand) -> Result<Parts, ArithError> {
        let Number { negative, mantissa, exponent } = value.exact()?;
        match self.range {
            MantissaRange::Small if mantissa % 1000 != 0 => {
                Parts { negative, mantissa, exponent }.normalize(self)
            }
            MantissaRange::Small => Ok(Parts { negative, mantissa: mantissa / 1000, exponent: exponent + 3 }),
            _ => Ok(Parts { negative, mantissa, exponent }),
        }
    }
}

impl Parts {
    pub(crate) fn to_i64(self, math: Math) -> Result<i64, ArithError> {
        let magnitude = if self.exponent < 0 {
            let (whole, tail) = Tail::Zero.drop_digits(self.mantissa.into(), self.exponent.unsigned_abs());
            Some(whole + u64::from(math.mode.carries(whole, tail, self.negative)))
        } else {
            shift_left(self.mantissa, self.exponent.unsigned_abs())
        };
        let magnitude = magnitude.and_then(|it| i64::try_from(it).ok()).ok_or(ArithError::Overflow)?;
        Ok(if self.negative { -magnitude } else { magnitude })
    }
}

fn sum(a: Parts, b: Parts, math: Math) -> Result<Parts, ArithError> {
    let (large, small) = if (a.exponent, a.mantissa) < (b.exponent, b.mantissa) { (b, a) } else { (a, b) };
    if small.mantissa == 0 {
        return Ok(large);
    }
    let gap = large.exponent.abs_diff(small.exponent);
    if math.range == MantissaRange::LargeExact {
        return exact_sum(large, small, gap, math);
    }
    let (aligned, tail) = Tail::Zero.drop_digits(small.mantissa.into(), gap);
    // The tail has a sign only if aligning made it. Otherwise a negative sum rounds as a positive one.
    let tail_negative = small.negative && gap > 0;
    let mut result = large;
    if large.negative == small.negative {
        let total = u128::from(large.mantissa) + u128::from(aligned);
        let carry = total > math.range.cusp().into();
        let (mantissa, tail) = tail.drop_digits(total, carry.into());
        result.mantissa = mantissa;
        result.exponent += i32::from(carry);
        return result.round(tail, tail_negative, math)?.normalize(math);
    }
    let mut tail = tail;
    result.mantissa -= aligned;
    // A lost leading digit makes room for the first dropped one. Two are lost only if one was dropped.
    if gap > 0 && result.mantissa < math.range.smallest() && result.mantissa * 10 <= i64::MAX as u64 {
        let (finer, finer_tail) = Tail::Zero.drop_digits(small.mantissa.into(), gap - 1);
        result.mantissa = result.mantissa * 10 - finer % 10;
        result.exponent -= 1;
        tail = finer_tail;
    }
    result.mantissa -= u64::from(math.mode.carries(result.mantissa, tail, tail_negative));
    result.normalize(math)
}

/// Adds with digits to spare, so that of anything finer it only matters whether there was any.
fn exact_sum(large: Parts, small: Parts, gap: u32, math: Math) -> Result<Parts, ArithError> {
    let spare_digits = gap.min(3);
    let wide = u128::from(large.mantissa) * u128::from(pow10(spare_digits));
    let (aligned, tail) = Tail::Zero.drop_digits(small.mantissa.into(), gap - spare_digits);
    let is_inexact = tail != Tail::Zero;
    let total = if large.negative == small.negative {
        wide + u128::from(aligned)
    } else {
        wide - u128::from(aligned) - u128::from(is_inexact)
    };
    let tail = if is_inexact { Tail::BelowHalf } else { Tail::Zero };
    Parts::normalize_wide(large.negative, total, large.exponent - spare_digits as i32, tail, math)
}

fn product(a: Parts, b: Parts, math: Math) -> Result<Parts, ArithError> {
    let wide = u128::from(a.mantissa) * u128::from(b.mantissa);
    if wide == 0 {
        return Ok(Parts::ZERO);
    }
    let negative = a.negative != b.negative;
    let excess = count_digits(wide) - math.range.digits();
    let (mantissa, tail) = Tail::Zero.drop_digits(wide, excess);
    let exponent = a.exponent + b.exponent + excess as i32;
    Parts { negative, mantissa, exponent }.round(tail, negative, math)?.normalize(math)
}

fn quotient(a: Parts, b: Parts, math: Math) -> Result<Parts, ArithError> {
    const FIRST_DIGITS: u32 = 17;
    const FURTHER_DIGITS: u32 = 5;
    if b.mantissa == 0 {
        return Err(ArithError::Overflow);
    }
    if a.mantissa == 0 {
        return Ok(Parts::ZERO);
    }
    let divide = |dividend: u128, digits| {
        let dividend = dividend * u128::from(pow10(digits));
        let quotient = dividend / u128::from(b.mantissa);
        (quotient, dividend - quotient * u128::from(b.mantissa))
    };
    let (mut mantissa, remainder) = divide(a.mantissa.into(), FIRST_DIGITS);
    let mut exponent = a.exponent - b.exponent - FIRST_DIGITS as i32;
    let mut tail = Tail::Zero;
    if math.range != MantissaRange::Small {
        let (further, remainder) = divide(remainder, FURTHER_DIGITS);
        mantissa = mantissa * u128::from(pow10(FURTHER_DIGITS)) + further;
        exponent -= FURTHER_DIGITS as i32;
        if remainder != 0 && math.range != MantissaRange::LargeLegacy {
            tail = Tail::BelowHalf;
        }
    }
    Parts::normalize_wide(a.negative != b.negative, mantissa, exponent, tail, math)
}

fn square_root(value: Number, math: Math) -> Result<Number, ArithError> {
    if value.negative {
        return Err(ArithError::Overflow);
    }
    if value.is_zero() || value == Number::ONE {
        return Ok(value);
    }
    // Take out an even power of ten, which leaves a fraction between 0.01 and 1.
    let half_shift = (value.exponent + 20) >> 1;
    let fraction = Number { exponent: value.exponent - 2 * half_shift, ..value };
    let mut root = (((math.of(-60) * fraction + 144) * fraction + 18) / 105).get()?;
    let mut earlier = Number::ZERO;
    for _ in 0..MAX_ROOT_STEPS {
        let next = ((math.of(fraction) / root + root) / 2).get()?;
        if next == root || next == earlier {
            return Ok(Number { exponent: next.exponent + half_shift, ..next });
        }
        (earlier, root) = (root, next);
    }
    Err(ArithError::Overflow)
}

/// `value × multiplier / divisor`, rounded down. `None` if that needs over 64 bits or the divisor is zero.
#[inline]
pub fn mul_div(value: u64, multiplier: u64, divisor: u64) -> Option<u64> {
    (u128::from(value) * u128::from(multiplier)).checked_div(divisor.into())?.try_into().ok()
}

//! Decimal text, both ways.

use std::fmt;

use super::parts::MAX_EXPONENT;
use super::{ArithError, Math, Number, Parts};

/// Why text is not a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseValueError {
    #[error("the text is not a decimal number")]
    Syntax,
    #[error("the number has too many digits")]
    TooLong,
    #[error("XRP and MPT amounts are whole numbers")]
    Fraction,
    #[error(transparent)]
    Range(#[from] ArithError),
}

impl Number {
    /// Reads a decimal such as `-1.5e3`, rounding it to 19 digits.
    pub fn parse(text: &str) -> Result<Self, ParseValueError> {
        Ok(Parts::parse(text)?.normalize(Math::LATEST)?.into())
    }

    /// Appends the text that the API shows.
    pub(crate) fn write_text(&self, out: &mut Vec<u8>) {
        Parts { negative: self.negative, mantissa: self.mantissa, exponent: self.exponent }
            .write_number(19, out);
    }
}

impl Math {
    /// The text of a number at this range's width, which decides where scientific notation starts.
    pub fn text(self, number: Number) -> Result<String, ArithError> {
        let parts = self.parts(number)?;
        Ok(collect_text(|out| parts.write_number(self.range.digits() as i32, out)))
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&collect_text(|out| self.write_text(out)))
    }
}

pub(crate) fn collect_text(write: impl FnOnce(&mut Vec<u8>)) -> String {
    let mut ascii = Vec::with_capacity(32);
    write(&mut ascii);
    String::from_utf8(ascii).unwrap_or_default()
}

impl Parts {
    /// Splits text into its digits and their exponent, as written.
    pub(crate) fn parse(text: &str) -> Result<Self, ParseValueError> {
        let (negative, text) = split_sign(text);
        let (decimal, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (power_negative, power) = split_sign(power);
        let (whole, fraction) = decimal.split_once('.').map_or((decimal, None), |(a, b)| (a, Some(b)));
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let padded = whole.len() > 1 && whole.starts_with('0');
        if padded || !is_digits(whole) || !is_digits(power) || !fraction.is_none_or(is_digits) {
            return Err(ParseValueError::Syntax);
        }
        let fraction = fraction.unwrap_or_default();
        let mantissa = (whole.bytes().chain(fraction.bytes()))
            .try_fold(0_u64, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()));
        let (Some(mantissa), Ok(power), Ok(places)) =
            (mantissa, power.parse::<i32>(), fraction.len().try_into())
        else {
            return Err(ParseValueError::TooLong);
        };
        let exponent = if power_negative { -power } else { power }.saturating_sub(places);
        Ok(Self { negative, mantissa, exponent })
    }

    fn write_number(mut self, digits: i32, out: &mut Vec<u8>) {
        if self.is_plain(digits) {
            return self.write_plain(out);
        }
        while self.mantissa.is_multiple_of(10) && self.exponent < MAX_EXPONENT {
            self.mantissa /= 10;
            self.exponent += 1;
        }
        self.write_scientific(out);
    }

    /// Whether a mantissa of this many digits is written without an exponent.
    pub(crate) fn is_plain(&self, digits: i32) -> bool {
        self.mantissa == 0 || self.exponent == 0 || (-9 - digits..=11 - digits).contains(&self.exponent)
    }

    pub(crate) fn write_scientific(&self, out: &mut Vec<u8>) {
        Self { exponent: 0, ..*self }.write_plain(out);
        out.push(b'e');
        let power = self.exponent.unsigned_abs().into();
        Self { negative: self.exponent < 0, mantissa: power, exponent: 0 }.write_plain(out);
    }

    /// The exponent is not positive.
    pub(crate) fn write_plain(&self, out: &mut Vec<u8>) {
        if self.mantissa == 0 {
            return out.push(b'0');
        }
        if self.negative {
            out.push(b'-');
        }
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(self.mantissa).as_bytes();
        let places = self.exponent.unsigned_abs() as usize;
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
        out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
        if let Some(last) = fraction.iter().rposition(|&digit| digit != b'0') {
            out.push(b'.');
            out.resize(out.len() + places - fraction.len(), b'0');
            out.extend_from_slice(&fraction[..=last]);
        }
    }
}

fn split_sign(text: &str) -> (bool, &str) {
    (text.starts_with('-'), text.strip_prefix(['-', '+']).unwrap_or(text))
}

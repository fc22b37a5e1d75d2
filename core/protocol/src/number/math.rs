//! The settings that every calculation runs under.

use super::{Number, Parts};

/// Why a calculation has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ArithError {
    /// A number or a token value left its range, was divided by zero, or has no real root.
    /// Some ledger rules recover from this error and from no other.
    #[error("the value overflows")]
    Overflow,
    #[error("the amount is out of range")]
    OutOfRange,
    #[error("an amount is divided by zero")]
    DivideByZero,
    #[error("the amounts are of different assets")]
    AssetMismatch,
}

/// How many digits a result keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MantissaRange {
    /// 16 digits.
    Small,
    /// 19 digits, with rounding faults next to 2^63 and in division.
    LargeLegacy,
    /// 19 digits, with rounding faults in sums, and in the gap just above 2^63 - 1.
    Large,
    /// 19 digits, correctly rounded.
    LargeExact,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Rounding {
    /// Ties go to the even neighbour.
    #[default]
    Nearest,
    TowardZero,
    /// Toward negative infinity.
    Down,
    /// Toward positive infinity.
    Up,
}

/// Precision and rounding, as the amendments in force and the formula at hand choose them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Math {
    pub(crate) range: MantissaRange,
    pub(crate) mode: Rounding,
    pub(crate) universal_number: bool,
}

impl Math {
    /// What applies outside a transaction, as in parsing.
    pub const LATEST: Self = Self::new(MantissaRange::Large, true);

    /// Rounds to nearest. Without `universal_number`, amounts truncate where they would round.
    pub const fn new(range: MantissaRange, universal_number: bool) -> Self {
        Self { range, mode: Rounding::Nearest, universal_number }
    }

    /// The same precision with another rounding mode.
    #[inline]
    #[must_use]
    pub const fn rounding(self, mode: Rounding) -> Self {
        Self { mode, ..self }
    }

    #[inline]
    pub const fn mode(self) -> Rounding {
        self.mode
    }

    /// `mantissa × 10^exponent`, rounded.
    #[inline]
    pub fn scaled(self, mantissa: i64, exponent: i32) -> Result<Number, ArithError> {
        Parts::new(mantissa, exponent).normalize(self).map(Number::from)
    }
}

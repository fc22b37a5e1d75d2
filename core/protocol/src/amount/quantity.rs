//! A value without its asset, as the payment engine passes it from step to step.

use std::cmp::Ordering;
use std::ops::Neg;

use super::{Amount, MAX_EXPONENT, MAX_MANTISSA, MIN_EXPONENT, MIN_MANTISSA, ZERO_EXPONENT};
use crate::number::{Parts, Tail, count_digits, pow10};
use crate::{ArithError, Asset, Issue, MantissaRange, Math, MptId, Number, Operand, Rounding};

/// The kind of asset, which is all that arithmetic needs to know of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Unit {
    #[default]
    Xrp,
    Iou,
    Mpt,
}

impl From<Asset> for Unit {
    #[inline]
    fn from(asset: Asset) -> Self {
        match asset {
            Asset::Xrp => Self::Xrp,
            Asset::Iou(_) => Self::Iou,
            Asset::Mpt(_) => Self::Mpt,
        }
    }
}

/// Drops, MPT units or a token value. Drops may exceed all the XRP there is.
///
/// Quantities of different units order by unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Quantity {
    pub(crate) mantissa: u64,
    pub(crate) exponent: i32,
    pub(super) negative: bool,
    pub(super) unit: Unit,
}

impl Quantity {
    #[inline]
    pub const fn xrp(drops: i64) -> Self {
        Self::whole(Unit::Xrp, drops)
    }

    #[inline]
    pub const fn zero(unit: Unit) -> Self {
        let exponent = if matches!(unit, Unit::Iou) { ZERO_EXPONENT } else { 0 };
        Self { mantissa: 0, exponent, negative: false, unit }
    }

    /// The smallest positive quantity.
    #[inline]
    pub const fn smallest(unit: Unit) -> Self {
        match unit {
            Unit::Iou => Self { mantissa: MIN_MANTISSA, exponent: MIN_EXPONENT, negative: false, unit },
            _ => Self::whole(unit, 1),
        }
    }

    /// The largest quantity that a ledger may hold.
    #[inline]
    pub const fn largest(unit: Unit) -> Self {
        match unit {
            Unit::Xrp => Self::xrp(Amount::MAX_DROPS),
            Unit::Iou => Self { mantissa: MAX_MANTISSA, exponent: MAX_EXPONENT, negative: false, unit },
            Unit::Mpt => Self::whole(unit, i64::MAX),
        }
    }

    #[inline]
    pub(super) const fn whole(unit: Unit, units: i64) -> Self {
        Self { mantissa: units.unsigned_abs(), exponent: 0, negative: units < 0, unit }
    }

    /// A token value from any mantissa and exponent.
    #[inline]
    pub(super) fn token(parts: Parts, math: Math) -> Result<Self, ArithError> {
        Self::rounded_token(parts, if math.universal_number { math.mode } else { Rounding::TowardZero })
    }

    #[inline]
    pub(super) fn rounded_token(parts: Parts, mode: Rounding) -> Result<Self, ArithError> {
        let Parts { negative, mantissa, exponent } =
            parts.normalize(Math::new(MantissaRange::Small, true).rounding(mode))?;
        match exponent {
            ..MIN_EXPONENT => Ok(Self::zero(Unit::Iou)),
            MIN_EXPONENT..=MAX_EXPONENT => Ok(Self { mantissa, exponent, negative, unit: Unit::Iou }),
            _ => Err(ArithError::Overflow),
        }
    }

    /// This much of an asset. An asset of another unit is replaced by one that nobody holds.
    #[inline]
    pub fn of(self, asset: impl Into<Asset>) -> Amount {
        let asset = match (self.unit, asset.into()) {
            (Unit::Iou, asset @ Asset::Iou(_)) | (Unit::Mpt, asset @ Asset::Mpt(_)) => asset,
            (Unit::Xrp, _) => Asset::Xrp,
            (Unit::Iou, _) => Asset::Iou(Issue::NONE),
            (Unit::Mpt, _) => Asset::Mpt(MptId::ZERO),
        };
        Amount { mantissa: self.mantissa, exponent: self.exponent, negative: self.negative, asset }
    }

    #[inline]
    pub fn unit(&self) -> Unit {
        self.unit
    }

    /// `None` unless this is XRP.
    #[inline]
    pub fn drops(&self) -> Option<i64> {
        (self.unit == Unit::Xrp).then(|| self.signed_mantissa())
    }

    #[inline]
    pub fn is_zero(&self) -> bool {
        self.mantissa == 0
    }

    #[inline]
    pub fn is_negative(&self) -> bool {
        self.negative && !self.is_zero()
    }

    #[inline]
    pub fn is_positive(&self) -> bool {
        !self.negative && !self.is_zero()
    }

    /// A mantissa of 64 bits turns its sign, as it does across the network.
    #[inline]
    pub(super) fn signed_mantissa(&self) -> i64 {
        let value = self.mantissa.cast_signed();
        if self.negative { value.wrapping_neg() } else { value }
    }

    #[inline]
    pub(super) fn parts(&self) -> Parts {
        Parts { negative: self.negative, mantissa: self.mantissa, exponent: self.exponent }
    }

    /// A sum of whole units that needs over 63 bits is an error.
    #[inline]
    pub fn plus(self, other: Self, math: Math) -> Result<Self, ArithError> {
        if self.unit != other.unit {
            Err(ArithError::AssetMismatch)
        } else if self.unit == Unit::Iou {
            self.plus_token(other, math)
        } else {
            match self.signed_mantissa().checked_add(other.signed_mantissa()) {
                None | Some(i64::MIN) => Err(ArithError::OutOfRange),
                Some(sum) => Ok(Self::whole(self.unit, sum)),
            }
        }
    }

    #[inline]
    pub fn minus(self, other: Self, math: Math) -> Result<Self, ArithError> {
        self.plus(-other, math)
    }

    fn plus_token(self, other: Self, math: Math) -> Result<Self, ArithError> {
        if self.is_zero() || other.is_zero() {
            return Ok(if self.is_zero() { other } else { self });
        }
        if math.universal_number {
            return Self::rounded_token(math.parts(math.add(self, other)?)?, math.mode);
        }
        let exponent = self.exponent.max(other.exponent);
        let aligned =
            |term: Self| term.signed_mantissa() / pow10(exponent.abs_diff(term.exponent).min(16)) as i64;
        match aligned(self) + aligned(other) {
            -10..=10 => Ok(Self::zero(Unit::Iou)),
            sum => Self::token(Parts::new(sum, exponent), math),
        }
    }

    /// `self × numerator / denominator`, rounded toward positive infinity if `round_up` and else away from it.
    pub fn mul_ratio(
        self,
        numerator: u32,
        denominator: u32,
        round_up: bool,
        math: Math,
    ) -> Result<Self, ArithError> {
        if denominator == 0 {
            return Err(ArithError::DivideByZero);
        }
        if numerator == denominator {
            return Ok(self);
        }
        let product = u128::from(self.mantissa) * u128::from(numerator);
        let away_from_zero = round_up != self.negative;
        if self.unit == Unit::Iou {
            return self.token_ratio(product, denominator.into(), away_from_zero, math);
        }
        let denominator = u128::from(denominator);
        let magnitude = if away_from_zero { product.div_ceil(denominator) } else { product / denominator };
        let magnitude = i64::try_from(magnitude).map_err(|_| ArithError::Overflow)?;
        Ok(Self::whole(self.unit, if self.negative { -magnitude } else { magnitude }))
    }

    /// Takes 18 digits of the quotient and rounds them by the mode. Only then does a remainder add a unit.
    fn token_ratio(
        self,
        product: u128,
        divisor: u128,
        away_from_zero: bool,
        math: Math,
    ) -> Result<Self, ArithError> {
        const DIGITS: u32 = 18;
        let width = |value: u128| count_digits(value.saturating_sub(1));
        let (mut quotient, mut exponent) = (product / divisor, self.exponent);
        let mut remainder = product - quotient * divisor;
        if remainder != 0 {
            let room = DIGITS.saturating_sub(width(quotient));
            let scaled = product * u128::from(pow10(room));
            quotient = scaled / divisor;
            remainder = scaled - quotient * divisor;
            exponent -= room as i32;
        }
        let excess = width(quotient).saturating_sub(DIGITS);
        let (mantissa, tail) = Tail::Zero.drop_digits(quotient, excess);
        let negative = self.negative;
        let result = Self::token(Parts { negative, mantissa, exponent: exponent + excess as i32 }, math)?;
        if !away_from_zero || (remainder == 0 && tail == Tail::Zero) {
            Ok(result)
        } else if result.is_zero() {
            Ok(Self { negative, ..Self::smallest(Unit::Iou) })
        } else {
            Self::token(Parts { mantissa: result.mantissa + 1, ..result.parts() }, math)
        }
    }
}

impl Math {
    /// Rounds a number to a quantity: XRP by `xrp_mode`, other units by this rounding mode.
    pub fn quantity(
        self,
        unit: Unit,
        value: impl Operand,
        xrp_mode: Rounding,
    ) -> Result<Quantity, ArithError> {
        let parts = self.parts(value)?;
        match unit {
            Unit::Xrp => parts.to_i64(self.rounding(xrp_mode)).map(Quantity::xrp),
            Unit::Iou => Quantity::rounded_token(parts, self.mode),
            Unit::Mpt => Ok(Quantity::whole(unit, parts.to_i64(self)?)),
        }
    }
}

impl Operand for Quantity {
    #[inline]
    fn exact(self) -> Result<Number, ArithError> {
        Ok(Number::new(self.signed_mantissa(), self.exponent as i16))
    }
}

impl Neg for Quantity {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { negative: self.negative == self.is_zero(), ..self }
    }
}

impl Ord for Quantity {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let by_size = (self.exponent, self.mantissa).cmp(&(other.exponent, other.mantissa));
        (self.unit, other.negative).cmp(&(other.unit, self.negative)).then(if self.negative {
            by_size.reverse()
        } else {
            by_size
        })
    }
}

impl PartialOrd for Quantity {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl From<Amount> for Quantity {
    #[inline]
    fn from(amount: Amount) -> Self {
        amount.quantity()
    }
}

impl From<&Amount> for Quantity {
    #[inline]
    fn from(amount: &Amount) -> Self {
        amount.quantity()
    }
}

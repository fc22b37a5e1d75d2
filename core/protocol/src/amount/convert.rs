//! Amounts from numbers, from raw digits and from text, and back.

use super::{Amount, MIN_MANTISSA, Quantity, Unit};
use crate::number::{Parts, collect_text};
use crate::{ArithError, Asset, Expr, Math, Number, Operand, ParseValueError, Rounding};

impl Quantity {
    /// Rounds any mantissa and exponent to a value that an amount may have.
    #[inline]
    pub(crate) fn canonical(unit: Unit, parts: Parts, math: Math) -> Result<Self, ArithError> {
        if unit != Unit::Iou {
            return Self::canonical_whole(unit, parts, math);
        }
        if !math.universal_number {
            return Self::token(parts, math);
        }
        // The network reads the mantissa as a signed word here, so its top bit turns the sign.
        let Parts { negative, mantissa, exponent } = parts;
        Self::token(Parts::new(Self { mantissa, exponent, negative, unit }.signed_mantissa(), exponent), math)
    }

    fn canonical_whole(unit: Unit, mut parts: Parts, math: Math) -> Result<Self, ArithError> {
        if parts.mantissa == 0 || parts.exponent <= -20 {
            return Ok(Self::zero(unit));
        }
        if parts.exponent > if unit == Unit::Xrp { 17 } else { 18 } {
            return Err(ArithError::OutOfRange);
        }
        let units = if math.universal_number {
            if parts.mantissa > i64::MAX as u64 {
                parts.mantissa /= 10;
                parts.exponent += 1;
            }
            parts.to_i64(math)?
        } else {
            parts.to_i64(math.rounding(Rounding::TowardZero)).map_err(|_| ArithError::OutOfRange)?
        };
        if units.unsigned_abs() > Self::largest(unit).mantissa {
            return Err(ArithError::OutOfRange);
        }
        Ok(Self::whole(unit, units))
    }

    /// Rounds the magnitude and then restores the sign, so that `Up` means away from zero.
    pub(super) fn from_number(unit: Unit, number: Number, math: Math) -> Result<Self, ArithError> {
        let magnitude = math.quantity(unit, number.abs(), math.mode)?;
        if unit == Unit::Xrp && magnitude > Self::largest(unit) {
            return Err(ArithError::OutOfRange);
        }
        Ok(if number.is_negative() { -magnitude } else { magnitude })
    }
}

impl Amount {
    /// `mantissa × 10^exponent` of an asset, rounded.
    pub fn new(
        asset: impl Into<Asset>,
        mantissa: i64,
        exponent: i32,
        math: Math,
    ) -> Result<Self, ArithError> {
        let asset = asset.into();
        Ok(Quantity::canonical(asset.into(), Parts::new(mantissa, exponent), math)?.of(asset))
    }

    /// The most of an asset that a ledger may hold.
    pub fn largest(asset: impl Into<Asset>) -> Self {
        let asset = asset.into();
        Quantity::largest(asset.into()).of(asset)
    }

    /// Rounds a token value to a multiple of `10^scale`.
    pub fn round_to_scale(&self, scale: i32, math: Math) -> Result<Self, ArithError> {
        if self.asset.is_integral() || self.is_zero() || self.exponent >= scale {
            return Ok(*self);
        }
        // Adding a value whose last digit is at the scale pushes the finer digits out.
        let anchor = Parts { negative: self.negative, mantissa: MIN_MANTISSA, exponent: scale };
        let anchor = Quantity::token(anchor, math)?;
        Ok(self.quantity().plus(anchor, math)?.minus(anchor, math)?.of(self.asset))
    }

    /// Whether the nearest multiple of `10^scale` is zero.
    pub fn is_zero_at_scale(&self, scale: i32, math: Math) -> Result<bool, ArithError> {
        Ok(self.round_to_scale(scale, math.rounding(Rounding::Nearest))?.is_zero())
    }

    /// Reads a value such as `-1.5e3`. XRP is in drops.
    pub fn parse(asset: impl Into<Asset>, text: &str) -> Result<Self, ParseValueError> {
        let (asset, parts) = (asset.into(), Parts::parse(text)?);
        if asset.is_integral() && parts.exponent < 0 {
            return Err(ParseValueError::Fraction);
        }
        if asset.is_integral() && parts.mantissa > i64::MAX as u64 {
            return Err(ArithError::OutOfRange.into());
        }
        Ok(Quantity::canonical(asset.into(), parts, Math::LATEST)?.of(asset))
    }

    /// Appends the value as the API shows it, without the asset.
    pub(crate) fn write_text(&self, out: &mut Vec<u8>) {
        let parts = self.quantity().parts();
        if parts.is_plain(16) { parts.write_plain(out) } else { parts.write_scientific(out) }
    }

    /// The value as the API shows it, without the asset.
    pub fn text(&self) -> String {
        collect_text(|out| self.write_text(out))
    }
}

impl Math {
    /// Rounds a number to an amount. The magnitude is what rounds, so `Up` means away from zero.
    #[inline]
    pub fn amount(self, asset: impl Into<Asset>, value: impl Operand) -> Result<Amount, ArithError> {
        let asset = asset.into();
        Ok(Quantity::from_number(asset.into(), self.number(value)?, self)?.of(asset))
    }

    /// As [`Self::amount`], except that XRP rounds by `xrp_mode` with its sign in place.
    pub fn amount_rounding_xrp(
        self,
        asset: impl Into<Asset>,
        value: impl Operand,
        xrp_mode: Rounding,
    ) -> Result<Amount, ArithError> {
        match asset.into() {
            Asset::Xrp => {
                Amount::new(Asset::Xrp, self.rounding(xrp_mode).to_i64(self.number(value)?)?, 0, self)
            }
            asset => self.amount(asset, value),
        }
    }

    /// Rounds a number to the digits that an amount of the asset can hold.
    pub fn round_to_asset(self, asset: impl Into<Asset>, value: impl Operand) -> Result<Number, ArithError> {
        self.number(self.amount(asset, value)?)
    }

    /// As [`Self::round_to_asset`], and then a token to a multiple of `10^scale`.
    pub fn round_to_asset_scale(
        self,
        asset: impl Into<Asset>,
        value: impl Operand,
        scale: i32,
    ) -> Result<Number, ArithError> {
        self.number(self.amount(asset, value)?.round_to_scale(scale, self)?)
    }

    /// The exponent of the last digit that an amount of this size holds.
    pub fn scale(self, asset: impl Into<Asset>, value: impl Operand) -> Result<i32, ArithError> {
        Ok(self.amount(asset, value)?.exponent)
    }
}

impl Expr {
    /// Ends a formula with [`Math::amount`].
    #[inline]
    pub fn to_amount(self, asset: impl Into<Asset>) -> Result<Amount, ArithError> {
        self.math().amount(asset, self)
    }
}

impl Operand for Amount {
    #[inline]
    fn exact(self) -> Result<Number, ArithError> {
        self.quantity().exact()
    }
}

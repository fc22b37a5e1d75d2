//! Arithmetic on amounts.

use super::{Amount, Finish, MIN_MANTISSA, Quantity, Unit};
use crate::{ArithError, Asset, Math};

/// A factor in billionths, such as a transfer rate or a trust line's quality.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rate(pub u32);

impl Rate {
    pub const PARITY: Self = Self(1_000_000_000);

    /// The share that a fee in units of 1/100,000 takes.
    pub fn from_transfer_fee(fee: u16) -> Self {
        Self(u32::from(fee) * 10_000)
    }

    fn factor(self, math: Math) -> Result<Amount, ArithError> {
        Amount::new(crate::Issue::NONE, self.0.into(), -9, math)
    }
}

impl Amount {
    /// The sum keeps this amount's issuer.
    #[inline]
    pub fn plus(&self, other: &Self, math: Math) -> Result<Self, ArithError> {
        if !self.asset.same_token(&other.asset) {
            return Err(ArithError::AssetMismatch);
        }
        if other.is_zero() {
            return Ok(*self);
        }
        let sum = if self.is_zero() {
            Quantity::canonical(self.asset.into(), other.quantity().parts(), math)
        } else {
            self.quantity().plus(other.quantity(), math)
        };
        Ok(sum?.of(self.asset))
    }

    #[inline]
    pub fn minus(&self, other: &Self, math: Math) -> Result<Self, ArithError> {
        self.plus(&-*other, math)
    }

    /// Whether the sum fits, and for tokens whether it keeps each term to within 0.01%.
    pub fn can_add(&self, other: &Self, math: Math) -> Result<bool, ArithError> {
        const ONE: Quantity =
            Quantity { mantissa: MIN_MANTISSA, exponent: -15, negative: false, unit: Unit::Iou };
        const MAX_LOSS: Quantity = Quantity { exponent: -19, ..ONE };
        if !self.asset.same_token(&other.asset) {
            return Ok(false);
        }
        if self.is_zero() || other.is_zero() {
            return Ok(true);
        }
        if let (Some(a), Some(b)) = (self.units(), other.units()) {
            return Ok(a.checked_add(b).is_some());
        }
        let loss = |a: Quantity, b| {
            let drift = a.minus(b, math)?.plus(b, math)?.divide(a, Unit::Iou, math)?.minus(ONE, math)?;
            Ok(drift.max(-drift))
        };
        let (a, b) = (self.quantity(), other.quantity());
        Ok(loss(b, a)?.plus(loss(a, b)?, math)? <= MAX_LOSS)
    }

    pub fn multiply(&self, other: &Self, asset: impl Into<Asset>, math: Math) -> Result<Self, ArithError> {
        self.combine(other, asset, |a, b, unit| a.multiply(b, unit, math))
    }

    pub fn divide(&self, other: &Self, asset: impl Into<Asset>, math: Math) -> Result<Self, ArithError> {
        self.combine(other, asset, |a, b, unit| a.divide(b, unit, math))
    }

    /// Rounds in the given direction, though not always: see [`Self::mul_round_strict`].
    pub fn mul_round(
        &self,
        other: &Self,
        asset: impl Into<Asset>,
        round_up: bool,
        math: Math,
    ) -> Result<Self, ArithError> {
        self.combine(other, asset, |a, b, unit| a.mul_round(b, unit, round_up, Finish::Legacy, math))
    }

    /// Rounds in the given direction, whatever the rounding mode.
    pub fn mul_round_strict(
        &self,
        other: &Self,
        asset: impl Into<Asset>,
        round_up: bool,
        math: Math,
    ) -> Result<Self, ArithError> {
        self.combine(other, asset, |a, b, unit| a.mul_round(b, unit, round_up, Finish::Strict, math))
    }

    /// Rounds in the given direction, though not always: see [`Self::div_round_strict`].
    pub fn div_round(
        &self,
        other: &Self,
        asset: impl Into<Asset>,
        round_up: bool,
        math: Math,
    ) -> Result<Self, ArithError> {
        self.combine(other, asset, |a, b, unit| a.div_round(b, unit, round_up, Finish::Legacy, math))
    }

    /// Rounds in the given direction, whatever the rounding mode.
    pub fn div_round_strict(
        &self,
        other: &Self,
        asset: impl Into<Asset>,
        round_up: bool,
        math: Math,
    ) -> Result<Self, ArithError> {
        self.combine(other, asset, |a, b, unit| a.div_round(b, unit, round_up, Finish::Strict, math))
    }

    pub fn mul_rate(&self, rate: Rate, math: Math) -> Result<Self, ArithError> {
        self.at_rate(rate, math, |factor| self.multiply(factor, self.asset, math))
    }

    pub fn div_rate(&self, rate: Rate, math: Math) -> Result<Self, ArithError> {
        self.at_rate(rate, math, |factor| self.divide(factor, self.asset, math))
    }

    pub fn mul_rate_round(&self, rate: Rate, round_up: bool, math: Math) -> Result<Self, ArithError> {
        self.at_rate(rate, math, |factor| self.mul_round(factor, self.asset, round_up, math))
    }

    pub fn div_rate_round(&self, rate: Rate, round_up: bool, math: Math) -> Result<Self, ArithError> {
        self.at_rate(rate, math, |factor| self.div_round(factor, self.asset, round_up, math))
    }

    #[inline]
    fn combine(
        &self,
        other: &Self,
        asset: impl Into<Asset>,
        operation: impl FnOnce(Quantity, Quantity, Unit) -> Result<Quantity, ArithError>,
    ) -> Result<Self, ArithError> {
        let asset = asset.into();
        Ok(operation(self.quantity(), other.quantity(), asset.into())?.of(asset))
    }

    #[inline]
    fn at_rate(
        &self,
        rate: Rate,
        math: Math,
        operation: impl FnOnce(&Self) -> Result<Self, ArithError>,
    ) -> Result<Self, ArithError> {
        if rate == Rate::PARITY { Ok(*self) } else { operation(&rate.factor(math)?) }
    }
}

//! A quantity of XRP, of a trust-line token or of an MPT.

mod convert;
mod ops;
mod quantity;
mod scaling;
mod wire;

use std::cmp::Ordering;
use std::ops::Neg;

pub use ops::Rate;
pub use quantity::{Quantity, Unit};
pub(crate) use scaling::Finish;

use crate::{AccountId, ArithError, Asset, MptId};

const MIN_MANTISSA: u64 = 1_000_000_000_000_000;
const MAX_MANTISSA: u64 = 9_999_999_999_999_999;
const MIN_EXPONENT: i32 = -96;
const MAX_EXPONENT: i32 = 80;
/// A zero token value sorts below every other magnitude.
const ZERO_EXPONENT: i32 = -100;

/// A value and its asset. A token has 16 digits and an exponent; XRP and MPTs count whole units.
///
/// `==` compares every part, the issuer too. Ledger rules compare with [`Self::equivalent`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Amount {
    mantissa: u64,
    exponent: i32,
    negative: bool,
    asset: Asset,
}

const _: () = assert!(size_of::<Amount>() <= 56);

impl Amount {
    /// All the XRP that was ever made.
    pub const MAX_DROPS: i64 = 100_000_000_000_000_000;

    /// Does not check the range: see [`Self::is_legal_xrp`].
    #[inline]
    pub const fn xrp(drops: i64) -> Self {
        Self::whole(Asset::Xrp, drops)
    }

    #[inline]
    pub const fn mpt(id: MptId, units: i64) -> Self {
        Self::whole(Asset::Mpt(id), units)
    }

    #[inline]
    const fn whole(asset: Asset, units: i64) -> Self {
        Self { mantissa: units.unsigned_abs(), exponent: 0, negative: units < 0, asset }
    }

    #[inline]
    pub fn zero(asset: impl Into<Asset>) -> Self {
        let asset = asset.into();
        Quantity::zero(asset.into()).of(asset)
    }

    /// `None` unless this is XRP.
    #[inline]
    pub fn drops(&self) -> Option<i64> {
        self.quantity().drops()
    }

    /// Drops or MPT units; `None` for a trust-line token.
    #[inline]
    pub fn units(&self) -> Option<i64> {
        self.asset.is_integral().then(|| self.quantity().signed_mantissa())
    }

    #[inline]
    pub fn quantity(&self) -> Quantity {
        Quantity {
            mantissa: self.mantissa,
            exponent: self.exponent,
            negative: self.negative,
            unit: self.asset.into(),
        }
    }

    #[inline]
    pub fn mantissa(&self) -> u64 {
        self.mantissa
    }

    /// Zero for XRP and MPTs, and -100 for a zero token value.
    #[inline]
    pub fn exponent(&self) -> i32 {
        self.exponent
    }

    #[inline]
    pub fn asset(&self) -> Asset {
        self.asset
    }

    #[inline]
    pub fn issuer(&self) -> AccountId {
        self.asset.issuer()
    }

    #[inline]
    pub fn is_xrp(&self) -> bool {
        self.asset.is_xrp()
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

    /// Negative, or the negative zero that only an MPT amount on the wire can be.
    #[inline]
    pub fn has_minus_sign(&self) -> bool {
        self.negative
    }

    /// False only for more XRP than exists.
    #[inline]
    pub fn is_legal_xrp(&self) -> bool {
        !self.is_xrp() || self.mantissa <= Self::MAX_DROPS as u64
    }

    /// False only for an MPT amount that has a minus sign or more than 63 bits.
    #[inline]
    pub(crate) fn is_legal_mpt(&self) -> bool {
        self.asset.mpt().is_none() || (!self.negative && self.mantissa <= i64::MAX as u64)
    }

    /// The same value of another asset, which must be of the same kind: XRP, token or MPT.
    #[must_use]
    pub fn with_asset(self, asset: Asset) -> Self {
        debug_assert_eq!(std::mem::discriminant(&self.asset), std::mem::discriminant(&asset));
        Self { asset, ..self }
    }

    /// The same value from another issuer. XRP and MPTs stay as they are.
    #[inline]
    #[must_use]
    pub fn with_issuer(mut self, issuer: AccountId) -> Self {
        if let Asset::Iou(issue) = &mut self.asset {
            issue.issuer = issuer;
        }
        self
    }

    #[inline]
    #[must_use]
    pub fn abs(self) -> Self {
        Self { negative: false, ..self }
    }

    /// Equality that ignores a trust-line token's issuer.
    #[inline]
    pub fn equivalent(&self, other: &Self) -> bool {
        self.compare(other) == Ok(Ordering::Equal)
    }

    /// Orders two amounts of one token, whoever issued them.
    #[inline]
    fn compare(&self, other: &Self) -> Result<Ordering, ArithError> {
        if !self.asset.same_token(&other.asset) {
            return Err(ArithError::AssetMismatch);
        }
        Ok(self.quantity().cmp(&other.quantity()))
    }

    #[inline]
    pub fn lt(&self, other: &Self) -> Result<bool, ArithError> {
        self.compare(other).map(Ordering::is_lt)
    }

    #[inline]
    pub fn le(&self, other: &Self) -> Result<bool, ArithError> {
        self.compare(other).map(Ordering::is_le)
    }

    #[inline]
    pub fn gt(&self, other: &Self) -> Result<bool, ArithError> {
        self.compare(other).map(Ordering::is_gt)
    }

    #[inline]
    pub fn ge(&self, other: &Self) -> Result<bool, ArithError> {
        self.compare(other).map(Ordering::is_ge)
    }

    /// A tie keeps this amount, and so its issuer.
    #[inline]
    pub fn min(&self, other: &Self) -> Result<Self, ArithError> {
        Ok(if other.lt(self)? { *other } else { *self })
    }

    /// A tie keeps this amount, and so its issuer.
    #[inline]
    pub fn max(&self, other: &Self) -> Result<Self, ArithError> {
        Ok(if self.lt(other)? { *other } else { *self })
    }
}

impl Neg for Amount {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { negative: self.negative == self.is_zero(), ..self }
    }
}

//! What an amount counts.

use crate::{AccountId, Currency, DecodeError, MptId, Reader};

/// A token held on trust lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Issue {
    pub currency: Currency,
    pub issuer: AccountId,
}

impl Issue {
    /// The unit of pure numbers, such as rates.
    pub const NONE: Self = Self { currency: Currency::NONE, issuer: AccountId::ONE };
}

/// Assets order as they do in an AMM's key: MPTs, XRP, then tokens by currency and issuer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Asset {
    Mpt(MptId),
    #[default]
    Xrp,
    Iou(Issue),
}

impl Asset {
    /// XRP for the zero currency, whatever the issuer; otherwise that issuer's token.
    pub fn new(currency: Currency, issuer: AccountId) -> Self {
        if currency.is_xrp() { Self::Xrp } else { Self::Iou(Issue { currency, issuer }) }
    }

    #[inline]
    pub fn is_xrp(&self) -> bool {
        matches!(self, Self::Xrp)
    }

    /// XRP and MPTs count whole units.
    #[inline]
    pub fn is_integral(&self) -> bool {
        !matches!(self, Self::Iou(_))
    }

    /// The zero account for XRP.
    #[inline]
    pub fn issuer(&self) -> AccountId {
        match self {
            Self::Xrp => AccountId::ZERO,
            Self::Iou(issue) => issue.issuer,
            Self::Mpt(id) => id.issuer(),
        }
    }

    /// `None` for an MPT.
    #[inline]
    pub fn currency(&self) -> Option<Currency> {
        match self {
            Self::Xrp => Some(Currency::XRP),
            Self::Iou(issue) => Some(issue.currency),
            Self::Mpt(_) => None,
        }
    }

    #[inline]
    pub fn issue(&self) -> Option<Issue> {
        if let Self::Iou(issue) = self { Some(*issue) } else { None }
    }

    #[inline]
    pub fn mpt(&self) -> Option<MptId> {
        if let Self::Mpt(id) = self { Some(*id) } else { None }
    }

    /// Equality that ignores a trust-line token's issuer.
    #[inline]
    pub fn same_token(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Iou(a), Self::Iou(b)) => a.currency == b.currency,
            _ => self == other,
        }
    }

    pub(crate) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let first = reader.array()?;
        if Currency(first).is_xrp() {
            return Ok(Self::Xrp);
        }
        match AccountId(reader.array()?) {
            // Here, and only here, an MPT's sequence travels little-endian.
            AccountId::ONE => Ok(Self::Mpt(MptId::new(reader.u32()?.swap_bytes(), AccountId(first)))),
            AccountId::ZERO => Err(DecodeError::Invalid("a token needs an issuer")),
            issuer => Ok(Self::new(Currency(first), issuer)),
        }
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Xrp => out.extend_from_slice(&Currency::XRP.0),
            Self::Iou(issue) => {
                out.extend_from_slice(&issue.currency.0);
                out.extend_from_slice(&issue.issuer.0);
            }
            Self::Mpt(id) => {
                out.extend_from_slice(&id.issuer().0);
                out.extend_from_slice(&AccountId::ONE.0);
                out.extend_from_slice(&id.sequence().to_le_bytes());
            }
        }
    }
}

impl From<Issue> for Asset {
    fn from(issue: Issue) -> Self {
        Self::new(issue.currency, issue.issuer)
    }
}

impl From<MptId> for Asset {
    fn from(id: MptId) -> Self {
        Self::Mpt(id)
    }
}

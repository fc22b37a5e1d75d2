//! What an account can allow a delegate to do.

use crate::flags::{tfClearFreeze, tfMPTLock, tfMPTUnlock, tfSetFreeze, tfSetfAuth};
use crate::{FieldId, TxType, sf};

macro_rules! granular {
    ($($name:ident = $value:literal of $kind:ident,)*) => {
        /// A permission narrower than a transaction type.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u32)]
        #[non_exhaustive]
        pub enum GranularPermission {
            $($name = $value,)*
        }

        impl GranularPermission {
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$name => stringify!($name),)*
                }
            }

            /// The transaction type that it allows a part of.
            pub fn kind(self) -> TxType {
                match self {
                    $(Self::$name => TxType::$kind,)*
                }
            }
        }
    };
}

granular! {
    TrustlineAuthorize = 65537 of TrustSet,
    TrustlineFreeze = 65538 of TrustSet,
    TrustlineUnfreeze = 65539 of TrustSet,
    AccountDomainSet = 65540 of AccountSet,
    AccountEmailHashSet = 65541 of AccountSet,
    AccountMessageKeySet = 65542 of AccountSet,
    AccountTransferRateSet = 65543 of AccountSet,
    AccountTickSizeSet = 65544 of AccountSet,
    PaymentMint = 65545 of Payment,
    PaymentBurn = 65546 of Payment,
    MPTokenIssuanceLock = 65547 of MPTokenIssuanceSet,
    MPTokenIssuanceUnlock = 65548 of MPTokenIssuanceSet,
}

impl GranularPermission {
    /// The flags and the fields, besides the common ones, that it lets a transaction use.
    pub fn scope(self) -> (u32, &'static [FieldId]) {
        use GranularPermission::*;
        const LINE: &[FieldId] = &[sf::LimitAmount.id()];
        const LOCK: &[FieldId] = &[sf::MPTokenIssuanceID.id(), sf::Holder.id()];
        const PAYMENT: &[FieldId] = &[
            sf::Destination.id(),
            sf::Amount.id(),
            sf::SendMax.id(),
            sf::InvoiceID.id(),
            sf::DestinationTag.id(),
            sf::CredentialIDs.id(),
        ];
        match self {
            TrustlineAuthorize => (tfSetfAuth, LINE),
            TrustlineFreeze => (tfSetFreeze, LINE),
            TrustlineUnfreeze => (tfClearFreeze, LINE),
            AccountDomainSet => (0, const { &[sf::Domain.id()] }),
            AccountEmailHashSet => (0, const { &[sf::EmailHash.id()] }),
            AccountMessageKeySet => (0, const { &[sf::MessageKey.id()] }),
            AccountTransferRateSet => (0, const { &[sf::TransferRate.id()] }),
            AccountTickSizeSet => (0, const { &[sf::TickSize.id()] }),
            PaymentMint | PaymentBurn => (0, PAYMENT),
            MPTokenIssuanceLock => (tfMPTLock, LOCK),
            MPTokenIssuanceUnlock => (tfMPTUnlock, LOCK),
        }
    }
}

/// What a `PermissionValue` stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    Whole(TxType),
    Granular(GranularPermission),
}

impl Permission {
    pub fn value(self) -> u32 {
        match self {
            Self::Whole(kind) => u32::from(kind.code()) + 1,
            Self::Granular(part) => part as u32,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Whole(kind) => kind.name(),
            Self::Granular(part) => part.name(),
        }
    }

    fn all() -> impl Iterator<Item = Self> {
        let whole = TxType::ALL.iter().copied().map(Self::Whole);
        whole.chain(GranularPermission::ALL.iter().copied().map(Self::Granular))
    }

    pub fn from_value(value: u32) -> Option<Self> {
        Self::all().find(|permission| permission.value() == value)
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|permission| permission.name() == name)
    }
}

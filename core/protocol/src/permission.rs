//! What an account can allow a delegate to do.

use crate::TxType;

macro_rules! granular {
    ($($name:ident = $value:literal of $kind:ident,)*) => {
        /// A permission narrower than a transaction type.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u32)]
        pub enum GranularPermission {
            $($name = $value,)*
        }

        impl GranularPermission {
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            pub fn name(self) -> &'static str {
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

    pub fn name(self) -> &'static str {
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

    pub fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|permission| permission.name() == name)
    }
}

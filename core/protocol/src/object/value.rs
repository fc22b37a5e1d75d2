//! The values that fields hold.

use super::{Bridge, Element, Object, Path, PathSet};
use crate::{
    AccountId, Amount, Asset, Currency, FieldId, Hash128, Hash160, Hash256, Kind, MptId, Number, sf,
};

pub type Blob = Vec<u8>;
pub type Array = Vec<Element>;
pub type Vector256 = Vec<Hash256>;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    U8(u8),
    U16(u16),
    U32(u32),
    U64(u64),
    I32(i32),
    Hash128(Hash128),
    Hash160(Hash160),
    Hash192(MptId),
    Hash256(Hash256),
    Amount(Amount),
    Number(Number),
    Blob(Blob),
    Account(AccountId),
    /// An account field of no bytes. It reads as the zero account, but hashes differently.
    EmptyAccount,
    Object(Object),
    Array(Array),
    PathSet(PathSet),
    Vector256(Vector256),
    Issue(Asset),
    Bridge(Box<Bridge>),
    Currency(Currency),
}

impl Value {
    /// Whether this is, or holds, more XRP than exists or a negative amount of an MPT.
    pub fn holds_illegal_amount(&self) -> bool {
        let within = |object: &Object| object.iter().any(|(_, value)| value.holds_illegal_amount());
        match self {
            Self::Amount(amount) => !amount.is_legal_xrp() || !amount.is_legal_mpt(),
            Self::Object(object) => within(object),
            Self::Array(array) => array.iter().any(|element| within(element)),
            _ => false,
        }
    }

    /// The value as another object takes it over: an account of no bytes becomes the zero account.
    pub(crate) fn copied(&self) -> Self {
        match self {
            Self::EmptyAccount => Self::Account(AccountId::ZERO),
            _ => self.clone(),
        }
    }

    /// Whether a field with this value is left out of a new entry's metadata.
    pub fn is_default(&self) -> bool {
        *self == Self::default_of(self.kind())
    }

    /// The account whose history a transaction joins when its metadata shows this new or final field.
    pub fn affected_account(&self, id: FieldId) -> Option<AccountId> {
        let names_issuer = [sf::LowLimit, sf::HighLimit, sf::TakerPays, sf::TakerGets];
        let issuer = match self {
            Self::Account(account) => return Some(*account),
            Self::Amount(amount) if names_issuer.iter().any(|field| id == *field) => amount.issuer(),
            Self::Hash192(mpt) if id == sf::MPTokenIssuanceID => mpt.issuer(),
            _ => return None,
        };
        (!issuer.is_zero()).then_some(issuer)
    }

    /// Equality as the ledger judges a change, which overlooks the issuer of a token amount.
    pub fn equivalent(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Amount(a), Self::Amount(b)) => a.equivalent(b),
            (Self::Object(a), Self::Object(b)) => a.equivalent(b),
            (Self::Array(a), Self::Array(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.equivalent(b))
            }
            _ => self == other,
        }
    }
}

/// A Rust type that fields can hold.
pub trait FieldType: Sized {
    const KIND: Kind;
    /// What reading the field gives: a copy of a small value, a borrow of a large one.
    type Ref<'a>;

    fn view(value: &Value) -> Option<Self::Ref<'_>>;
    fn view_mut(value: &mut Value) -> &mut Self;
    fn absent<'a>() -> Self::Ref<'a>;
    fn into_value(self) -> Value;
}

macro_rules! field_types {
    ($($variant:ident($type:ty) as $view:ty = |$value:ident| $borrow:expr, absent $absent:expr;)*) => {
        $(impl FieldType for $type {
            const KIND: Kind = Kind::$variant;
            type Ref<'a> = $view;

            #[inline]
            fn view(value: &Value) -> Option<Self::Ref<'_>> {
                match value {
                    Value::$variant($value) => Some($borrow),
                    Value::EmptyAccount => Some(Self::absent()),
                    _ => None,
                }
            }

            fn view_mut(value: &mut Value) -> &mut Self {
                if !matches!(value, Value::$variant(_)) {
                    *value = Self::default().into_value();
                }
                match value {
                    Value::$variant(inner) => inner,
                    _ => unreachable!("the variant was set just above"),
                }
            }

            #[inline]
            fn absent<'a>() -> Self::Ref<'a> {
                $absent
            }

            #[inline]
            #[allow(clippy::useless_conversion)] // A bridge is boxed.
            fn into_value(self) -> Value {
                Value::$variant(self.into())
            }
        })*

        impl Value {
            #[inline]
            pub fn kind(&self) -> Kind {
                match self {
                    $(Self::$variant(_) => Kind::$variant,)*
                    Self::EmptyAccount => Kind::Account,
                }
            }

            /// What a required field holds until it is set.
            pub fn default_of(kind: Kind) -> Self {
                if kind == Kind::Account {
                    return Self::EmptyAccount;
                }
                match kind {
                    $(Kind::$variant => Self::$variant(Default::default()),)*
                }
            }
        }
    };
}

static EMPTY: Object = Object::new();

field_types! {
    U8(u8) as u8 = |v| *v, absent 0;
    U16(u16) as u16 = |v| *v, absent 0;
    U32(u32) as u32 = |v| *v, absent 0;
    U64(u64) as u64 = |v| *v, absent 0;
    I32(i32) as i32 = |v| *v, absent 0;
    Hash128(Hash128) as Hash128 = |v| *v, absent Hash128::ZERO;
    Hash160(Hash160) as Hash160 = |v| *v, absent Hash160::ZERO;
    Hash192(MptId) as MptId = |v| *v, absent MptId::ZERO;
    Hash256(Hash256) as Hash256 = |v| *v, absent Hash256::ZERO;
    Amount(Amount) as Amount = |v| *v, absent Amount::default();
    Number(Number) as Number = |v| *v, absent Number::default();
    Account(AccountId) as AccountId = |v| *v, absent AccountId::ZERO;
    Issue(Asset) as Asset = |v| *v, absent Asset::Xrp;
    Currency(Currency) as Currency = |v| *v, absent Currency::XRP;
    Bridge(Bridge) as Bridge = |v| **v, absent Bridge::default();
    Blob(Blob) as &'a [u8] = |v| v, absent &[];
    Object(Object) as &'a Object = |v| v, absent &EMPTY;
    Array(Array) as &'a [Element] = |v| v, absent &[];
    PathSet(PathSet) as &'a [Path] = |v| v, absent &[];
    Vector256(Vector256) as &'a [Hash256] = |v| v, absent &[];
}

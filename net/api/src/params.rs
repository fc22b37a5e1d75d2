//! A request's parameters, and the typed input that a method makes of them.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use millrace_protocol::json::parse_hex;
use millrace_protocol::{AccountId, Asset, Currency, EntryType, Hash256};
use serde_json::Value;

use crate::{Code, Context, Error, Result};

/// What a method takes. `parse` makes its checks in the order in which their errors take precedence.
pub(crate) trait Input<'a>: Sized {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self>;
}

impl Input<'_> for () {
    fn parse(_: &Context<'_>, _: Params<'_>) -> Result<Self> {
        Ok(())
    }
}

impl<'a> Input<'a> for Params<'a> {
    fn parse(_: &Context<'_>, params: Params<'a>) -> Result<Self> {
        Ok(params)
    }
}

/// The members of a JSON object. Any other value has none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Params<'a>(pub &'a Value);

/// What a method's `limit` is when absent, and what a client that is not unlimited is held to.
pub(crate) struct Limit {
    pub default: u32,
    pub range: RangeInclusive<u32>,
}

impl<'a> Params<'a> {
    pub fn get(self, name: &str) -> Option<&'a Value> {
        self.0.get(name)
    }

    pub fn has(self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn required(self, name: &str) -> Result<&'a Value> {
        self.get(name).ok_or_else(|| Error::missing(name))
    }

    /// A member that must be a string if it is there.
    pub fn text(self, name: &str) -> Result<Option<&'a str>> {
        self.get(name)
            .map(|value| value.as_str().ok_or_else(|| Error::expected(name, "a string")))
            .transpose()
    }

    pub fn required_text(self, name: &str) -> Result<&'a str> {
        self.text(name)?.ok_or_else(|| Error::missing(name))
    }

    /// A member that must be a hash if it is there.
    pub fn hash(self, name: &str) -> Result<Option<Hash256>> {
        self.text(name)?.map(|text| hash(text).ok_or_else(|| Error::invalid(name))).transpose()
    }

    /// A member that must be a boolean if it is there.
    pub fn flag(self, name: &str) -> Result<bool> {
        self.get(name)
            .map_or(Ok(false), |value| value.as_bool().ok_or_else(|| Error::expected(name, "a boolean")))
    }

    /// A member of any type, taken as a boolean.
    pub fn truthy(self, name: &str) -> bool {
        self.get(name).is_some_and(Loose::truthy)
    }

    /// A flag that API version 1 reads loosely and later versions strictly.
    pub fn versioned_flag(self, cx: &Context<'_>, name: &str) -> Result<bool> {
        if cx.version == 1 { Ok(self.truthy(name)) } else { self.flag(name) }
    }

    /// The `type` filter: an entry type's name in any letter case, or its short name.
    pub fn entry_type(self) -> Result<Option<EntryType>> {
        let Some(name) = self.text("type")? else { return Ok(None) };
        let is_named = |kind: &EntryType| kind.name().eq_ignore_ascii_case(name) || kind.short_name() == name;
        EntryType::ALL.iter().copied().find(is_named).map(Some).ok_or_else(|| Error::invalid("type"))
    }

    pub fn limit(self, cx: &Context<'_>, limit: &Limit) -> Result<u32> {
        let Some(value) = self.get("limit").filter(|value| !value.is_null()) else {
            return Ok(limit.default);
        };
        match value.as_u32() {
            None | Some(0) => Err(Error::expected("limit", "a positive integer")),
            Some(asked) if cx.role.is_unlimited() => Ok(asked),
            Some(asked) => Ok(asked.clamp(*limit.range.start(), *limit.range.end())),
        }
    }
}

/// Reads a classic address, or answers `actMalformed`.
pub(crate) fn address(text: &str) -> Result<AccountId> {
    AccountId::from_address(text).ok_or_else(|| Code::ActMalformed.into())
}

/// Reads 64 hex digits, or a lone `0`.
pub(crate) fn hash(text: &str) -> Option<Hash256> {
    parse_hex(text).map(Hash256)
}

/// One side of an order book. XRP has no issuer, and any other currency needs a real one.
pub(crate) fn book_asset(currency: Currency, issuer: AccountId) -> Option<Asset> {
    (issuer.is_zero() == currency.is_xrp() && issuer != AccountId::ONE).then(|| Asset::new(currency, issuer))
}

/// Reads a permissioned domain's ID, or answers `domainMalformed`.
pub(crate) fn domain(value: &Value) -> Result<Hash256> {
    value.as_str().and_then(hash).ok_or_else(|| Code::DomainMalformed.into())
}

/// The conversions that xrpld applies to a value whose type it has not checked. Where one has no
/// result, xrpld answers `internal`, and so do these.
pub(crate) trait Loose {
    /// The value if it is an integer that is not negative. This one is strict.
    fn as_u32(&self) -> Option<u32>;
    /// The same, or a string of such an integer.
    fn as_count(&self) -> Option<u32>;
    fn truthy(&self) -> bool;
    fn loose_text(&self) -> Result<Cow<'_, str>>;
    fn loose_u32(&self) -> Result<u32>;
    fn loose_i32(&self) -> Result<i32>;
}

impl Loose for Value {
    fn as_u32(&self) -> Option<u32> {
        self.as_u64()?.try_into().ok()
    }

    fn as_count(&self) -> Option<u32> {
        self.as_u32().or_else(|| self.as_str()?.parse().ok())
    }

    fn truthy(&self) -> bool {
        match self {
            Self::Null => false,
            Self::Bool(value) => *value,
            Self::Number(number) => number.as_f64() != Some(0.0),
            Self::String(text) => !text.is_empty(),
            Self::Array(items) => !items.is_empty(),
            Self::Object(members) => !members.is_empty(),
        }
    }

    fn loose_text(&self) -> Result<Cow<'_, str>> {
        match self {
            Self::Null => Ok("".into()),
            Self::String(text) => Ok(text.into()),
            Self::Number(number) if number.is_f64() => {
                Ok(format!("{:.6}", number.as_f64().unwrap_or(0.0)).into())
            }
            Self::Bool(_) | Self::Number(_) => Ok(self.to_string().into()),
            Self::Array(_) | Self::Object(_) => Err(unconvertible("a string")),
        }
    }

    fn loose_u32(&self) -> Result<u32> {
        let negative = self.as_f64().is_some_and(|number| number < 0.0);
        let number = loose_integer(self).filter(|_| !negative).and_then(|number| number.try_into().ok());
        number.ok_or_else(|| unconvertible("an unsigned 32-bit integer"))
    }

    fn loose_i32(&self) -> Result<i32> {
        loose_integer(self)
            .and_then(|number| number.try_into().ok())
            .ok_or_else(|| unconvertible("a 32-bit integer"))
    }
}

fn loose_integer(value: &Value) -> Option<i64> {
    match value {
        Value::Null => Some(0),
        Value::Bool(value) => Some((*value).into()),
        Value::Number(number) => number.as_f64().map(|number| number as i64),
        Value::String(text) => text.parse().ok(),
        Value::Array(_) | Value::Object(_) => None,
    }
}

fn unconvertible(to: &str) -> Error {
    Code::Internal.because(format!("A parameter cannot be read as {to}."))
}

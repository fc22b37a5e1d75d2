//! Objects from JSON.

use std::str::FromStr;

use serde_json::Value as Json;

use super::parse_amount::{integer, parse_bridge, parse_number, usable_currency};
use super::{names, parse_account, parse_amount, parse_asset, parse_blob, parse_currency, parse_hex};
use crate::wire::MAX_SIZED_BYTES;
use crate::{
    AccountId, Element, EntryType, FieldId, Format, Hash128, Hash160, Hash256, Kind, MptId, Object,
    PathAsset, PathStep, Ter, TxType, Value, sf,
};

const MAX_DEPTH: usize = 64;
const MAX_ITEMS: usize = 512;

/// Why JSON is not an object of the ledger, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Field '{path}' {problem}.")]
pub struct ParseError {
    path: String,
    problem: Problem,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
enum Problem {
    #[error("is unknown")]
    Unknown,
    #[error("has bad type")]
    BadType,
    #[error("has invalid data")]
    Invalid,
    #[error("is out of range")]
    OutOfRange,
    #[error("is not a JSON object")]
    NotObject,
    #[error("is not a JSON array")]
    NotArray,
    #[error("must be an object with one member, which names an inner object")]
    NotElement,
    #[error("has more than {MAX_ITEMS} items")]
    TooLong,
    #[error("is nested more than {MAX_DEPTH} deep")]
    TooDeep,
    #[error("does not fit its type: {}", .0.to_string().trim_end_matches('.'))]
    Misfit(crate::DecodeError),
}

impl From<Problem> for ParseError {
    fn from(problem: Problem) -> Self {
        Self { path: String::new(), problem }
    }
}

impl ParseError {
    /// The path grows outwards as the error returns.
    fn within(mut self, outer: &str) -> Self {
        self.path.insert_str(0, outer);
        self
    }
}

/// Reads an object. `name`, such as `tx_json`, begins the path in an error.
///
/// Inner objects are checked against their formats; the outer one is not.
pub fn parse_object(name: &str, json: &Json) -> Result<Object, ParseError> {
    object(json, 0).map_err(|error| error.within(name))
}

fn object(json: &Json, depth: usize) -> Result<Object, ParseError> {
    let mut object = Object::new();
    if !json.is_object() && !json.is_null() {
        return Err(Problem::NotObject.into());
    }
    if depth > MAX_DEPTH {
        return Err(Problem::TooDeep.into());
    }
    for (name, json) in json.as_object().into_iter().flatten() {
        let member = FieldId::from_name(name).ok_or_else(|| ParseError::from(Problem::Unknown));
        let member = member.and_then(|id| Ok((id, value(id, json, depth + 1)?)));
        let (id, value) = member.map_err(|error| error.within(&format!(".{name}")))?;
        object.set_value(id, value);
    }
    Ok(object)
}

fn inner_object(id: FieldId, json: &Json, depth: usize) -> Result<Object, ParseError> {
    let object = object(json, depth)?;
    Format::of_inner(id).map_or(Ok(()), |format| format.check(&object)).map_err(Problem::Misfit)?;
    Ok(object)
}

fn element(json: &Json, depth: usize) -> Result<Element, ParseError> {
    let only =
        json.as_object().filter(|members| members.len() == 1).and_then(|members| members.iter().next());
    let (name, json) = only.ok_or(Problem::NotElement)?;
    let element = match FieldId::from_name(name) {
        Some(name) if name.kind() == Kind::Object => {
            inner_object(name, json, depth).map(|object| Element { name, object })
        }
        Some(_) => return Err(Problem::NotElement.into()),
        None => Err(Problem::Unknown.into()),
    };
    element.map_err(|error| error.within(&format!(".{name}")))
}

/// Null counts as an empty array.
fn items<T>(json: &Json, item: impl Fn(&Json) -> Result<T, ParseError>) -> Result<Vec<T>, ParseError> {
    match json {
        Json::Null => Ok(Vec::new()),
        Json::Array(items) if items.len() > MAX_ITEMS => Err(Problem::TooLong.into()),
        Json::Array(items) => {
            let placed = |(place, json)| item(json).map_err(|error| error.within(&format!("[{place}]")));
            items.iter().enumerate().map(placed).collect()
        }
        _ => Err(Problem::NotArray.into()),
    }
}

fn value(id: FieldId, json: &Json, depth: usize) -> Result<Value, ParseError> {
    let text = || json.as_str().ok_or(Problem::BadType);
    let value = match id.kind() {
        Kind::Object if !json.is_object() => return Err(Problem::NotObject.into()),
        Kind::Object => Some(Value::Object(inner_object(id, json, depth)?)),
        Kind::Array if depth > MAX_DEPTH => return Err(Problem::TooDeep.into()),
        Kind::Array => Some(Value::Array(items(json, |json| element(json, depth + 1))?)),
        Kind::PathSet => Some(Value::PathSet(items(json, |path| items(path, |step| Ok(path_step(step)?)))?)),
        Kind::Vector256 => Some(Value::Vector256(items(json, |hash| Ok(listed_hash(hash)?))?)),
        Kind::U8 => Some(Value::U8(number(json, |text| byte(id, text))?)),
        Kind::U16 => Some(Value::U16(number(json, |text| short(id, text))?)),
        Kind::U32 if id == sf::PermissionValue => Some(Value::U32(number(json, names::permission_value)?)),
        Kind::U32 => Some(Value::U32(number(json, |text| text.parse().ok())?)),
        Kind::I32 => Some(Value::I32(number(json, |text| text.parse().ok())?)),
        Kind::U64 => Some(Value::U64(number(json, |text| wide(id, text))?)),
        Kind::Hash128 => hash(text()?).map(Hash128).map(Value::Hash128),
        Kind::Hash160 => hash(text()?).map(Hash160).map(Value::Hash160),
        Kind::Hash192 => hash(text()?).map(MptId).map(Value::Hash192),
        Kind::Hash256 => hash(text()?).map(Hash256).map(Value::Hash256),
        Kind::Blob => parse_blob(text()?).filter(|blob| blob.len() <= MAX_SIZED_BYTES).map(Value::Blob),
        Kind::Account => parse_account(text()?).map(Value::Account),
        Kind::Amount => parse_amount(json).map(Value::Amount),
        Kind::Number => parse_number(json).map(Value::Number),
        Kind::Issue => parse_asset(json).map(Value::Issue),
        Kind::Bridge => parse_bridge(json).map(|bridge| Value::Bridge(Box::new(bridge))),
        Kind::Currency => usable_currency(json).map(Value::Currency),
    };
    Ok(value.ok_or(Problem::Invalid)?)
}

fn number<T: TryFrom<i64>>(json: &Json, from_text: impl Fn(&str) -> Option<T>) -> Result<T, Problem> {
    match json {
        Json::String(text) => from_text(text).ok_or(Problem::Invalid),
        _ => T::try_from(integer(json).ok_or(Problem::BadType)?).map_err(|_| Problem::OutOfRange),
    }
}

/// Digits alone, with no sign.
fn digits<T: FromStr>(text: &str) -> Option<T> {
    text.parse().ok().filter(|_| !text.starts_with('+'))
}

fn byte(id: FieldId, text: &str) -> Option<u8> {
    let named = || Ter::from_name(text).filter(|_| id == sf::TransactionResult)?.code().try_into().ok();
    digits(text).or_else(named)
}

fn short(id: FieldId, text: &str) -> Option<u16> {
    digits(text)
        .or_else(|| (id == sf::TransactionType).then(|| TxType::from_name(text))?.map(TxType::code))
        .or_else(|| (id == sf::LedgerEntryType).then(|| EntryType::from_name(text))?.map(EntryType::code))
}

fn wide(id: FieldId, text: &str) -> Option<u64> {
    let radix = if names::is_decimal(id) { 10 } else { 16 };
    u64::from_str_radix(text, radix).ok().filter(|_| !text.starts_with('+'))
}

fn hash<const N: usize>(text: &str) -> Option<[u8; N]> {
    if text.is_empty() { Some([0; N]) } else { parse_hex(text) }
}

fn listed_hash(json: &Json) -> Result<Hash256, Problem> {
    let text = if json.as_u64() == Some(0) { Some("0") } else { json.as_str() };
    text.and_then(parse_hex).map(Hash256).ok_or(Problem::Invalid)
}

/// A part of a path step that is null or empty counts as absent.
fn step_part<T>(step: &Json, name: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>, Problem> {
    match &step[name] {
        Json::String(text) if !text.is_empty() => parse(text).map(Some).ok_or(Problem::Invalid),
        Json::Null | Json::String(_) => Ok(None),
        Json::Array(items) if items.is_empty() => Ok(None),
        Json::Object(members) if members.is_empty() => Ok(None),
        _ => Err(Problem::BadType),
    }
}

fn path_step(step: &Json) -> Result<PathStep, Problem> {
    let members = step.as_object().ok_or(Problem::NotObject)?;
    let account = step_part(step, "account", parse_account)?;
    let issuer = step_part(step, "issuer", parse_account)?;
    let asset = if members.contains_key("mpt_issuance_id") {
        let id = step_part(step, "mpt_issuance_id", parse_hex)?.map(MptId);
        let wrong_issuer = issuer.is_some() && issuer != id.map(|id| id.issuer());
        if members.contains_key("currency") || wrong_issuer || id.is_some_and(|id| id.issuer().is_zero()) {
            return Err(Problem::Invalid);
        }
        id.map(PathAsset::Mpt)
    } else {
        step_part(step, "currency", parse_currency)?.map(PathAsset::Currency)
    };
    if account.is_none() && asset.is_none() && issuer.is_none() {
        return Err(Problem::Invalid);
    }
    let real = |id: &AccountId| !id.is_zero();
    Ok(PathStep { account: account.filter(real), asset, issuer: issuer.filter(real) })
}

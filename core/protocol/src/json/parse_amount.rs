//! Amounts, numbers, assets and bridges from JSON.

use serde_json::{Map, Value as Json};

use super::{parse_account, parse_currency, parse_hex};
use crate::{AccountId, Amount, Asset, Bridge, Currency, Issue, MptId, Number};

/// Reads an amount: drops, an object, `[value, currency, issuer]`, or `value/currency/issuer`.
pub fn parse_amount(json: &Json) -> Option<Amount> {
    match json {
        Json::Object(members) => amount_in(amount_asset(members)?, members.get("value")?),
        Json::Array(parts) => {
            let text = |place| parts.get(place).and_then(Json::as_str);
            amount_in(listed_asset(text(1), text(2))?, parts.first().unwrap_or(&Json::from(0)))
        }
        Json::String(text) => {
            let mut parts = text.split(['\t', '\n', '\r', ' ', ',', '/']);
            let (value, asset) = (parts.next()?, listed_asset(parts.next(), parts.next())?);
            Amount::parse(asset, value).ok().filter(|_| parts.next().is_none())
        }
        _ => Amount::parse(Asset::Xrp, &integer(json)?.to_string()).ok(),
    }
}

/// Reads a `Number` from a string or an integer.
pub(super) fn parse_number(json: &Json) -> Option<Number> {
    match json {
        Json::String(text) => Number::parse(text).ok(),
        _ => Number::parse(&integer(json)?.to_string()).ok(),
    }
}

/// Reads `{"currency": "XRP"}`, a currency with its issuer, or an `mpt_issuance_id`.
pub fn parse_asset(json: &Json) -> Option<Asset> {
    match json.get("mpt_issuance_id") {
        Some(id) if json.get("currency").is_none() && json.get("issuer").is_none() => {
            Some(Asset::Mpt(MptId(parse_hex(id.as_str()?)?)))
        }
        Some(_) => None,
        None => parse_issue(json),
    }
}

/// The integers that JSON may carry as numbers: those of 32 bits, signed or not.
pub(super) fn integer(json: &Json) -> Option<i64> {
    json.as_i64().filter(|number| (i32::MIN.into()..=u32::MAX.into()).contains(number))
}

/// Refuses the two placeholders.
pub(super) fn usable_currency(json: &Json) -> Option<Currency> {
    parse_currency(json.as_str()?).filter(|currency| ![Currency::BAD, Currency::NONE].contains(currency))
}

pub(super) fn parse_bridge(json: &Json) -> Option<Bridge> {
    let members = json.as_object().filter(|members| members.len() == 4)?;
    let door = |name| AccountId::from_address(members.get(name)?.as_str()?);
    let asset = |name| parse_asset(members.get(name)?).filter(|asset| asset.mpt().is_none());
    Some(Bridge {
        locking_door: Some(door("LockingChainDoor")?),
        locking_asset: asset("LockingChainIssue")?,
        issuing_door: Some(door("IssuingChainDoor")?),
        issuing_asset: asset("IssuingChainIssue")?,
    })
}

fn parse_issue(json: &Json) -> Option<Asset> {
    let currency = usable_currency(json.get("currency")?)?;
    if currency.is_xrp() {
        return json["issuer"].is_null().then_some(Asset::Xrp);
    }
    let issuer = AccountId::from_address(json["issuer"].as_str()?)?;
    (issuer != AccountId::ZERO && issuer != AccountId::ONE).then_some(Asset::Iou(Issue { currency, issuer }))
}

/// An object never stands for XRP.
fn amount_asset(members: &Map<String, Json>) -> Option<Asset> {
    let text = |name| members.get(name).and_then(Json::as_str);
    if !members.contains_key("mpt_issuance_id") {
        return listed_asset(text("currency"), text("issuer")).filter(|asset| !asset.is_xrp());
    }
    if members.contains_key("currency") || members.contains_key("issuer") {
        return None;
    }
    Some(Asset::Mpt(MptId(parse_hex(text("mpt_issuance_id")?)?)))
}

fn listed_asset(currency: Option<&str>, issuer: Option<&str>) -> Option<Asset> {
    match currency {
        None | Some("" | "XRP") => Some(Asset::Xrp),
        Some(code) => {
            let currency = parse_currency(code).filter(|currency| !currency.is_xrp())?;
            Some(Asset::Iou(Issue { currency, issuer: parse_account(issuer?)? }))
        }
    }
}

/// Inside an object or array, a value that is not a string must fit a signed 32 bits.
fn amount_in(asset: Asset, value: &Json) -> Option<Amount> {
    match value {
        Json::String(text) => Amount::parse(asset, text).ok(),
        _ => Amount::parse(asset, &i32::try_from(value.as_i64()?).ok()?.to_string()).ok(),
    }
}

//! A transaction's fields from what a user has: JSON, hex, or an answer that holds either.

use std::fmt;
use std::path::Path;

use millrace_protocol::json::parse_object;
use millrace_protocol::{Object, XAddress};
use millrace_simd::hex;
use serde::de::{self, Deserialize, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::{Result, files};

/// Room for the largest transaction in hex, twice.
const MAX_BYTES: usize = 8 << 20;
/// What the API adds to a transaction. Any other unknown member is a mistake.
const ANNOTATIONS: [&str; 9] =
    ["ctid", "date", "hash", "inLedger", "ledger_index", "meta", "metaData", "status", "validated"];

/// `given` names a file, or else is the text itself.
pub fn read(given: &Path) -> Result<Object> {
    let is_text =
        |text: &&str| text.trim_start().starts_with('{') || blob(text).is_some_and(|it| it.len() > 2);
    match given.to_str().filter(is_text).filter(|_| !given.exists()) {
        Some(text) => parse(text),
        None => parse(&files::read(given, "transaction", MAX_BYTES)?),
    }
}

fn parse(text: &str) -> Result<Object> {
    if !text.contains('{') {
        return decode(text);
    }
    let malformed = |error| format!("the transaction's JSON is malformed: {error}");
    serde_json::from_str::<Unambiguous>(text).map_err(malformed)?;
    let json: Value = serde_json::from_str(text).map_err(malformed)?;
    let json = json.get("result").unwrap_or(&json);
    let from_blob = json.get("tx_blob").map(|blob| decode(blob.as_str().unwrap_or_default())).transpose()?;
    match (from_blob, json.get("tx_json").map(from_json).transpose()?) {
        (Some(one), Some(other)) if one.to_bytes() != other.to_bytes() => {
            Err("`tx_blob` and `tx_json` are different transactions; remove one".into())
        }
        (Some(fields), _) | (_, Some(fields)) => Ok(fields),
        (None, None) => from_json(json),
    }
}

fn blob(text: &str) -> Option<Vec<u8>> {
    hex::decode(text.trim().trim_matches('"').split_whitespace().collect::<String>())
}

fn decode(text: &str) -> Result<Object> {
    let bytes = blob(text).filter(|bytes| !bytes.is_empty());
    let bytes = bytes.ok_or("the transaction is neither a JSON object nor pairs of hex digits")?;
    Ok(Object::decode(&bytes).map_err(|error| format!("the hex is not a transaction: {error}"))?)
}

fn from_json(json: &Value) -> Result<Object> {
    let mut members = json.as_object().ok_or("the transaction must be a JSON object")?.clone();
    members.retain(|name, value| !value.is_null() && !ANNOTATIONS.contains(&name.as_str()));
    if let Some(most) = members.remove("DeliverMax") {
        set_once(&mut members, "Amount", most, "DeliverMax")?;
    }
    for (name, tag_name) in [("Account", "SourceTag"), ("Destination", "DestinationTag")] {
        let Some(address) = members.get(name).and_then(|text| XAddress::parse(text.as_str()?)) else {
            continue;
        };
        members.insert(name.to_owned(), address.account.to_string().into());
        if let Some(tag) = address.tag {
            set_once(&mut members, tag_name, tag.into(), "the tag in the X-address")?;
        }
    }
    Ok(parse_object("transaction", &members.into())?)
}

fn set_once(members: &mut Map<String, Value>, name: &str, value: Value, origin: &str) -> Result {
    match *members.entry(name).or_insert_with(|| value.clone()) == value {
        true => Ok(()),
        false => Err(format!("{name} differs from {origin}; remove one").into()),
    }
}

/// JSON in which no object names a member twice. Otherwise a reader would see one amount, and sign another.
struct Unambiguous;

impl<'de> Deserialize<'de> for Unambiguous {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($visit:ident($($kind:ty)?)),*) => {$(
        fn $visit<E: de::Error>(self $(, _: $kind)?) -> std::result::Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'de> Visitor<'de> for Unambiguous {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    accept!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> std::result::Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> std::result::Result<Self, A::Error> {
        let mut names = std::collections::BTreeSet::new();
        while let Some((name, Self)) = members.next_entry::<String, Self>()? {
            if !names.insert(name) {
                return Err(de::Error::custom("a name appears twice in one object"));
            }
        }
        Ok(self)
    }
}

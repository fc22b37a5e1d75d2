//! Entries and transactions, from each form in which the `ledger` method prints them.

use bytes::Bytes;
use millrace_protocol::json::{parse_blob, parse_object};
use millrace_protocol::{
    Entry, FieldId, Hash256, Kind, MAX_SIZED_BYTES, Object, Value as FieldValue, sf, transaction_id,
    write_sized,
};
use serde_json::{Map, Value, json};

type Leaf = (Hash256, Bytes);

pub(super) fn entry(json: Value) -> Result<Leaf, String> {
    let Value::Object(members) = json else {
        return Err(
            "an entry is not an object; ask `ledger` for `full`, or for `accounts` and `expand`".into()
        );
    };
    // In binary, `ledger` calls them `hash` and `tx_blob`, and `ledger_data` calls them `index` and `data`.
    let key =
        members.get("index").or(members.get("hash")).and_then(Value::as_str).and_then(Hash256::from_hex);
    let key = key.filter(|key| !key.is_zero()).ok_or("an entry has no valid `index`")?;
    let data = match members.get("data").or(members.get("tx_blob")) {
        Some(data) => blob(data)?,
        None => object(&format!("entry {key}"), members)?.to_bytes(),
    };
    Entry::decode(key, &data).map_err(|error| format!("entry {key} is not valid: {error}"))?;
    Ok((key, data.into()))
}

/// `None` for a bare ID, or a transaction that comes without its metadata.
pub(super) fn transaction(json: Value) -> Result<Option<Leaf>, String> {
    let Value::Object(mut members) = json else { return Ok(None) };
    let mut take = |names: &[&str]| names.iter().find_map(|name| members.remove(*name));
    let Some(meta) = take(&["metaData", "meta", "meta_blob"]) else { return Ok(None) };
    let transaction = match take(&["tx_blob", "tx_json"]).unwrap_or(Value::Object(members)) {
        Value::Object(mut fields) => {
            if let Some(amount) = fields.remove("DeliverMax") {
                fields.entry("Amount").or_insert(amount);
            }
            object("transaction", fields)?.to_bytes()
        }
        other => blob(&other)?,
    };
    let meta = match meta {
        Value::Object(fields) => metadata(fields)?.to_bytes(),
        other => blob(&other)?,
    };
    if transaction.len().max(meta.len()) > MAX_SIZED_BYTES {
        return Err("a transaction is too long".into());
    }
    let mut leaf = Vec::new();
    write_sized(&mut leaf, &transaction);
    write_sized(&mut leaf, &meta);
    Ok(Some((transaction_id(&transaction), leaf.into())))
}

/// The nodes are read one by one, since there may be more of them than a client's array may have.
fn metadata(mut fields: Map<String, Value>) -> Result<Object, String> {
    let Some(Value::Array(nodes)) = fields.remove("AffectedNodes") else {
        return Err("a transaction's metadata has no `AffectedNodes`".into());
    };
    let (mut meta, mut affected) = (object("metadata", fields)?, Vec::new());
    for node in nodes {
        let one =
            parse_object("metadata", &json!({ "AffectedNodes": [node] })).map_err(|it| it.to_string())?;
        affected.extend_from_slice(one.at(sf::AffectedNodes));
    }
    meta.set(sf::AffectedNodes, affected);
    Ok(meta)
}

fn object(name: &str, mut members: Map<String, Value>) -> Result<Object, String> {
    // What the API adds, such as `hash` and `delivered_amount`, begins in lower case.
    members.retain(|name, _| !name.starts_with(|first: char| first.is_ascii_lowercase()));
    // A pseudo-transaction may have an account of no length, which a client may not send.
    let mut empty_accounts = Vec::new();
    members.retain(|name, value| {
        let field = FieldId::from_name(name).filter(|field| field.kind() == Kind::Account && *value == "");
        empty_accounts.extend(field);
        field.is_none()
    });
    let mut object = parse_object(name, &Value::Object(members)).map_err(|error| error.to_string())?;
    empty_accounts.into_iter().for_each(|field| object.set_value(field, FieldValue::EmptyAccount));
    Ok(object)
}

pub(super) fn blob(json: &Value) -> Result<Vec<u8>, String> {
    json.as_str().and_then(parse_blob).ok_or_else(|| "binary data is not in hex".into())
}

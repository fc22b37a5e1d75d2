//! Reads positional arguments into a method's parameters. Messages never quote what may be a secret.

use std::str::FromStr;

use millrace_protocol::{AccountId, Hash256, KeyType, PublicKey, TokenKind};
use millrace_simd::hex;
use serde_json::{Map, Value, json};

use crate::fault::{Fault, Kind};

pub(crate) type Params = Result<Value, Fault>;

const HASH_DIGITS: usize = 64;
const CTID_DIGITS: usize = 16;

/// Leaves the arguments for the node to judge.
pub(crate) fn unread(arguments: &[String]) -> Params {
    Ok(if arguments.is_empty() { json!({}) } else { json!({ "params": arguments }) })
}

/// Each argument, as text, under the name at its position.
pub(crate) fn named(arguments: &[String], names: &[&str]) -> Params {
    Ok(names.iter().copied().zip(arguments.iter().map(String::as_str)).collect())
}

/// Each argument names a parameter that is true.
pub(crate) fn switches(arguments: &[String]) -> Params {
    Ok(arguments.iter().map(|name| (name, true)).collect())
}

pub(crate) fn count(arguments: &[String], name: &str) -> Params {
    arguments.iter().map(|text| Ok((name, number::<u32>(text)?))).collect()
}

pub(crate) fn counters(arguments: &[String]) -> Params {
    switches(if arguments == ["counters"] { arguments } else { &[] })
}

/// xrpld counts a bad number as its own failure, and scripts see that in the exit code.
fn number<T: FromStr>(text: &str) -> Result<T, Fault> {
    text.parse().map_err(|_| Kind::Internal.because(format!("`{text}` is not a whole number in range")))
}

pub(crate) fn parse_json(text: &str) -> Params {
    serde_json::from_str(text).map_err(|error| {
        Kind::InvalidParams.because(format!("the JSON is not valid: {error}; put it in single quotes"))
    })
}

pub(crate) fn object(text: &str) -> Params {
    match parse_json(text)? {
        Value::Null => Ok(json!({})),
        object @ Value::Object(_) => Ok(object),
        _ => Err(Kind::InvalidParams.because("the parameters must be a JSON object")),
    }
}

/// As in xrpld, text that names no ledger asks for ledger 0, which no node has.
pub(crate) fn at_ledger(mut params: Value, ledger: Option<&String>) -> Value {
    match ledger.map(String::as_str) {
        None => {}
        Some(name @ ("current" | "closed" | "validated")) => params["ledger_index"] = name.into(),
        Some(hash) if hash.len() == HASH_DIGITS => params["ledger_hash"] = hash.into(),
        Some(index) => params["ledger_index"] = index.parse::<u32>().unwrap_or(0).into(),
    }
    params
}

fn address(text: &str) -> Result<&str, Fault> {
    let malformed = || Kind::ActMalformed.because("an account is a classic address, which starts with `r`");
    AccountId::from_address(text).map(|_| text).ok_or_else(malformed)
}

fn public_key(text: &str, kind: TokenKind) -> Result<&str, Fault> {
    let key = PublicKey::from_base58(kind, text).or_else(|| PublicKey::from_slice(&hex::decode(text)?));
    key.map(|_| text)
        .ok_or_else(|| Kind::PublicMalformed.because("a public key is in base58 or 66 hex digits"))
}

pub(crate) fn account(arguments: &[String]) -> Params {
    // xrpld overlooks the ledger when more arguments follow it.
    let ledger = arguments.get(1).filter(|_| arguments.len() == 2);
    Ok(at_ledger(json!({ "account": address(&arguments[0])? }), ledger))
}

pub(crate) fn two_accounts(arguments: &[String], second_name: &str) -> Params {
    let mut params = json!({ "account": address(&arguments[0])? });
    if let Some(second) = arguments.get(1).filter(|second| !second.is_empty()) {
        params[second_name] = address(second)?.into();
    }
    Ok(at_ledger(params, arguments.get(2)))
}

pub(crate) fn account_tx(arguments: &[String]) -> Params {
    let mut params = json!({ "account": address(&arguments[0])? });
    let mut rest = &arguments[1..];
    while let [before @ .., last] = rest
        && ["binary", "count", "descending"].contains(&last.as_str())
    {
        params[last] = true.into();
        rest = before;
    }
    let [min, max, paging @ ..] = rest else { return Ok(at_ledger(params, rest.first())) };
    let (min, max) = (number::<i32>(min)?, number::<i32>(max)?);
    if max != -1 && max < min {
        return Err(Kind::LgrIdxsInvalid.because("the last ledger comes before the first"));
    }
    params["ledger_index_min"] = min.into();
    params["ledger_index_max"] = max.into();
    for (name, text) in ["limit", "offset"].into_iter().zip(paging) {
        params[name] = number::<i32>(text)?.into();
    }
    Ok(params)
}

pub(crate) fn book_offers(arguments: &[String]) -> Params {
    let params = json!({ "taker_pays": issue(&arguments[0])?, "taker_gets": issue(&arguments[1])? });
    let mut params = at_ledger(params, arguments.get(3));
    let number_at = |index: usize, name| {
        let number = arguments.get(index).map_or(Ok(0), |text| text.parse::<i32>());
        number.map_err(|_| Kind::InvalidParams.because(format!("the {name} must be a whole number")))
    };
    if let limit @ 1.. = number_at(4, "limit")? {
        params["limit"] = limit.into();
    }
    if number_at(5, "proof")? != 0 {
        params["proof"] = true.into();
    }
    for (index, name) in [(2, "issuer"), (6, "marker")] {
        if let Some(text) = arguments.get(index) {
            params[name] = text.as_str().into();
        }
    }
    Ok(params)
}

fn issue(text: &str) -> Params {
    let is_code = |code: &str| {
        code.len() == 3 && code.chars().all(|c| c.is_ascii_alphanumeric() || "<>(){}[]|?!@#$%^&*".contains(c))
    };
    match text.split_once('/') {
        None if is_code(text) => Ok(json!({ "currency": text })),
        Some((code, issuer)) if is_code(code) && !issuer.is_empty() => {
            Ok(json!({ "currency": code, "issuer": issuer }))
        }
        _ => Err(Kind::InvalidParams.because(format!("`{text}` is not an asset; write XRP or USD/ISSUER"))),
    }
}

pub(crate) fn can_delete(arguments: &[String]) -> Params {
    let is_index = |text: &String| text.bytes().all(|byte| byte.is_ascii_digit());
    if arguments.iter().all(is_index) {
        count(arguments, "can_delete")
    } else {
        named(arguments, &["can_delete"])
    }
}

fn channel(text: &str) -> Result<Hash256, Fault> {
    Hash256::from_hex(text).ok_or_else(|| Kind::ChannelMalformed.because("a channel is 64 hex digits"))
}

fn drops(text: &str) -> Result<&str, Fault> {
    let malformed = |_| Kind::ChannelAmtMalformed.because("the amount is a whole number of drops");
    text.parse::<u64>().map(|_| text).map_err(malformed)
}

pub(crate) fn channel_authorize(arguments: &[String]) -> Params {
    let (key, claim) = arguments.split_at(arguments.len() - 2);
    let mut params = match key {
        [_, key_type] if KeyType::from_name(key_type).is_none() => {
            return Err(Kind::BadKeyType.because("the key type is secp256k1 or ed25519"));
        }
        [_, _] => named(key, &["passphrase", "key_type"])?,
        _ => named(key, &["secret"])?,
    };
    params["channel_id"] = channel(&claim[0])?.to_hex().into();
    params["amount"] = drops(&claim[1])?.into();
    Ok(params)
}

pub(crate) fn channel_verify(arguments: &[String]) -> Params {
    public_key(&arguments[0], TokenKind::AccountPublic)?;
    channel(&arguments[1])?;
    drops(&arguments[2])?;
    named(arguments, &["public_key", "channel_id", "amount", "signature"])
}

pub(crate) fn connect(arguments: &[String]) -> Params {
    let ip = arguments[0].as_str();
    let joined = ip.split_once(':').filter(|(_, port)| !port.contains(':'));
    Ok(match arguments.get(1).map(|port| (ip, port.as_str())).or(joined) {
        Some((ip, port)) => json!({ "ip": ip, "port": number::<u32>(port)? }),
        None => json!({ "ip": ip }),
    })
}

pub(crate) fn deposit_authorized(arguments: &[String]) -> Params {
    let mut params =
        at_ledger(named(arguments, &["source_account", "destination_account"])?, arguments.get(2));
    if let Some(credentials @ [_, ..]) = arguments.get(3..) {
        params["credentials"] = credentials.into();
    }
    Ok(params)
}

pub(crate) fn feature(arguments: &[String]) -> Params {
    let mut params = named(arguments, &["feature"])?;
    match arguments.get(1).map(|vote| vote.to_ascii_lowercase()).as_deref() {
        None => {}
        Some(vote @ ("accept" | "reject")) => params["vetoed"] = (vote == "reject").into(),
        Some(_) => return Err(Kind::InvalidParams.because("the vote is `accept` or `reject`")),
    }
    Ok(params)
}

pub(crate) fn gateway_balances(arguments: &[String]) -> Params {
    let (mut params, accounts) = match &arguments[0] {
        first if first.starts_with('r') => (json!({}), arguments),
        first if first.is_empty() => (json!({}), &[][..]),
        hash if hash.len() == HASH_DIGITS => (json!({ "ledger_hash": hash }), &arguments[1..]),
        index => (json!({ "ledger_index": index }), &arguments[1..]),
    };
    let (issuer, hot_wallets) =
        accounts.split_first().ok_or_else(|| Kind::InvalidParams.because("name the issuer's account"))?;
    params["account"] = issuer.as_str().into();
    if !hot_wallets.is_empty() {
        params["hotwallet"] = hot_wallets.into();
    }
    Ok(params)
}

pub(crate) fn json(arguments: &[String]) -> Params {
    let mut params = object(&arguments[1])?;
    params["method"] = arguments[0].as_str().into();
    Ok(params)
}

pub(crate) fn json2(arguments: &[String]) -> Params {
    let request = match parse_json(&arguments[0])? {
        Value::Array(batch) if !batch.is_empty() => batch.iter().map(flatten_envelope).collect(),
        one => flatten_envelope(&one),
    };
    let message = r#"a request has "jsonrpc": "2.0", "ripplerpc": "2.0", an "id" and a "method""#;
    request.ok_or_else(|| Kind::InvalidParams.because(message))
}

fn flatten_envelope(envelope: &Value) -> Option<Value> {
    if envelope["jsonrpc"] != "2.0" || envelope["ripplerpc"] != "2.0" {
        return None;
    }
    let mut params = match &envelope["params"] {
        Value::Null => Map::new(),
        Value::Object(params) => params.clone(),
        Value::Array(items) => {
            items.iter().enumerate().map(|(at, item)| (at.to_string(), item.clone())).collect()
        }
        _ => return None,
    };
    for name in ["jsonrpc", "ripplerpc", "id", "method"] {
        params.insert(name.to_owned(), envelope.get(name)?.clone());
    }
    Some(params.into())
}

pub(crate) fn ledger(arguments: &[String]) -> Params {
    let detail = match arguments.get(1).map(String::as_str) {
        Some("full") => json!({ "full": true }),
        Some("tx") => json!({ "transactions": true, "expand": true }),
        _ => json!({}),
    };
    Ok(at_ledger(detail, arguments.first()))
}

pub(crate) fn manifest(arguments: &[String]) -> Params {
    Ok(json!({ "public_key": public_key(&arguments[0], TokenKind::NodePublic)? }))
}

/// Also reads `submit`, where one argument alone is a signed transaction.
pub(crate) fn sign(arguments: &[String]) -> Params {
    let [secret, transaction, options @ ..] = arguments else { return named(arguments, &["tx_blob"]) };
    let offline = options.first().is_some_and(|option| option == "offline");
    let (switch, target) = options.split_at(offline.into());
    let mut params = switches(switch)?;
    params["secret"] = secret.as_str().into();
    params["tx_json"] = parse_json(transaction)?;
    if let Some(target) = target.first() {
        params["signature_target"] = target.as_str().into();
    }
    Ok(params)
}

pub(crate) fn sign_for(arguments: &[String]) -> Params {
    last_may_be(arguments.get(3), "offline")?;
    let mut params = sign(&arguments[1..])?;
    params["account"] = arguments[0].as_str().into();
    Ok(params)
}

pub(crate) fn simulate(arguments: &[String]) -> Params {
    last_may_be(arguments.get(1), "binary")?;
    let mut params = switches(&arguments[1..])?;
    match parse_json(&arguments[0]) {
        Ok(transaction @ (Value::Object(_) | Value::Array(_))) => params["tx_json"] = transaction,
        _ => params["tx_blob"] = arguments[0].as_str().into(),
    }
    Ok(params)
}

fn last_may_be(last: Option<&String>, word: &str) -> Result<(), Fault> {
    match last {
        Some(last) if last != word => {
            Err(Kind::InvalidParams.because(format!("the last argument can only be `{word}`")))
        }
        _ => Ok(()),
    }
}

pub(crate) fn transaction_entry(arguments: &[String]) -> Params {
    let params = at_ledger(named(arguments, &["tx_hash"])?, arguments.get(1));
    if arguments[0].len() != HASH_DIGITS || params["ledger_index"] == 0 {
        return Err(Kind::InvalidParams.because("give a transaction's hash of 64 hex digits, then a ledger"));
    }
    Ok(params)
}

pub(crate) fn tx(arguments: &[String]) -> Params {
    let (id, options) = (&arguments[0], &arguments[1..]);
    let (switch, range) = options.split_at(options.len() % 2);
    let mut params = named(range, &["min_ledger", "max_ledger"])?;
    params[if id.len() == CTID_DIGITS { "ctid" } else { "transaction" }] = id.as_str().into();
    if switch == ["binary"] {
        params["binary"] = true.into();
    }
    Ok(params)
}

pub(crate) fn vault_info(arguments: &[String]) -> Params {
    Hash256::from_hex(&arguments[0])
        .ok_or_else(|| Kind::InvalidParams.because("a vault is 64 hex digits"))?;
    Ok(at_ledger(named(arguments, &["vault_id"])?, arguments.get(1)))
}

//! From a method's result to a response.

use millrace_protocol::{Ter, TerClass};
use millrace_runtime::Response;
use millrace_simd::hex;
use serde_json::{Map, Value, json};

use super::Failure;
use crate::{Code, Result};

type Members = Map<String, Value>;

/// A `TransferRate` that charges nothing.
const PAR_RATE: f64 = 1e9;
const IDENTITY: [&str; 4] = ["ledger_current_index", "ledger_hash", "ledger_index", "validated"];

fn respond(status: u16, mut body: Vec<u8>) -> Result<Response, Failure> {
    body.push(b'\n');
    Ok(Response::json(status, body))
}

fn parse(result: &[u8]) -> Result<Members, Failure> {
    serde_json::from_slice(result).map_err(|_| Code::Internal.into())
}

pub(super) fn unchanged(result: Vec<u8>) -> Result<Response, Failure> {
    respond(200, result)
}

pub(super) fn server(result: Vec<u8>) -> Result<Response, Failure> {
    let mut members = parse(&result)?;
    members.insert("server_version".to_owned(), env!("CARGO_PKG_VERSION").into());
    respond(200, Value::from(members).to_string().into())
}

/// What an account's owner can set, under the names that ripple-lib gave them.
pub(super) fn settings(result: Vec<u8>) -> Result<Response, Failure> {
    let result = Value::from(parse(&result)?);
    let root = &result["account_data"];
    let domain = root["Domain"].as_str().and_then(hex::decode);
    let fields = [
        ("account", root["Account"].clone()),
        ("domain", json!(domain.as_deref().map(String::from_utf8_lossy))),
        ("emailHash", root["EmailHash"].clone()),
        ("messageKey", root["MessageKey"].clone()),
        ("nftokenMinter", root["NFTokenMinter"].clone()),
        ("regularKey", root["RegularKey"].clone()),
        ("signers", json!(root["signer_lists"].get(0).map(signers))),
        ("tickSize", root["TickSize"].clone()),
        ("transferRate", json!(root["TransferRate"].as_f64().map(|rate| rate / PAR_RATE))),
        ("walletLocator", root["WalletLocator"].clone()),
    ];
    let fields = fields.into_iter().chain(IDENTITY.map(|name| (name, result[name].clone())));
    let mut settings = result["account_flags"].as_object().cloned().unwrap_or_default();
    settings.extend(fields.filter(|(_, value)| !value.is_null()).map(|(name, value)| (name.into(), value)));
    respond(200, Value::from(settings).to_string().into())
}

fn signers(list: &Value) -> Value {
    let entries = list["SignerEntries"].as_array().into_iter().flatten().map(|one| &one["SignerEntry"]);
    let weights = entries.map(|one| json!({ "address": one["Account"], "weight": one["SignerWeight"] }));
    json!({ "threshold": list["SignerQuorum"], "weights": weights.collect::<Vec<_>>() })
}

pub(super) fn submitted(result: Vec<u8>) -> Result<Response, Failure> {
    let mut members = parse(&result)?;
    let hash = members.get("tx_json").map(|transaction| transaction["hash"].clone());
    members.insert("hash".to_owned(), hash.unwrap_or_default());
    let text = |name| members.get(name).and_then(Value::as_str).unwrap_or_default();
    let is = |name| members.get(name).and_then(Value::as_bool) == Some(true);
    let result = Ter::from_name(text("engine_result")).ok_or(Code::Internal)?;
    match submission_status(result, is("applied"), is("kept")) {
        status @ ..400 => respond(status, Value::from(members).to_string().into()),
        status => Err(Failure::new(status, result.name(), text("engine_result_message")).with(members)),
    }
}

/// A transaction that the node means to try again is no error: a client that replaced it might pay twice.
fn submission_status(result: Ter, is_applied: bool, is_kept: bool) -> u16 {
    let is_misaddressed = matches!(
        result,
        Ter::telWRONG_NETWORK | Ter::telREQUIRES_NETWORK_ID | Ter::telNETWORK_ID_MAKES_TX_NON_CANONICAL
    );
    let is_misshapen = matches!(result, Ter::telBAD_DOMAIN | Ter::telBAD_PATH_COUNT | Ter::telBAD_PUBLIC_KEY);
    match result.class() {
        _ if is_applied => 200,
        TerClass::Malformed => 400,
        TerClass::Local if is_misaddressed || is_misshapen => 400,
        TerClass::Failure => 409,
        _ if is_kept => 202,
        _ => 409,
    }
}

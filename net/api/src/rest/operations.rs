//! The routes, and how each becomes a call of a method.

use millrace_protocol::{AccountId, XAddress};
use millrace_runtime::{Request, Response};
use millrace_simd::hex;
use serde_json::{Map, Value, json};

use super::query::{self, Kind, Parameter};
use super::{Failure, answers};
use crate::methods::MAX_SEARCHED_LEDGERS;
use crate::render::Ctid;
use crate::{Code, Error, Params, Result, request};

type Members = Map<String, Value>;

pub(super) struct Operation {
    pub method: &'static str,
    query: &'static [Parameter],
    /// Makes the response of the method's result.
    pub answer: fn(Vec<u8>) -> Result<Response, Failure>,
}

const LEDGER: Parameter = (&["ledger_index", "ledger_hash", "ledger"], Kind::Ledger);
const BLOB_NAMES: [&str; 5] = ["tx_blob", "txBlob", "signed_transaction", "signedTransaction", "blob"];

static ACCOUNT_INFO: Operation = Operation {
    method: "account_info",
    query: &[LEDGER, (&["signer_lists"], Kind::Flag)],
    answer: answers::unchanged,
};
static ACCOUNT_SETTINGS: Operation =
    Operation { method: "account_info", query: &[LEDGER], answer: answers::settings };
static ACCOUNT_TRANSACTIONS: Operation = Operation {
    method: "account_tx",
    query: &[
        (&["limit"], Kind::Integer(1, u32::MAX as i64)),
        (&["marker"], Kind::Text),
        (&["forward"], Kind::Flag),
        (&["ledger_index_min", "min_ledger"], Kind::Integer(-1, i32::MAX as i64)),
        (&["ledger_index_max", "max_ledger"], Kind::Integer(-1, i32::MAX as i64)),
        LEDGER,
        (&["tx_type", "type"], Kind::Text),
    ],
    answer: answers::unchanged,
};
static TRANSACTION: Operation = Operation {
    method: "tx",
    query: &[
        (&["min_ledger"], Kind::Integer(0, u32::MAX as i64)),
        (&["max_ledger"], Kind::Integer(0, u32::MAX as i64)),
    ],
    answer: answers::unchanged,
};
static SUBMIT: Operation = Operation { method: "submit", query: &[], answer: answers::submitted };
static LEDGER_BY_ID: Operation = Operation {
    method: "ledger",
    query: &[(&["transactions"], Kind::Flag), (&["expand"], Kind::Flag)],
    answer: answers::unchanged,
};
static SERVER_INFO: Operation = Operation { method: "server_info", query: &[], answer: answers::server };

pub(super) enum Work {
    Call(&'static Operation, Value),
    Document,
}

impl Work {
    pub fn read(request: &Request, path: &str) -> Result<Self, Failure> {
        // One more than any route has.
        let parts: Vec<_> = path.splitn(6, '/').skip(2).collect();
        let get = |operation, fixed| match request.method.as_str() {
            "GET" | "HEAD" => Self::call(operation, request, fixed),
            _ => Err(Failure::method_not_allowed("GET, HEAD")),
        };
        match parts[..] {
            ["accounts", address, "info"] => get(&ACCOUNT_INFO, account(address, None)),
            ["accounts", address, "settings"] => {
                get(&ACCOUNT_SETTINGS, account(address, Some("signer_lists")))
            }
            ["accounts", address, "transactions"] => {
                get(&ACCOUNT_TRANSACTIONS, account(address, Some("text_marker")))
            }
            ["transactions", id] => get(&TRANSACTION, transaction(id)),
            ["transactions"] if request.method == "POST" => Self::call(&SUBMIT, request, Ok(body(request)?)),
            ["transactions"] => Err(Failure::method_not_allowed("POST")),
            ["ledgers", id] => get(&LEDGER_BY_ID, ledger(id)),
            ["servers", "info"] => get(&SERVER_INFO, Ok(Members::new())),
            ["openapi.json"] if matches!(request.method.as_str(), "GET" | "HEAD") => Ok(Self::Document),
            ["openapi.json"] => Err(Failure::method_not_allowed("GET, HEAD")),
            _ => Err(Failure::new(404, "notFound", "There is no such route. /v1/openapi.json lists them.")),
        }
    }

    /// `fixed` has the parameters that come from the path or the body.
    fn call(
        operation: &'static Operation,
        request: &Request,
        fixed: Result<Members>,
    ) -> Result<Self, Failure> {
        let mut params = fixed?;
        params.extend(query::read(request.query(), operation.query)?);
        // A range that cannot be searched must not hide a transaction that is there.
        let bound = |name| params.get(name).and_then(Value::as_u64);
        let width = bound("max_ledger").zip(bound("min_ledger")).and_then(|(max, min)| max.checked_sub(min));
        if width.is_none_or(|width| width > MAX_SEARCHED_LEDGERS.into()) {
            params.remove("max_ledger");
        }
        Ok(Self::Call(operation, params.into()))
    }
}

fn one(name: &str, value: Value) -> Members {
    Members::from_iter([(name.to_owned(), value)])
}

fn account(address: &str, flag: Option<&str>) -> Result<Members> {
    let account = AccountId::from_address(address).or_else(|| Some(XAddress::parse(address)?.account));
    let mut params = one("account", account.ok_or(Code::ActMalformed)?.to_string().into());
    params.extend(flag.map(|name| (name.to_owned(), json!(true))));
    Ok(params)
}

fn transaction(id: &str) -> Result<Members> {
    match (query::is_hash(id), Ctid::parse(id)) {
        (true, _) => Ok(one("transaction", id.into())),
        (_, Some(_)) => Ok(one("ctid", id.into())),
        _ => Err(Code::InvalidParams.because("A transaction's ID is 64 hex digits, or a CTID of 16.")),
    }
}

fn ledger(id: &str) -> Result<Members> {
    let (name, value) = query::ledger(id).ok_or_else(|| Error::expected("id", query::A_LEDGER))?;
    Ok(one(name, value))
}

/// Only these members reach `submit`, which would otherwise sign with a secret too.
fn body(request: &Request) -> Result<Members, Failure> {
    let media_type = request.header("Content-Type").and_then(|value| value.split(';').next());
    // The second is what curl sends unless it is told otherwise.
    let known = ["application/json", "application/x-www-form-urlencoded"];
    if media_type.is_some_and(|sent| !known.iter().any(|one| sent.trim().eq_ignore_ascii_case(one))) {
        return Err(Failure::new(415, "unsupportedMediaType", "Send the body as application/json."));
    }
    let body = request::parse(&request.body)
        .map_err(|reason| Code::BadSyntax.because(format!("Unable to parse request: {reason}.")))?;
    let sent = Params(&body);
    let name = BLOB_NAMES.into_iter().find(|name| sent.has(name)).unwrap_or(BLOB_NAMES[0]);
    let blob = sent.required_text(name)?;
    if hex::decode(blob).is_none() {
        return Err(Error::expected(name, "hex").into());
    }
    let mut params = one("tx_blob", blob.into());
    params.insert("fail_hard".to_owned(), sent.flag("fail_hard")?.into());
    let login = ["admin_user", "admin_password"].into_iter();
    params.extend(login.filter_map(|name| Some((name.to_owned(), sent.get(name)?.clone()))));
    Ok(params)
}

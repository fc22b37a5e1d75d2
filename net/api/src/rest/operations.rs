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
    /// As `openapi.json` has it. One segment may be a `{variable}`.
    path: &'static str,
    source: Source,
    pub method: &'static str,
    query: &'static [Parameter],
    /// Makes the response of the method's result.
    pub answer: fn(Vec<u8>) -> Result<Response, Failure>,
}

/// The HTTP method, and what makes the parameters that are not in the query.
enum Source {
    /// From the path's variable.
    Get(fn(&str) -> Result<Members>),
    Post(fn(&Request) -> Result<Members, Failure>),
}

const DOCUMENT_PATH: &str = "/v1/openapi.json";
const LEDGER: Parameter = (&["ledger_index", "ledger_hash", "ledger"], Kind::Ledger);
const BLOB_NAMES: [&str; 5] = ["tx_blob", "txBlob", "signed_transaction", "signedTransaction", "blob"];

/// One for each path.
static OPERATIONS: &[Operation] = &[
    Operation {
        path: "/v1/accounts/{address}/info",
        source: Source::Get(|address| account(address, None)),
        method: "account_info",
        query: &[LEDGER, (&["signer_lists"], Kind::Flag)],
        answer: answers::unchanged,
    },
    Operation {
        path: "/v1/accounts/{address}/settings",
        source: Source::Get(|address| account(address, Some("signer_lists"))),
        method: "account_info",
        query: &[LEDGER],
        answer: answers::settings,
    },
    Operation {
        path: "/v1/accounts/{address}/transactions",
        source: Source::Get(|address| account(address, Some("text_marker"))),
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
    },
    Operation {
        path: "/v1/transactions/{id}",
        source: Source::Get(transaction),
        method: "tx",
        query: &[
            (&["min_ledger"], Kind::Integer(0, u32::MAX as i64)),
            (&["max_ledger"], Kind::Integer(0, u32::MAX as i64)),
        ],
        answer: answers::unchanged,
    },
    Operation {
        path: "/v1/transactions",
        source: Source::Post(body),
        method: "submit",
        query: &[],
        answer: answers::submitted,
    },
    Operation {
        path: "/v1/ledgers/{id}",
        source: Source::Get(ledger),
        method: "ledger",
        query: &[(&["transactions"], Kind::Flag), (&["expand"], Kind::Flag)],
        answer: answers::unchanged,
    },
    Operation {
        path: "/v1/servers/info",
        source: Source::Get(|_| Ok(Members::new())),
        method: "server_info",
        query: &[],
        answer: answers::server,
    },
];

pub(super) enum Work {
    Call(&'static Operation, Value),
    Document,
}

impl Work {
    pub fn read(request: &Request, path: &str) -> Result<Self, Failure> {
        let require_get = || match request.method.as_str() {
            "GET" | "HEAD" => Ok(()),
            _ => Err(Failure::method_not_allowed("GET, HEAD")),
        };
        if path == DOCUMENT_PATH {
            return require_get().map(|()| Self::Document);
        }
        let found = OPERATIONS.iter().find_map(|one| Some((one, one.variable_in(path)?)));
        let (operation, variable) = found.ok_or_else(|| {
            Failure::new(404, "notFound", &format!("There is no such route. {DOCUMENT_PATH} lists them."))
        })?;
        let mut params = match operation.source {
            Source::Get(read) => require_get().and_then(|()| Ok(read(variable)?))?,
            Source::Post(read) if request.method == "POST" => read(request)?,
            Source::Post(_) => return Err(Failure::method_not_allowed("POST")),
        };
        params.extend(query::read(request.query(), operation.query)?);
        drop_unsearchable_range(&mut params);
        Ok(Self::Call(operation, params.into()))
    }
}

impl Operation {
    /// `None` if the path is another's. An operation that has no variable gives an empty one.
    fn variable_in<'a>(&self, path: &'a str) -> Option<&'a str> {
        let Some((before, rest)) = self.path.split_once('{') else {
            return (path == self.path).then_some("");
        };
        let (_, after) = rest.split_once('}')?;
        path.strip_prefix(before)?.strip_suffix(after).filter(|variable| !variable.contains('/'))
    }
}

/// A range that `tx` cannot search must not hide a transaction that is there.
fn drop_unsearchable_range(params: &mut Members) {
    let bound = |name| params.get(name).and_then(Value::as_u64);
    let width = bound("max_ledger").zip(bound("min_ledger")).and_then(|(max, min)| max.checked_sub(min));
    if width.is_none_or(|width| width > MAX_SEARCHED_LEDGERS.into()) {
        params.remove("max_ledger");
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

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::methods;
    use crate::rest::{API_VERSION, OPENAPI};

    #[test]
    fn the_routes_are_those_of_the_contract_and_the_manual() {
        let (contract, manual) =
            (serde_json::from_str::<Value>(OPENAPI).unwrap(), include_str!("../../../../docs/rest.md"));
        let resolve = |parameter: &Value| match parameter["$ref"].as_str() {
            Some(reference) => contract.pointer(&reference[1..]).unwrap().clone(),
            None => parameter.clone(),
        };
        for Operation { path, source, method, query, .. } in OPERATIONS {
            let verb = if matches!(source, Source::Get(_)) { "GET" } else { "POST" };
            let described = &contract["paths"][*path][verb.to_lowercase()];
            assert!(described.is_object(), "openapi.json lacks {verb} {path}");
            let parameters = described["parameters"].as_array().into_iter().flatten().map(resolve);
            let names = parameters.filter(|one| one["in"] == "query").map(|one| one["name"].to_string());
            let own = query.iter().map(|(names, _)| json!(names[0]).to_string());
            assert_eq!(names.collect::<BTreeSet<_>>(), own.collect::<BTreeSet<_>>(), "{path}");
            assert!(manual.contains(&format!("| `{verb} {path}` |")), "docs/rest.md lacks {verb} {path}");
            assert!(methods::find(method, API_VERSION).is_ok_and(|method| !method.admin_only), "{method}");
        }
        assert_eq!(contract["paths"].as_object().unwrap().len(), OPERATIONS.len() + 1, "a route is missing");
    }
}

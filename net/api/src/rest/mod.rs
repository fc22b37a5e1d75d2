//! The REST envelope, under `/v1`. `openapi.json` is its contract, and `docs/rest.md` its manual.

mod answers;
mod failure;
mod operations;
mod query;

use std::sync::Arc;
use std::time::Instant;

use millrace_config::Port;
use millrace_protocol::json::Writer;
use millrace_runtime::{Client, Request, Response};
use serde_json::{Value, json};

use self::failure::Failure;
pub(crate) use self::failure::refusal;
use self::operations::{Operation, Work};
use crate::access::{self, Caller, Role};
use crate::browser::{CHALLENGE, Standing};
use crate::call::Call;
use crate::meter::{Cost, Tab};
use crate::monitoring::Watch;
use crate::{Api, Code, Result, methods};

const OPENAPI: &str = include_str!("openapi.json");
/// The version of xrpld's API whose JSON the answers have.
const API_VERSION: u32 = 1;

pub(crate) fn claims(path: &str) -> bool {
    path == "/v1" || path.starts_with("/v1/")
}

impl Api {
    pub(crate) async fn rest(&self, client: &Client, request: &Request) -> Response {
        match self.config.ports.get(client.port).filter(|port| serves_http(port, client)) {
            Some(port) => self.rest_at(port, client, request, request.path()).await,
            None => refusal(Response::text(403, "This port serves no HTTP requests.")),
        }
    }

    /// Answers `request` as if its path were `path`.
    pub(crate) async fn rest_at(
        &self,
        port: &Port,
        client: &Client,
        request: &Request,
        path: &str,
    ) -> Response {
        let standing = Standing::of(port, client, request);
        if standing != Standing::Admin && !access::is_authorized(port, request) {
            let refused = Response::text(401, "This port needs a user and a password.");
            return refusal(refused.with_header("WWW-Authenticate", CHALLENGE));
        }
        let (caller, work) = (Caller::new(port, client.address, request), Work::read(request, path));
        let params = match &work {
            Ok(Work::Call(_, params)) => params,
            _ => &Value::Null,
        };
        let role = match (standing, caller.role(params)) {
            (Standing::Admin, _) => Role::Admin,
            (Standing::ByDomain | Standing::Suspect, Role::Admin) => Role::Guest,
            (_, role) => role,
        };
        let tab = self.tab(&caller, role);
        if tab.as_ref().is_some_and(Tab::is_refused) {
            return Failure::from(Code::SlowDown).response();
        }
        let (response, cost) = match work {
            Ok(Work::Call(operation, params)) => self.perform(operation, params, role, caller).await,
            Ok(Work::Document) => (Response::json(200, OPENAPI.into()), Cost::Light),
            Err(failure) => (failure.response(), Cost::Malformed),
        };
        let response = response.with_header("Cache-Control", "no-store");
        match tab.is_some_and(|tab| tab.charge(cost)) {
            true => response.with_header("X-Warning", "load"),
            false => response,
        }
    }

    async fn perform(
        &self,
        operation: &Operation,
        params: Value,
        role: Role,
        caller: Caller,
    ) -> (Response, Cost) {
        let (caller, account) = (Arc::new(caller), params["account"].clone());
        let (mut result, cost) = self.call(operation.method, params, role, &caller).await;
        if operation.method == "account_tx" {
            result = self.explain_no_history(result, account, role, &caller).await;
        }
        let response =
            result.map_err(Failure::from).and_then(operation.answer).unwrap_or_else(Failure::response);
        (response.holding(caller.unread.take()), cost)
    }

    /// `account_tx` does not tell an unknown account from an idle one, or a node with no ledgers from a
    /// wrong range.
    async fn explain_no_history(
        &self,
        page: Result<Vec<u8>>,
        account: Value,
        role: Role,
        caller: &Arc<Caller>,
    ) -> Result<Vec<u8>> {
        match page {
            Ok(text) if text.ends_with(br#""transactions":[]}"#) => {
                match self.call("account_info", json!({ "account": account }), role, caller).await.0 {
                    Err(error) if error.code() == Some(Code::ActNotFound) => Err(error),
                    _ => Ok(text),
                }
            }
            Err(error)
                if error.code() == Some(Code::LgrIdxsInvalid)
                    && self.node.snapshot().history().is_empty() =>
            {
                Err(Code::NoNetwork.into())
            }
            page => page,
        }
    }

    /// Gives the result as a JSON document.
    async fn call(
        &self,
        name: &str,
        params: Value,
        role: Role,
        caller: &Arc<Caller>,
    ) -> (Result<Vec<u8>>, Cost) {
        let call = Arc::new(Call {
            watch: Watch::begin(Instant::now(), caller, role, &params),
            method: methods::find(name, API_VERSION),
            params,
            version: API_VERSION,
            role,
            caller: caller.clone(),
            subscriber: None,
        });
        let (finished, mut text) = (self.run(&call).await, Vec::new());
        let outcome = Writer::document(&mut text, |w| finished.write(w));
        (outcome.result.map(|()| text), outcome.cost)
    }
}

/// A port that serves only WebSocket or peers passes on a `GET` too.
fn serves_http(port: &Port, client: &Client) -> bool {
    if client.secure { port.protocols.https } else { port.protocols.http }
}

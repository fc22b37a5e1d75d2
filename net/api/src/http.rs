//! The JSON-RPC envelope.

use std::sync::Arc;
use std::time::Instant;

use millrace_protocol::json::Writer;
use millrace_runtime::{Response, yield_if_needed};
use millrace_telemetry::{Rejection, note_rejection};
use serde_json::{Map, Value};

use crate::access::Caller;
use crate::call::{self, Call, Masked};
use crate::dispatch::Outcome;
use crate::meter::{Cost, Tab};
use crate::monitoring::Watch;
use crate::{Api, Code, Error, Loose, methods, request};

const ECHOED: [&str; 3] = ["id", "jsonrpc", "ripplerpc"];
/// Once a batch's answer is this long, its remaining requests are refused.
const MAX_BATCH_ANSWER_BYTES: usize = 64 << 20;
/// About what each request of a batch takes, parsed and then refused, however short its text.
const BATCHED_REQUEST_BYTES: usize = 1 << 10;
/// A longer batch has a cost of its own, since some refusals have none.
const LONG_BATCH: usize = 1024;

/// Why a request does not become a call.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Refusal {
    NotAnObject,
    Version,
    Overloaded,
    Forbidden,
    Malformed(&'static str),
}

impl Refusal {
    /// The HTTP status for a lone request, the JSON-RPC code within a batch, and the text for both.
    fn parts(self) -> (u16, i32, &'static str) {
        match self {
            Self::NotAnObject => (400, -32601, "Method not found"),
            Self::Version => (400, -32606, "invalid_API_version"),
            Self::Overloaded => (503, -32604, "Server is overloaded"),
            Self::Forbidden => (403, -32605, "Forbidden"),
            Self::Malformed(text) => (400, -32601, text),
        }
    }

    fn count(self) {
        note_rejection(match self {
            Self::Overloaded => Rejection::Overloaded,
            Self::Forbidden => Rejection::Forbidden,
            Self::NotAnObject | Self::Version | Self::Malformed(_) => Rejection::Malformed,
        });
    }

    fn response(self) -> Response {
        self.count();
        let (status, _, text) = self.parts();
        if self != Self::Overloaded {
            return Response::text(status, text);
        }
        let mut body = Vec::new();
        Writer::document(&mut body, |w| {
            w.key("result").object(|w| Error::from(Code::SlowDown).write_members(w.field("status", "error")));
        });
        Response::json(status, body)
    }

    fn write_in_batch(self, request: &Value, w: &mut Writer<'_>) {
        self.count();
        let (_, code, text) = self.parts();
        w.object(|w| {
            match self {
                Self::NotAnObject | Self::Version => _ = w.field("request", Masked(request)),
                _ => Masked(request).write_members(Some("error"), w),
            }
            w.key("error")
                .object(|w| w.key("error").object(|w| _ = w.field("code", code).field("message", text)));
        });
    }
}

impl Api {
    pub(crate) async fn answer_http(&self, caller: &Arc<Caller>, body: &[u8]) -> Response {
        let received = Instant::now();
        if !self.make_room_for_echo(caller, body.len()) {
            return Refusal::Overloaded.response();
        }
        let mut request = match request::parse(body) {
            Ok(request) => request,
            Err(reason) => {
                note_rejection(Rejection::Malformed);
                self.tab(caller, caller.role(&Value::Null)).map(|tab| tab.charge(Cost::Malformed));
                return Response::text(400, &format!("Unable to parse request: {reason}."));
            }
        };
        let (mut out, mut status) = (Vec::with_capacity(2048), 200);
        let w = &mut Writer::new(&mut out);
        if request["method"] != "batch" {
            match self.read_request(caller, &mut request, received, false) {
                Ok((call, tab)) => status = self.answer_request(call, tab, w).await,
                Err(refusal) => return refusal.response(),
            }
            w.finish();
        } else if let Some(requests) = request["params"].as_array_mut() {
            if let Err(refusal) = self.answer_batch(caller, requests, w).await {
                return refusal.response();
            }
        } else {
            return Refusal::Malformed("Malformed batch request").response();
        }
        out.push(b'\n');
        Response::json(status, out).holding(caller.unread.take())
    }

    async fn answer_batch(
        &self,
        caller: &Arc<Caller>,
        requests: &mut [Value],
        w: &mut Writer<'_>,
    ) -> Result<(), Refusal> {
        let (role, own_bytes) = (caller.role(&Value::Null), requests.len() * BATCHED_REQUEST_BYTES);
        if requests.len() > LONG_BATCH
            && let Some(tab) = self.tab(caller, role)
        {
            if tab.is_refused() {
                return Err(Refusal::Overloaded);
            }
            tab.charge(Cost::Heavy);
        }
        if !self.make_room(caller, role, own_bytes) {
            return Err(Refusal::Overloaded);
        }
        w.splice(b"[");
        for request in requests {
            let has_room = w.position() < MAX_BATCH_ANSWER_BYTES
                && self.make_room(caller, role, own_bytes + w.position());
            let read = has_room.then(|| self.read_request(caller, request, Instant::now(), true));
            match read.unwrap_or(Err(Refusal::Overloaded)) {
                Ok((call, tab)) => _ = self.answer_request(call, tab, w).await,
                Err(refusal) => refusal.write_in_batch(request, w),
            }
            yield_if_needed().await;
        }
        w.finish();
        w.splice(b"]");
        Ok(())
    }

    /// A request that becomes a call gives up its parameters to it.
    fn read_request(
        &self,
        caller: &Arc<Caller>,
        request: &mut Value,
        received: Instant,
        in_batch: bool,
    ) -> Result<(Call, Option<Tab>), Refusal> {
        if !request.is_object() {
            return Err(Refusal::NotAnObject);
        }
        let version = match call::version(&request["params"][0], self.newest_version()) {
            Some(1) if in_batch => call::version(request, self.newest_version()),
            version => version,
        };
        let version = version.ok_or(Refusal::Version)?;
        let role = caller.role(&request["params"][0]);
        let tab = self.tab(caller, role);
        if tab.as_ref().is_some_and(Tab::is_refused) {
            return Err(Refusal::Overloaded);
        }
        let call = method_name(request).and_then(|name| {
            let method = methods::find(&name, version);
            let mut call = Call {
                method,
                params: Value::Null,
                version,
                role,
                caller: caller.clone(),
                subscriber: None,
                watch: Watch::default(),
            };
            if call.is_forbidden() {
                return Err(Refusal::Forbidden);
            }
            let mut params = take_params(request, in_batch)?;
            if params.get("method").is_some_and(|other| *other != name) {
                call.method = Err(Code::UnknownCmd.into());
            }
            params.insert("command".to_owned(), name.into());
            let params = params.into();
            Ok(Call { watch: Watch::begin(received, caller, role, &params), params, ..call })
        });
        if let (Err(_), Some(tab)) = (&call, &tab) {
            tab.charge(Cost::Malformed);
        }
        Ok((call?, tab))
    }

    /// Writes one answer, and gives its HTTP status.
    async fn answer_request(&self, call: Call, tab: Option<Tab>, w: &mut Writer<'_>) -> u16 {
        let (call, start) = (Arc::new(call), w.position());
        let wait = match wrap(&call.params, tab.as_ref(), w, |w| self.attempt(&call, false, w)) {
            Ok(status) => return status,
            Err(wait) => wait,
        };
        w.rewind(start);
        let finished = self.finish(&call, wait).await;
        let Ok(status) =
            wrap(&call.params, tab.as_ref(), w, |w| Ok::<_, std::convert::Infallible>(finished.write(w)));
        status
    }
}

fn method_name(request: &Value) -> Result<String, Refusal> {
    match &request["method"] {
        Value::Null => Err(Refusal::Malformed("Null method")),
        Value::String(name) if name.is_empty() => Err(Refusal::Malformed("method is empty")),
        Value::String(name) => Ok(name.clone()),
        _ => Err(Refusal::Malformed("method is not string")),
    }
}

/// Within a batch, a request is its own parameters.
fn take_params(request: &mut Value, in_batch: bool) -> Result<Map<String, Value>, Refusal> {
    const UNPARSABLE: Refusal = Refusal::Malformed("params unparsable");
    let params = match in_batch {
        true => request,
        false => match &mut request["params"] {
            Value::Array(items) if items.len() == 1 => &mut items[0],
            params if params.is_boolean() || params.is_number() || params.truthy() => return Err(UNPARSABLE),
            _ => return Ok(Map::new()),
        },
    };
    if params.get("ripplerpc").is_some_and(|version| !version.is_string()) {
        return Err(Refusal::Malformed("ripplerpc is not a string"));
    }
    match params.take() {
        Value::Object(members) => Ok(members),
        Value::Null => Ok(Map::new()),
        _ => Err(UNPARSABLE),
    }
}

/// Writes the envelope around whatever `result` writes, charges for it, and gives the HTTP status.
fn wrap<E>(
    params: &Value,
    tab: Option<&Tab>,
    w: &mut Writer<'_>,
    result: impl FnOnce(&mut Writer<'_>) -> Result<Outcome, E>,
) -> Result<u16, E> {
    w.object(|w| {
        call::echo(params, &ECHOED, w);
        let (start, mut warning) = (w.position(), None);
        let result = w.key("result").object(|w| {
            let outcome = result(w)?;
            warning = tab.is_some_and(|tab| tab.charge(outcome.cost)).then_some("load");
            w.field("status", "success").optional("warning", warning);
            Ok(outcome.result)
        })?;
        let Err(error) = result else { return Ok(200) };
        w.rewind(start);
        let dialect = params["ripplerpc"].as_str().unwrap_or("1.0");
        w.key(if dialect >= "2.0" { "error" } else { "result" }).object(|w| {
            w.field("status", "error").optional("warning", warning);
            match dialect >= "2.0" {
                true => error.write_members_as_json_rpc(w),
                false => error.write_members(w.field("request", Masked(params))),
            }
        });
        Ok(error.code().filter(|_| dialect >= "3.0").map_or(200, Code::http_status))
    })
}

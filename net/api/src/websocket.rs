//! The WebSocket envelope.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use millrace_protocol::json::Writer;
use millrace_runtime::{CloseCode, Outbox, Replies};
use millrace_telemetry::{Rejection, note_rejection};
use serde_json::Value;

use crate::access::Caller;
use crate::call::{self, Call, Masked};
use crate::dispatch::{Outcome, Wait};
use crate::meter::{Cost, Tab};
use crate::monitoring::Watch;
use crate::streams::Subscriber;
use crate::unread::NO_ROOM;
use crate::{Api, Code, Error, methods, request};

const ECHOED: [&str; 4] = ["id", "jsonrpc", "ripplerpc", "api_version"];
/// How much of a message that is not JSON is sent back.
const MAX_QUOTED_BYTES: usize = 4096;

/// One WebSocket connection. Dropping it ends its subscriptions.
pub struct Session {
    caller: Arc<Caller>,
    tab: Option<Tab>,
    subscriber: Arc<Subscriber>,
}

/// Why a message does not become a call.
enum Refusal {
    Unreadable(String),
    Overloaded(Value),
    NoRoom(Value),
    Malformed(Value, Error),
}

impl Session {
    pub(crate) fn new(api: &Api, caller: Arc<Caller>, outbox: Outbox) -> Self {
        let tab = api.tab(&caller, caller.role(&Value::Null));
        Self { subscriber: Subscriber::new(&api.streams, caller.address, outbox), caller, tab }
    }

    /// Answers messages in order. Signed transactions that follow one another are submitted together.
    pub(crate) async fn answer(&self, api: &Api, messages: &[Bytes], replies: &mut Replies) {
        let mut submits = Vec::new();
        for message in messages {
            let read = match self.read(api, message) {
                Ok(call) if methods::is_signed_submit(&call) => {
                    submits.push(call);
                    continue;
                }
                read => read,
            };
            self.answer_submits(api, &mut submits, replies).await;
            match read {
                Ok(call) => self.answer_call(api, call, replies).await,
                Err(refusal) => self.refuse(refusal, message, replies),
            }
            if !replies.pace().await {
                return;
            }
        }
        self.answer_submits(api, &mut submits, replies).await;
        if let Some(_room) = self.caller.unread.take() {
            // This writes out any answer that was large enough to need it.
            replies.pace().await;
        }
    }

    fn read(&self, api: &Api, message: &[u8]) -> Result<Call, Refusal> {
        let (received, request) = (Instant::now(), request::parse(message));
        let has_room = api.make_room_for_echo(&self.caller, message.len());
        let request = request.map(|request| if has_room { request } else { only_short_id(&request) });
        if self.tab.as_ref().is_some_and(Tab::is_refused) {
            return Err(Refusal::Overloaded(request.unwrap_or_default()));
        }
        let params = request.map_err(Refusal::Unreadable)?;
        if !has_room {
            return Err(Refusal::NoRoom(params));
        }
        let Some(version) = call::version(&params, api.newest_version()) else {
            return Err(Refusal::Malformed(params, Error::token("invalid_API_version")));
        };
        let name = match (params.get("command"), params.get("method")) {
            (Some(command), Some(method)) if command != method => None,
            (command, method) => command.or(method).and_then(Value::as_str),
        };
        let Some(name) = name else { return Err(Refusal::Malformed(params, Error::token("missingCommand"))) };
        let role = self.caller.role(&params);
        let call = Call {
            method: methods::find(name, version),
            watch: Watch::begin(received, &self.caller, role, &params),
            role,
            params,
            version,
            caller: self.caller.clone(),
            subscriber: Some(self.subscriber.clone()),
        };
        if call.is_forbidden() {
            Err(Refusal::Malformed(call.params, Code::Forbidden.into()))
        } else {
            Ok(call)
        }
    }

    fn refuse(&self, refusal: Refusal, message: &[u8], replies: &mut Replies) {
        let failed = |error| Outcome { result: Err(error), cost: Cost::Malformed };
        note_rejection(match &refusal {
            Refusal::Overloaded(_) | Refusal::NoRoom(_) => Rejection::Overloaded,
            Refusal::Malformed(_, error) if error.code() == Some(Code::Forbidden) => Rejection::Forbidden,
            Refusal::Unreadable(_) | Refusal::Malformed(..) => Rejection::Malformed,
        });
        match refusal {
            Refusal::Unreadable(reason) => {
                self.charge(Cost::Malformed);
                unreadable(&reason, message, replies);
            }
            Refusal::Overloaded(request) => {
                self.reply(&request, replies, |_| failed(Code::SlowDown.into()));
                replies.close(CloseCode::Policy, "threshold exceeded");
            }
            Refusal::NoRoom(request) => {
                self.reply(&request, replies, |_| failed(Code::TooBusy.because(NO_ROOM)))
            }
            Refusal::Malformed(request, error) => self.reply(&request, replies, |_| failed(error)),
        }
    }

    async fn answer_call(&self, api: &Api, call: Call, replies: &mut Replies) {
        let attempt = replies.try_text(|out| self.wrap(&call.params, out, |w| api.attempt(&call, false, w)));
        if let Err(wait) = attempt {
            let call = Arc::new(call);
            let finished = api.finish(&call, wait).await;
            self.reply(&call.params, replies, |w| finished.write(w));
        }
    }

    async fn answer_submits(&self, api: &Api, calls: &mut Vec<Call>, replies: &mut Replies) {
        if calls.is_empty() {
            return;
        }
        let attempts: Vec<_> = calls.iter().map(|call| api.attempt_aside(call, false)).collect();
        let offers = calls.iter().zip(&attempts).filter_map(|(call, attempt)| match attempt {
            Err(Wait::Submission(offer)) => Some((call, offer)),
            _ => None,
        });
        let mut results = api.submit(&offers.collect::<Vec<_>>()).await.into_iter();
        for (call, attempt) in calls.drain(..).zip(attempts) {
            match attempt {
                Ok(finished) => self.reply(&call.params, replies, |w| finished.write(w)),
                Err(Wait::Submission(offer)) => {
                    let submitted = results.next().unwrap_or_else(|| Err(Code::Internal.into()));
                    self.reply(&call.params, replies, |w| {
                        let outcome = offer.answer(api, &call, submitted, w);
                        call.ended(&outcome);
                        outcome
                    });
                }
                Err(_) => self.answer_call(api, call, replies).await,
            }
        }
    }

    fn reply(&self, request: &Value, replies: &mut Replies, result: impl FnOnce(&mut Writer<'_>) -> Outcome) {
        let Ok(()) = replies.try_text(|out| self.wrap(request, out, |w| Ok::<_, Infallible>(result(w))));
    }

    /// Writes the envelope around whatever `result` writes, and charges for it.
    fn wrap<E>(
        &self,
        request: &Value,
        out: &mut Vec<u8>,
        result: impl FnOnce(&mut Writer<'_>) -> Result<Outcome, E>,
    ) -> Result<(), E> {
        Writer::document(out, |w| {
            let start = w.position();
            let outcome = w.key("result").object(result)?;
            let warn = self.charge(outcome.cost);
            match outcome.result {
                Ok(()) => _ = w.field("status", "success").optional("warning", warn.then_some("load")),
                Err(error) => {
                    w.rewind(start);
                    error.write_members(w);
                    w.field("request", Masked(request)).field("status", "error");
                }
            }
            call::echo(request, &ECHOED, w.field("type", "response"));
            Ok(())
        })
    }

    fn charge(&self, cost: Cost) -> bool {
        self.tab.as_ref().is_some_and(|tab| tab.charge(cost))
    }
}

/// Enough of a request for its client to match a refusal to it.
fn only_short_id(request: &Value) -> Value {
    let is_short = |id: &&Value| id.is_number() || id.as_str().is_some_and(|id| id.len() <= MAX_QUOTED_BYTES);
    request.get("id").filter(is_short).map(|id| ("id", id.clone())).into_iter().collect()
}

pub(crate) fn unreadable(reason: &str, message: &[u8], replies: &mut Replies) {
    let quoted = String::from_utf8_lossy(&message[..message.len().min(MAX_QUOTED_BYTES)]);
    replies.text(|out| {
        Writer::document(out, |w| {
            w.field("error", "jsonInvalid")
                .field("type", "error")
                .field("value", call::before_secrets(&quoted));
            w.field("error_message", format!("Unable to parse request: {reason}."));
        });
    });
}

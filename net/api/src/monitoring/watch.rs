//! Times each request, and records the spans of those that are sampled.

use std::time::Instant;

use millrace_protocol::Transaction;
use millrace_runtime::Request;
use millrace_telemetry::{self as telemetry, Context, Span, note_request, tracer, transaction_tracer};
use serde_json::Value;

use crate::access::{Caller, Role};
use crate::call::Call;
use crate::dispatch::Outcome;
use crate::submission::Offer;
use crate::{Error, Result, Submitted, methods};

const TRACEPARENT: &str = "traceparent";

/// The default watches nothing, and is for the node's own calls.
#[derive(Default)]
pub(crate) struct Watch {
    received: Option<Instant>,
    sampled: Option<Box<Sampled>>,
}

struct Sampled {
    /// The parent for its transaction's spans.
    parent: Context,
    /// The request's and the command's, unless requests are not traced.
    spans: Option<(Span, Span)>,
}

/// What an HTTP request, or the one that opens a WebSocket, says of its trace.
pub(crate) fn remote_context(request: &Request) -> Option<Context> {
    tracer().and_then(|_| Context::parse(request.header(TRACEPARENT)?))
}

impl Watch {
    pub fn begin(received: Instant, caller: &Caller, role: Role, params: &Value) -> Self {
        let sampled = tracer().and_then(|tracer| {
            let own = params.get(TRACEPARENT).and_then(Value::as_str).and_then(Context::parse);
            let trace = tracer.sample_request(own.or(caller.trace), role.is_unlimited())?;
            let spans = tracer.traced.rpc.then(|| {
                let request = Span::begin(trace).in_role(telemetry::Role::Server);
                (request.since(received), request.first_child())
            });
            Some(Box::new(Sampled { parent: spans.map_or(trace, |(_, command)| command.context()), spans }))
        });
        Self { received: Some(received), sampled }
    }
}

impl Call {
    /// Call it once, when the outcome is known.
    pub(crate) fn ended(&self, outcome: &Outcome) {
        let Some(received) = self.watch.received else { return };
        let (place, name) = methods::identify(self.method.as_ref().ok().copied());
        let error = outcome.result.as_ref().err().map(Error::name);
        note_request(place, received.elapsed(), error.is_some());
        let Some((request, command)) = self.watch.sampled.as_ref().and_then(|sampled| sampled.spans) else {
            return;
        };
        command.end_as("rpc.command.", name, |span| {
            span.text("xrpl.rpc.command", name)
                .number("xrpl.rpc.version", self.version)
                .text("xrpl.rpc.role", if self.role == Role::Admin { "admin" } else { "user" })
                .text("xrpl.rpc.status", if error.is_some() { "error" } else { "success" });
            error.inspect(|error| _ = span.fail(error));
        });
        request.end("rpc.request", |span| {
            span.text("xrpl.rpc.command", name)
                .text("xrpl.rpc.transport", if self.subscriber.is_some() { "websocket" } else { "http" });
            error.inspect(|error| _ = span.fail(error));
        });
    }
}

/// The sampled ones among transactions that are submitted together, by their places in the batch.
pub(crate) struct Arrivals<'a>(Vec<(usize, &'a Transaction, Span)>);

impl<'a> Arrivals<'a> {
    pub fn begin(offers: &[(&Call, &'a Offer)]) -> Self {
        if transaction_tracer().is_none() {
            return Self(Vec::new());
        }
        let sampled = offers.iter().enumerate().filter_map(|(place, &(call, offer))| {
            Some((place, &*offer.transaction, Span::begin(call.watch.sampled.as_ref()?.parent)))
        });
        Self(sampled.collect())
    }

    /// Call it before they are submitted, so that the consensus thread finds them followed.
    pub fn checked(&self, verdicts: &[Result]) {
        let Some(tracer) = tracer() else { return };
        for (place, transaction, receive) in &self.0 {
            let fault = verdicts[*place].as_ref().err().map(Error::name);
            tracer.validated(transaction, receive.first_child(), fault);
        }
    }

    pub fn end(self, results: &[Result<Submitted>]) {
        for (place, transaction, receive) in self.0 {
            receive.end("tx.receive", |span| {
                span.transaction(transaction).flag("xrpl.tx.local", true);
                match &results[place] {
                    Ok(submitted) => span.text("xrpl.tx.result", submitted.result.name()),
                    Err(error) => span.fail(error.name()),
                };
            });
        }
    }
}

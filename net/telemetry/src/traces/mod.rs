//! OpenTelemetry traces. While they are off, each place that could record one costs a single read.

mod context;
mod export;
mod followed;
mod otlp;
mod sampler;

use std::io;
use std::sync::OnceLock;
use std::time::{Instant, SystemTime};

use millrace_config::{Telemetry, Traced};
use millrace_protocol::{Hash256, Transaction};

pub use self::context::Context;
use self::export::Exporter;
pub(crate) use self::export::write_counts;
use self::followed::Followed;
pub use self::followed::Round;
pub use self::otlp::Attributes;
use self::otlp::Envelope;
use self::sampler::Sampler;

static TRACER: OnceLock<Tracer> = OnceLock::new();

pub struct Tracer {
    pub traced: Traced,
    sampler: Sampler,
    followed: Followed,
    exporter: Exporter,
}

/// `None` while tracing is off.
#[inline]
pub fn tracer() -> Option<&'static Tracer> {
    TRACER.get()
}

/// `None` while transactions are not traced.
#[inline]
pub fn transaction_tracer() -> Option<&'static Tracer> {
    tracer().filter(|tracer| tracer.traced.transactions)
}

impl Tracer {
    /// Turns tracing on for the process. `describe` tells the collector which node this is.
    pub fn install(settings: &Telemetry, describe: impl FnOnce(&mut Attributes<'_>)) -> io::Result<()> {
        let tracer = Self {
            traced: settings.traced,
            sampler: Sampler::new(settings.sampling_ratio, settings.remote_traces_per_second),
            followed: Followed::new(),
            exporter: Exporter::start(settings, Envelope::new(describe))?,
        };
        TRACER.set(tracer).map_err(|_| io::Error::other("tracing is on already"))
    }

    /// Sends the spans that have ended, waiting a second at most.
    pub fn flush(&self) {
        self.exporter.flush();
    }

    /// The parent for a request's spans, if it is sampled. A trusted caller's wish always holds.
    pub fn sample_request(&self, remote: Option<Context>, is_trusted: bool) -> Option<Context> {
        self.sampler.request(remote, is_trusted)
    }

    /// The same for a peer's message. Without a context, one that has a `hash` is sampled by that.
    pub fn sample_peer_message(&self, remote: Option<Context>, hash: Option<&Hash256>) -> Option<Context> {
        self.sampler.peer_message(remote, hash)
    }

    /// The span of the round that builds ledger `index`, if it is sampled. All nodes' share one trace.
    pub fn begin_round(&self, index: u32, previous: Hash256) -> Option<Span> {
        let trace = self.sampler.by_hash(&previous)?;
        let span = self.traced.consensus.then(|| Span::begin(trace));
        self.followed.begin_round(index, previous, span.as_ref().map_or(trace, Span::context));
        span
    }

    /// The parent for the spans of a recent round, if it is sampled.
    pub fn round(&self, round: Round) -> Option<Context> {
        self.followed.round(round)
    }

    /// Ends a child of the transaction's `tx.receive` as `tx.validate`. One with no fault is followed from
    /// here on: its later spans, on whichever thread, get the same parent.
    pub fn validated(&self, transaction: &Transaction, span: Span, fault: Option<&'static str>) {
        let id = transaction.id();
        if fault.is_none() {
            self.followed.follow(id, Context { span_id: span.parent_id, ..span.context });
        }
        span.end("tx.validate", |span| {
            span.hash("xrpl.tx.hash", &id);
            fault.inspect(|fault| _ = span.fail(fault));
        });
    }

    /// Begins a span for a transaction, if it is followed.
    pub fn step(&self, id: &Hash256) -> Option<Span> {
        self.followed.transaction(id).map(Span::begin)
    }

    /// As [`step`](Self::step), after which it is followed no more.
    pub fn last_step(&self, id: &Hash256) -> Option<Span> {
        self.followed.forget(id).map(Span::begin)
    }
}

/// OpenTelemetry's kinds of span.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Role {
    Internal,
    Server,
    Producer,
    Consumer,
}

/// Work in a sampled trace. Nothing is recorded until it ends.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Span {
    context: Context,
    parent_id: [u8; 8],
    role: Role,
    start_ns: u64,
}

impl Span {
    pub fn begin(parent: Context) -> Self {
        let context = Context { span_id: fastrand::u64(1..).to_be_bytes(), ..parent };
        Self { context, parent_id: parent.span_id, role: Role::Internal, start_ns: now_ns() }
    }

    /// Backdates a span that has just begun, for work that began before it was known to be sampled.
    pub fn since(self, began: Instant) -> Self {
        Self { start_ns: self.start_ns.saturating_sub(began.elapsed().as_nanos() as u64), ..self }
    }

    pub fn in_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    /// The parent for its children.
    pub fn context(&self) -> Context {
        self.context
    }

    /// A child that began when this did.
    pub fn first_child(&self) -> Self {
        Self { start_ns: self.start_ns, ..Self::begin(self.context) }
    }

    pub fn end(self, name: &'static str, describe: impl FnOnce(&mut Attributes<'_>)) {
        self.end_as(name, "", describe);
    }

    /// Ends a span whose name has two parts, as `rpc.command.` and a method's.
    pub fn end_as(
        self,
        prefix: &'static str,
        name: &'static str,
        describe: impl FnOnce(&mut Attributes<'_>),
    ) {
        if let Some(tracer) = tracer() {
            tracer.exporter.add(|out| otlp::write_span(out, &self, [prefix, name], now_ns(), describe));
        }
    }
}

impl Attributes<'_> {
    /// What `tx.receive` says of every transaction.
    pub fn transaction(&mut self, transaction: &Transaction) -> &mut Self {
        self.hash("xrpl.tx.hash", &transaction.id())
            .text("xrpl.tx.type", transaction.kind().name())
            .number("xrpl.tx.sequence", transaction.turn().number())
            .number("xrpl.tx.fee", transaction.fee_drops())
    }
}

fn now_ns() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64
}

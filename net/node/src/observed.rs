//! Starts the metrics and traces, and tells them what the consensus thread and the writer do.

use std::io;
use std::time::Instant;

use millrace_api::Api;
use millrace_config::Config;
use millrace_consensus::{Phase, Role, RoundReport};
use millrace_engine::{ClosedLedger, Ledger};
use millrace_protocol::{Hash256, PublicKey, Ter, TokenKind, Transaction};
use millrace_telemetry::{self as telemetry, Round, Span, Tracer, tracer, transaction_tracer};

pub fn start(config: &Config, api: &Api, node_key: PublicKey, is_standalone: bool) -> io::Result<()> {
    if let Some(insight) = &config.monitoring.insight {
        let api = api.clone();
        telemetry::start_statsd(insight, move || api.metrics())?;
    }
    let Some(settings) = &config.monitoring.telemetry else { return Ok(()) };
    let network = match config.network_id {
        _ if is_standalone => "standalone",
        0 => "mainnet",
        1 => "testnet",
        2 => "devnet",
        _ => "unknown",
    };
    let key = node_key.to_base58(TokenKind::NodePublic);
    Tracer::install(settings, |node| {
        node.text("service.name", &settings.service_name)
            .text("service.version", env!("CARGO_PKG_VERSION"))
            .text("service.instance.id", settings.service_instance_id.as_ref().unwrap_or(&key))
            .number("xrpl.network.id", config.network_id)
            .text("xrpl.network.type", network)
            .text("xrpl.node.type", if config.validators.identity.is_some() { "validator" } else { "stock" });
    })
}

pub fn stop() {
    tracer().inspect(|tracer| tracer.flush());
}

/// A transaction's try at the open ledger.
pub struct Applying(Option<(Span, Hash256)>);

impl Applying {
    pub fn begin(transaction: &Transaction) -> Self {
        Self(
            transaction_tracer().and_then(|tracer| Some((tracer.step(&transaction.id())?, transaction.id()))),
        )
    }

    /// A peer's transaction has a result only if it was applied or queued.
    pub fn end(self, result: Option<Ter>) {
        let Some((span, id)) = self.0 else { return };
        span.end("tx.apply", |span| {
            span.hash("xrpl.tx.hash", &id);
            result.inspect(|result| _ = span.text("xrpl.tx.result", result.name()));
        });
    }
}

pub fn built(record: &ClosedLedger, began: Instant) {
    telemetry::note_build(record.ledger.index(), began.elapsed());
    trace_ledger("ledger.build", &record.ledger, record.applied.len(), began);
}

/// The record of a ledger that was fetched lists no transactions.
pub fn stored(record: &ClosedLedger, was_built: bool, began: Instant) {
    let (ledger, took) = (&record.ledger, began.elapsed());
    let fetched = || ledger.transactions().iter().flatten().map(|(id, _)| id);
    let count = if was_built { record.applied.len() } else { fetched().count() };
    telemetry::note_validated(ledger.index(), ledger.header().close_time, count as u64, was_built, took);
    trace_ledger("ledger.store", ledger, count, began);

    let Some(tracer) = transaction_tracer() else { return };
    let commit = |id: Hash256, result: Option<Ter>| {
        let Some(span) = tracer.last_step(&id) else { return };
        span.since(began).end("tx.commit", |span| {
            span.hash("xrpl.tx.hash", &id).number("xrpl.tx.ledger_index", ledger.index());
            result.inspect(|result| _ = span.text("xrpl.tx.result", result.name()));
        });
    };
    match was_built {
        true => record.applied.iter().for_each(|one| commit(one.transaction.id(), Some(one.result))),
        false => fetched().for_each(|id| commit(id, None)),
    }
}

fn trace_ledger(name: &'static str, ledger: &Ledger, count: usize, began: Instant) {
    let tracer = tracer().filter(|tracer| tracer.traced.ledger);
    let Some(round) = tracer.and_then(|tracer| tracer.round(Round::Building(ledger.index()))) else { return };
    Span::begin(round).since(began).end(name, |span| {
        span.number("xrpl.ledger.index", ledger.index())
            .hash("xrpl.ledger.hash", &ledger.hash())
            .number("xrpl.ledger.close_time", ledger.header().close_time)
            .number("xrpl.ledger.tx_count", count);
    });
}

/// Follows the consensus thread from phase to phase.
#[derive(Default)]
pub struct Rounds {
    phase: Option<(Phase, Instant)>,
    sampled: Option<SampledRound>,
}

struct SampledRound {
    span: Span,
    index: u32,
    previous: Hash256,
    mode: &'static str,
    proposers: usize,
}

impl Rounds {
    pub fn enter(&mut self, phase: Phase, report: &RoundReport) {
        self.pass_to(phase, report.ledger_index, report.previous_ledger);
        let Some(round) = &mut self.sampled else { return };
        round.proposers = report.positions.len();
        round.mode = match report.role {
            Role::Proposing => "proposing",
            Role::Observing => "observing",
            Role::WrongLedger => "wrong_ledger",
            Role::SwitchedLedger => "switched_ledger",
        };
    }

    pub fn enter_alone(&mut self, phase: Phase, parent: &Ledger) {
        self.pass_to(phase, parent.index().saturating_add(1), parent.hash());
    }

    fn pass_to(&mut self, phase: Phase, index: u32, previous: Hash256) {
        if let Some((ended, began)) = self.phase.take() {
            telemetry::note_phase(ended, began.elapsed());
            self.sampled.as_ref().inspect(|round| round.end_phase(ended, began));
        }
        if phase == Phase::Open {
            if let Some(round) = self.sampled.take() {
                round.end();
            }
            let span = tracer().and_then(|tracer| tracer.begin_round(index, previous));
            self.sampled =
                span.map(|span| SampledRound { span, index, previous, mode: "standalone", proposers: 0 });
        }
        self.phase = Some((phase, Instant::now()));
    }
}

impl SampledRound {
    fn end_phase(&self, phase: Phase, began: Instant) {
        let name = telemetry::phase_name(phase);
        Span::begin(self.span.context()).since(began).end_as("consensus.phase.", name, |span| {
            span.text("xrpl.consensus.phase", name).number("xrpl.consensus.ledger.seq", self.index);
        });
    }

    fn end(self) {
        self.span.end("consensus.round", |span| {
            span.number("xrpl.consensus.ledger.seq", self.index)
                .hash("xrpl.consensus.ledger.prev", &self.previous)
                .text("xrpl.consensus.mode", self.mode)
                .number("xrpl.consensus.proposers", self.proposers);
        });
    }
}

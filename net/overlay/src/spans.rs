//! The spans of what is received and sent.

use std::sync::Arc;
use std::time::Instant;

use millrace_consensus::{Proposal, Validation};
use millrace_protocol::{Hash256, PublicKey, TokenKind, Transaction};
use millrace_telemetry::{Attributes, Context, Role, Round, Span, tracer, transaction_tracer};
use millrace_wire::{Frame, Malformed, Message, PeerId, TraceContext};

use crate::Dropped;

/// A context is looked for only while tracing is on.
pub(crate) fn decode(frame: Frame) -> Result<(Message, Option<Context>), Malformed> {
    if tracer().is_none() {
        return Ok((frame.decode()?, None));
    }
    let (message, sent) = frame.decode_traced()?;
    Ok((message, sent.and_then(|sent| Context::remote(sent.trace_id, sent.span_id, sent.is_sampled))))
}

pub(crate) fn for_peers(span: &Span) -> TraceContext {
    let Context { trace_id, span_id, is_sampled } = span.context();
    TraceContext { trace_id, span_id, is_sampled }
}

/// The sampled ones among a peer's new transactions.
#[derive(Default)]
pub(crate) struct Arrivals(Vec<(Arc<Transaction>, Span)>);

impl Arrivals {
    pub fn add(&mut self, transaction: &Arc<Transaction>, remote: Option<Context>, read_at: Instant) {
        let Some(tracer) = transaction_tracer() else { return };
        if let Some(parent) = tracer.sample_peer_message(remote, Some(&transaction.id())) {
            self.0.push((transaction.clone(), Span::begin(parent).since(read_at).in_role(Role::Consumer)));
        }
    }

    /// Call it before they are delivered, so that the consensus thread finds them followed.
    pub fn end(self, peer: PeerId, checked_from: Instant, fault: impl Fn(&Transaction) -> Option<Dropped>) {
        let Some(tracer) = tracer() else { return };
        for (transaction, receive) in self.0 {
            let fault = fault(&transaction).map(Dropped::name);
            tracer.validated(&transaction, Span::begin(receive.context()).since(checked_from), fault);
            receive.end("tx.receive", |span| {
                span.transaction(&transaction).flag("xrpl.tx.local", false).number("xrpl.peer.id", peer.0);
                fault.inspect(|fault| _ = span.fail(fault));
            });
        }
    }
}

pub(crate) fn relay(id: &Hash256) -> Option<Span> {
    Some(transaction_tracer()?.step(id)?.in_role(Role::Producer))
}

pub(crate) fn relayed(span: Span, id: &Hash256, peers: usize) {
    span.end("tx.relay", |span| _ = span.hash("xrpl.tx.hash", id).number("xrpl.tx.relay_count", peers));
}

#[derive(Clone, Copy)]
pub(crate) enum Statement<'a> {
    Proposal(&'a Proposal),
    Validation(&'a Validation),
}

impl Statement<'_> {
    /// Sends our own, with the context of its span if its round is sampled.
    pub fn send(self, send: impl FnOnce(Option<TraceContext>) -> usize) {
        let span = self.parent(None).map(|round| Span::begin(round).in_role(Role::Producer));
        let peers = send(span.as_ref().map(for_peers));
        let Some(span) = span else { return };
        span.end_as(self.prefix(), "send", |span| _ = self.describe(span).number("xrpl.peer.count", peers));
    }

    /// Records a trusted validator's, and gives the context to relay it with.
    pub fn received(self, peer: PeerId, remote: Option<Context>, read_at: Instant) -> Option<TraceContext> {
        let span = Span::begin(self.parent(remote)?).since(read_at).in_role(Role::Consumer);
        span.end_as(self.prefix(), "receive", |span| _ = self.describe(span).number("xrpl.peer.id", peer.0));
        Some(for_peers(&span))
    }

    fn parent(self, remote: Option<Context>) -> Option<Context> {
        let tracer = tracer().filter(|tracer| tracer.traced.consensus)?;
        let round = match self {
            Self::Proposal(proposal) => Round::After(proposal.previous_ledger),
            Self::Validation(validation) => Round::Building(validation.ledger_index()),
        };
        tracer.sample_peer_message(remote, None).or_else(|| tracer.round(round))
    }

    fn prefix(self) -> &'static str {
        match self {
            Self::Proposal(_) => "consensus.proposal.",
            Self::Validation(_) => "consensus.validation.",
        }
    }

    fn describe<'a, 'b>(self, span: &'a mut Attributes<'b>) -> &'a mut Attributes<'b> {
        let name = |key: PublicKey| key.to_base58(TokenKind::NodePublic);
        match self {
            Self::Proposal(proposal) => span
                .text("xrpl.consensus.validator", &name(proposal.key))
                .number("xrpl.consensus.round", proposal.sequence)
                .hash("xrpl.consensus.ledger.prev", &proposal.previous_ledger)
                .hash("xrpl.consensus.tx_set", &proposal.set_hash),
            Self::Validation(validation) => span
                .text("xrpl.consensus.validator", &name(validation.key()))
                .number("xrpl.consensus.ledger.seq", validation.ledger_index())
                .hash("xrpl.ledger.hash", &validation.ledger_hash())
                .flag("xrpl.validation.full", validation.is_full()),
        }
    }
}

//! What becomes of each message that a peer sends.

use std::time::{Duration, Instant};

use bytes::Bytes;
use millrace_protocol::{Hash256, PublicKey};
use millrace_telemetry::Context;
use millrace_wire::{ClusterReport, Endpoint, Frame, Malformed, Message, PeerId, Status};
use parking_lot::Mutex;

use super::statements::Claim;
use crate::budget::Work;
use crate::peer::Peer;
use crate::relay::{list_id, manifest_id};
use crate::seen::Seen;
use crate::upkeep::IN_SYNC_S;
use crate::{Dropped, Event, Host, Offence, Overlay, Tracking, spans, squelch};

/// Enough to fill the vector lanes many times, and few enough not to hold up the shard.
const BATCH_MESSAGES: usize = 128;
const NODES_PER_REQUEST_UNIT: usize = 64;
const MIN_GOSSIP_INTERVAL: Duration = Duration::from_secs(60);

/// Why a message goes no further, and whether its sender is to blame.
pub(super) struct Refusal(pub Dropped, pub Option<Offence>);

impl From<Dropped> for Refusal {
    fn from(reason: Dropped) -> Self {
        let offence = match reason {
            Dropped::TooLarge | Dropped::Malformed => Some(Offence::Malformed),
            Dropped::BadSignature => Some(Offence::Forged),
            Dropped::Unusable => Some(Offence::Useless),
            _ => None,
        };
        Self(reason, offence)
    }
}

pub(super) type Outcome = Result<(), Refusal>;

pub(super) fn require(holds: bool, otherwise: Dropped) -> Outcome {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

pub(super) struct Inbound<'a> {
    pub overlay: &'a Overlay,
    pub host: &'a dyn Host,
    pub peer: &'a Peer,
    pub now: Instant,
    /// The sender's span for the message in hand.
    pub trace: Option<Context>,
    /// These two wait for their signatures to be verified.
    pub claims: Vec<Claim>,
    pub transactions: Vec<(Bytes, Option<Context>)>,
}

impl<'a> Inbound<'a> {
    pub fn new(overlay: &'a Overlay, host: &'a dyn Host, peer: &'a Peer) -> Self {
        Self {
            overlay,
            host,
            peer,
            now: Instant::now(),
            trace: None,
            claims: Vec::new(),
            transactions: Vec::new(),
        }
    }

    pub fn take(&mut self, frame: Frame) {
        if self.peer.farewell.get().is_some() {
            return self.settle(Err(Dropped::PeerGone.into()));
        }
        self.peer.received_bytes.add(frame.wire_bytes);
        frame.kind.inspect(|&kind| self.overlay.counters.received(kind).add(frame.wire_bytes));
        let outcome = match spans::decode(frame) {
            Ok((message, trace)) => {
                self.trace = trace;
                self.handle(message)
            }
            Err(Malformed::Unknown) => Err(Dropped::UnknownType.into()),
            Err(Malformed::TooLarge) => Err(Dropped::TooLarge.into()),
            Err(Malformed::Bad(_)) => Err(Dropped::Malformed.into()),
        };
        self.settle(outcome);
        if self.claims.len() + self.transactions.len() >= BATCH_MESSAGES {
            self.flush();
        }
    }

    /// Verifies and delivers what has been gathered, a round's messages first.
    pub fn flush(&mut self) {
        if !self.claims.is_empty() {
            self.verify_claims();
        }
        if !self.transactions.is_empty() {
            self.verify_transactions();
        }
    }

    pub fn settle(&self, outcome: Outcome) {
        let Err(Refusal(reason, offence)) = outcome else { return };
        self.overlay.counters.count_drops(reason, 1);
        if let Some(offence) = offence {
            tracing::debug!(peer = %self.peer.id, reason = reason.name(), "a peer is charged");
            self.overlay.charge(self.peer.id, offence);
        }
    }

    pub fn afford(&self, work: Work, amount: usize) -> Outcome {
        require(self.peer.budget.lock().afford(work, amount, self.now), Dropped::OverBudget)
    }

    pub fn deliver(&self, event: Event) -> Outcome {
        require(self.host.deliver(self.peer.id, event), Dropped::NodeBusy)
    }

    /// Delivers messages that were claimed in `table`. If the node has no room, the claims are given up.
    pub fn deliver_claimed(&self, event: Event, table: &Mutex<Seen>, ids: &[Hash256]) {
        if !ids.is_empty() && self.deliver(event).is_err() {
            self.overlay.counters.count_drops(Dropped::NodeBusy, ids.len());
            let mut table = table.lock();
            ids.iter().for_each(|id| _ = table.forget(id));
        }
    }

    pub fn claim(&self, table: &Mutex<Seen>, id: Hash256) -> Outcome {
        require(table.lock().entry(id, self.now).claim(self.peer.id, self.now), Dropped::Duplicate)
    }

    pub fn is_diverged(&self) -> bool {
        self.peer.standing.lock().tracking == Tracking::Diverged
    }

    fn handle(&mut self, message: Message) -> Outcome {
        use Message::*;
        match &message {
            Ping(_) | Endpoints(_) | Cluster(_) | Squelch { .. } | Status(_) | HaveSet(_) => {
                self.afford(Work::Chatter, 1)?;
            }
            GetLedger(request) => self.afford_request(request.nodes.len())?,
            Objects(request) if request.is_request => self.afford_request(request.objects.len())?,
            ProofRequest(_) | DeltaRequest(_) => self.afford_request(NODES_PER_REQUEST_UNIT)?,
            _ => {}
        }
        match message {
            Ping(number) => _ = self.overlay.send_to(self.peer, &Pong(number)),
            Pong(number) => require(self.peer.standing.lock().pong(number, self.now), Dropped::Unasked)?,
            Endpoints(endpoints) => self.endpoints(&endpoints)?,
            Cluster(reports) => self.cluster(reports)?,
            Squelch { validator, duration_s } => self.squelch(validator, duration_s)?,
            Status(status) => self.status(status)?,
            Transaction { bytes, .. } => self.transactions.push((bytes, self.trace)),
            Proposal(proposal) => self.proposal(proposal)?,
            Validation(bytes) => self.validation(&bytes)?,
            Share(share) => {
                require(self.peer.hello.takes_shares, Dropped::Unasked)?;
                self.afford(Work::Shares, 1)?;
                self.deliver(Event::Share(share))?;
            }
            Manifests(manifests) => self.manifests(manifests)?,
            ValidatorList(list) => {
                self.afford(Work::Lists, 1)?;
                let (table, id) = (&self.overlay.seen.documents, list_id(&list));
                self.claim(table, id)?;
                self.deliver_claimed(Event::ValidatorList(list), table, &[id]);
            }
            HaveSet(hash) => {
                self.peer.standing.lock().sets.add(hash);
                self.deliver(Event::Ledger(message))?;
            }
            LedgerData(mut reply) => match reply.cookie.take() {
                Some(asker) => self.pass_back(PeerId(asker), &LedgerData(reply))?,
                None => self.deliver(Event::Ledger(LedgerData(reply)))?,
            },
            other => self.deliver(Event::Ledger(other))?,
        }
        Ok(())
    }

    fn afford_request(&self, nodes: usize) -> Outcome {
        self.afford(Work::Requests, 1 + nodes / NODES_PER_REQUEST_UNIT)
    }

    /// Any peer can write any cookie, and the asker would blame us for what it got.
    fn pass_back(&self, asker: PeerId, reply: &Message) -> Outcome {
        require(self.peer.standing.lock().forwarded.close(asker), Dropped::Unasked)?;
        self.overlay.send(asker, reply);
        Ok(())
    }

    fn endpoints(&self, endpoints: &[Endpoint]) -> Outcome {
        require(!self.is_diverged(), Dropped::OutOfSync)?;
        let heard_at = self.peer.standing.lock().endpoints_heard_at;
        require(heard_at.is_none_or(|last| self.now >= last + MIN_GOSSIP_INTERVAL), Dropped::OverBudget)?;
        let port = self.overlay.finder.lock().hear_endpoints(self.peer.address.ip(), endpoints, self.now);
        let mut standing = self.peer.standing.lock();
        (standing.listening_port, standing.endpoints_heard_at) = (port, Some(self.now));
        Ok(())
    }

    fn cluster(&self, reports: Vec<ClusterReport>) -> Outcome {
        require(self.peer.is_cluster, Dropped::Unasked)?;
        let (time, own_key) = (self.host.now(), self.overlay.node_key());
        let mut cluster = self.overlay.cluster.lock();
        reports
            .into_iter()
            .filter(|report| report.node != own_key)
            .for_each(|report| cluster.note(report, time));
        Ok(())
    }

    fn squelch(&self, validator: PublicKey, duration_s: Option<u32>) -> Outcome {
        require(duration_s.is_none_or(|seconds| squelch::DURATION_S.contains(&seconds)), Dropped::Malformed)?;
        self.peer.standing.lock().squelch(validator, duration_s, self.now);
        Ok(())
    }

    fn status(&self, status: Status) -> Outcome {
        let validated = self.host.chain().validated_within(IN_SYNC_S);
        let mut standing = self.peer.standing.lock();
        standing.note(&status);
        validated.inspect(|&index| _ = standing.track(index, self.now));
        let status = Status { state: standing.state, time: status.time.or(Some(self.host.now())), ..status };
        drop(standing);
        self.deliver(Event::Status(status))
    }

    fn manifests(&self, mut manifests: Vec<Bytes>) -> Outcome {
        self.afford(Work::Manifests, manifests.len().max(1))?;
        let (table, mut ids) = (&self.overlay.seen.documents, Vec::new());
        manifests.retain(|bytes| {
            // xrpld passes on manifests that we find too large, so its peer is not charged for one.
            let id = manifest_id(bytes).ok_or(Refusal(Dropped::Malformed, None));
            let outcome = id.and_then(|id| self.claim(table, id).map(|()| ids.push(id)));
            let is_new = outcome.is_ok();
            self.settle(outcome);
            is_new
        });
        self.deliver_claimed(Event::Manifests(manifests), table, &ids);
        Ok(())
    }
}

//! Sending: to one peer, to all, or to all that lack a message.

use std::time::Instant;

use bytes::Bytes;
use millrace_consensus::{Proposal, Validation};
use millrace_protocol::{Hash256, Object, PublicKey, Transaction, sha512_half};
use millrace_wire::{self as wire, Kind, Message, PeerId, TraceContext, ValidatorList};

use crate::handshake::Version;
use crate::peer::Peer;
use crate::send_queue::Parcel;
use crate::spans::{self, Statement};
use crate::{Dropped, Overlay};

const MAX_MANIFEST_BYTES: usize = 2048;

/// The same for every encoding of a manifest. `None` if it is not even an object.
pub(crate) fn manifest_id(bytes: &[u8]) -> Option<Hash256> {
    let fields = Object::decode(Some(bytes).filter(|bytes| bytes.len() <= MAX_MANIFEST_BYTES)?).ok()?;
    Some(sha512_half(&[&fields.to_bytes()]))
}

pub(crate) fn list_id(list: &ValidatorList) -> Hash256 {
    let parts = list
        .blobs
        .iter()
        .flat_map(|one| [one.manifest.as_ref().unwrap_or(&list.manifest), &one.blob, &one.signature]);
    let hashes: Vec<_> = parts.flat_map(|part| sha512_half(&[part]).0).collect();
    sha512_half(&[&list.version.to_be_bytes(), &hashes])
}

pub(crate) fn proposal_message(proposal: &Proposal) -> Message {
    Message::Proposal(wire::Proposal {
        number: proposal.sequence,
        set_hash: proposal.set_hash,
        previous_ledger: proposal.previous_ledger,
        close_time: proposal.close_time,
        key: proposal.key,
        signature: Bytes::copy_from_slice(&proposal.signature),
    })
}

pub(crate) fn validation_message(validation: &Validation) -> Message {
    Message::Validation(validation.to_bytes().into())
}

impl Overlay {
    /// Whether the message was queued. The reply to a `GetLedger` with a cookie goes to the peer that it names.
    pub fn send(&self, to: PeerId, message: &Message) -> bool {
        match self.peer(to) {
            Some(peer) => self.send_to(&peer, message),
            None => {
                self.counters.count_drops(Dropped::PeerGone, 1);
                false
            }
        }
    }

    pub fn broadcast(&self, message: &Message) {
        self.send_where(message, |_| true);
    }

    /// Sends our own proposal to every peer, whatever they have squelched.
    pub fn send_proposal(&self, proposal: &Proposal) {
        Statement::Proposal(proposal)
            .send(|trace| self.send_own(proposal.id(), &proposal_message(proposal), trace));
    }

    /// Sends our own validation to every peer, whatever they have squelched.
    pub fn send_validation(&self, validation: &Validation) {
        Statement::Validation(validation)
            .send(|trace| self.send_own(validation.id(), &validation_message(validation), trace));
    }

    fn send_own(&self, id: Hash256, message: &Message, trace: Option<TraceContext>) -> usize {
        let now = Instant::now();
        self.seen.trusted.lock().entry(id, now).relay(now);
        self.send_traced(message, trace, |_| true)
    }

    /// Sends it to the peers that lack it, unless that has just been done. A deferred one is only queued.
    pub fn relay_transaction(&self, transaction: &Transaction, deferred: bool) {
        let now = Instant::now();
        let Some(holders) = self.seen.transactions.lock().entry(transaction.id(), now).relay(now) else {
            return;
        };
        let span = spans::relay(&transaction.id());
        self.counters.relayed_transactions.add(1);
        self.counters.relay_holders.add(holders.len());
        let message = Message::Transaction { bytes: Bytes::copy_from_slice(transaction.bytes()), deferred };
        let trace = span.as_ref().map(spans::for_peers);
        let targets = self.send_traced(&message, trace, |peer| !holders.contains(&peer.id));
        self.counters.relay_targets.add(targets);
        span.inspect(|span| spans::relayed(*span, &transaction.id(), targets));
    }

    /// Sends each manifest to the peers that lack it.
    pub fn relay_manifests(&self, manifests: &[Bytes]) {
        let now = Instant::now();
        let holders = |bytes: &Bytes| self.seen.documents.lock().entry(manifest_id(bytes)?, now).relay(now);
        let due: Vec<_> = manifests.iter().filter_map(|bytes| Some((bytes, holders(bytes)?))).collect();
        for peer in self.peers.load().iter() {
            let lacking = due.iter().filter(|(_, holders)| !holders.contains(&peer.id));
            let lacking: Vec<_> = lacking.map(|&(bytes, _)| bytes.clone()).collect();
            if !lacking.is_empty() {
                self.send_to(peer, &Message::Manifests(lacking));
            }
        }
    }

    /// Sends it to the peers that have negotiated shares, apart from the one that it came `from`.
    pub fn relay_share(&self, share: Bytes, from: Option<PeerId>) {
        self.send_where(&Message::Share(share), |peer| peer.hello.takes_shares && Some(peer.id) != from);
    }

    /// Sends the list to the peers that lack it.
    pub fn relay_list(&self, list: &ValidatorList) {
        let (id, now) = (list_id(list), Instant::now());
        let Some(holders) = self.seen.documents.lock().entry(id, now).relay(now) else { return };
        self.send_where(&Message::ValidatorList(list.clone()), |peer| !holders.contains(&peer.id));
    }

    pub(crate) fn relay_for(
        &self,
        validator: &PublicKey,
        message: &Message,
        trace: Option<TraceContext>,
        holders: &[PeerId],
        now: Instant,
    ) {
        self.send_traced(message, trace, |peer| {
            let lacks_it = !holders.contains(&peer.id);
            let is_squelched = lacks_it && peer.standing.lock().has_squelched(validator, now);
            self.counters.count_drops(Dropped::Squelched, is_squelched.into());
            lacks_it && !is_squelched
        });
    }

    pub(crate) fn send_to(&self, peer: &Peer, message: &Message) -> bool {
        self.wrap(message).is_some_and(|parcel| self.post(peer, message, &parcel))
    }

    /// Returns how many peers the message was queued for.
    pub(crate) fn send_where(&self, message: &Message, is_wanted: impl Fn(&Peer) -> bool) -> usize {
        self.send_traced(message, None, is_wanted)
    }

    fn send_traced(
        &self,
        message: &Message,
        trace: Option<TraceContext>,
        is_wanted: impl Fn(&Peer) -> bool,
    ) -> usize {
        let peers = self.peers.load();
        let mut peers = peers.iter().filter(|peer| is_wanted(peer)).peekable();
        let Some(parcel) = peers.peek().and_then(|_| self.wrap(message)) else { return 0 };
        let parcel = parcel.carrying(trace);
        peers.filter(|peer| self.post(peer, message, &parcel)).count()
    }

    fn wrap(&self, message: &Message) -> Option<Parcel> {
        let parcel = Parcel::new(message);
        if parcel.is_none() {
            tracing::warn!(kind = message.kind().name(), "a message is too large to send");
            self.counters.count_drops(Dropped::TooLarge, 1);
        }
        parcel
    }

    fn post(&self, peer: &Peer, message: &Message, parcel: &Parcel) -> bool {
        // Version 2.1 knows only single lists, and the first of a collection is the one in force.
        if let Message::ValidatorList(list) = message
            && parcel.kind == Kind::ValidatorLists
            && peer.hello.version < Version::V2_2
        {
            return self.send_to(peer, &Message::ValidatorList(ValidatorList { version: 1, ..list.clone() }));
        }
        if let Message::GetLedger(wire::GetLedger { cookie: Some(asker), .. }) = message {
            peer.standing.lock().forwarded.open(PeerId(*asker as u32));
        }
        let frame = parcel.frame(peer.hello.takes_lz4);
        let frame_bytes = frame.len();
        let is_queued = peer.send_queue.lock().push(parcel, frame);
        if is_queued {
            self.counters.sent(parcel.kind).add(frame_bytes);
            // A full doorbell is already ringing.
            let _ = peer.doorbell.try_send(());
        } else {
            self.counters.count_drops(Dropped::SendQueueFull, 1);
        }
        is_queued
    }
}

//! One connected peer, as every thread sees it.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use millrace_protocol::{Hash256, PublicKey};
use millrace_runtime::Sender;
use millrace_wire::{PeerId, Status, StatusEvent, StatusState};
use parking_lot::Mutex;

use crate::Meter;
use crate::budget::Budget;
use crate::handshake::Hello;
use crate::send_queue::SendQueue;

const RECENT_HASHES: usize = 128;
const MAX_FORWARDED: usize = 256;
const MAX_SQUELCHES: usize = 1024;
const PING_INTERVAL: Duration = Duration::from_secs(60);
/// How many ledgers a peer is from our validated one.
const CONVERGED_BELOW: u32 = 24;
const DIVERGED_ABOVE: u32 = 128;
const MAX_UNKNOWN: Duration = Duration::from_secs(600);
const MAX_DIVERGED: Duration = Duration::from_secs(300);

/// Whether a peer follows the same ledgers as we do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tracking {
    Unknown,
    Converged,
    Diverged,
}

/// Why we end a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Farewell {
    #[error("it sent too much that was false or malformed")]
    Offences,
    #[error("it did not answer a ping")]
    Silent,
    #[error("it does not follow our ledgers")]
    Astray,
}

pub(crate) struct Peer {
    pub id: PeerId,
    pub address: SocketAddr,
    pub is_inbound: bool,
    /// It took a slot, being neither fixed, reserved nor of our cluster.
    pub is_ordinary: bool,
    pub is_cluster: bool,
    pub hello: Hello,
    pub connected_at: Instant,
    pub standing: Mutex<Standing>,
    pub budget: Mutex<Budget>,
    pub send_queue: Mutex<SendQueue>,
    /// Wakes the writer.
    pub doorbell: Sender<()>,
    /// Wakes the session, even if its writer is stuck.
    pub hang_up: Sender<Farewell>,
    pub farewell: OnceLock<Farewell>,
    pub received_bytes: Meter,
    pub sent_bytes: Meter,
}

impl Peer {
    pub fn dismiss(&self, reason: Farewell) {
        if self.farewell.set(reason).is_ok() {
            let _ = self.hang_up.try_send(reason);
        }
    }

    pub fn info(&self, now: Instant) -> PeerInfo {
        let offence_points = self.budget.lock().offence_points(now);
        let (hello, standing) = (&self.hello, self.standing.lock());
        PeerInfo {
            id: self.id,
            key: hello.key,
            address: self.address,
            listening_port: if self.is_inbound { standing.listening_port } else { Some(self.address.port()) },
            is_inbound: self.is_inbound,
            is_cluster: self.is_cluster,
            is_public: hello.is_public,
            protocol: hello.version.name(),
            agent: hello.agent.clone(),
            domain: hello.domain.clone(),
            network_id: hello.network_id,
            serves_replay: hello.serves_replay,
            uptime: now.saturating_duration_since(self.connected_at),
            latency: standing.latency,
            state: standing.state,
            closed_ledger: standing.closed_ledger,
            range: standing.range.clone(),
            tracking: standing.tracking,
            offence_points,
            received_bytes: (self.received_bytes.total(), self.received_bytes.per_second()),
            sent_bytes: (self.sent_bytes.total(), self.sent_bytes.per_second()),
        }
    }
}

/// A peer at one instant.
#[derive(Clone, Debug)]
pub struct PeerInfo {
    pub id: PeerId,
    pub key: PublicKey,
    pub address: SocketAddr,
    pub listening_port: Option<u16>,
    pub is_inbound: bool,
    pub is_cluster: bool,
    /// Its address may be shown to crawlers.
    pub is_public: bool,
    pub protocol: &'static str,
    pub agent: Option<String>,
    pub domain: Option<String>,
    pub network_id: Option<u32>,
    /// It answers requests for proofs and deltas.
    pub serves_replay: bool,
    pub uptime: Duration,
    pub latency: Option<Duration>,
    pub state: Option<StatusState>,
    pub closed_ledger: Option<Hash256>,
    /// The ledgers that it says it serves.
    pub range: Option<RangeInclusive<u32>>,
    pub tracking: Tracking,
    pub offence_points: u32,
    /// In all, and lately in each second.
    pub received_bytes: (u64, u64),
    pub sent_bytes: (u64, u64),
}

#[derive(Default)]
pub(crate) struct RecentHashes(VecDeque<Hash256>);

impl RecentHashes {
    pub fn contains(&self, hash: &Hash256) -> bool {
        self.0.contains(hash)
    }

    pub fn add(&mut self, hash: Hash256) {
        if !self.contains(&hash) {
            self.0.truncate(RECENT_HASHES - 1);
            self.0.push_front(hash);
        }
    }
}

/// The peers whose requests we have lately forwarded to this one.
#[derive(Default)]
pub(crate) struct Forwarded(VecDeque<PeerId>);

impl Forwarded {
    pub fn open(&mut self, asker: PeerId) {
        self.0.truncate(MAX_FORWARDED - 1);
        self.0.push_front(asker);
    }

    /// Whether a reply was owed to `asker`.
    pub fn close(&mut self, asker: PeerId) -> bool {
        self.0.iter().position(|&one| one == asker).and_then(|place| self.0.remove(place)).is_some()
    }
}

/// What a peer has told us, and what we have asked of it.
pub(crate) struct Standing {
    pub state: Option<StatusState>,
    pub closed_ledger: Option<Hash256>,
    ledger_index: Option<u32>,
    range: Option<RangeInclusive<u32>>,
    ledgers: RecentHashes,
    pub sets: RecentHashes,
    pub forwarded: Forwarded,
    pub tracking: Tracking,
    tracking_since: Instant,
    pub listening_port: Option<u16>,
    pub endpoints_heard_at: Option<Instant>,
    pub endpoints_sent_at: Option<Instant>,
    squelched_until: HashMap<PublicKey, Instant>,
    latency: Option<Duration>,
    pinged_at: Option<Instant>,
    awaited_pong: Option<u32>,
}

impl Standing {
    pub fn new(hello: &Hello, now: Instant) -> Self {
        Self {
            state: None,
            closed_ledger: hello.closed_ledger,
            ledger_index: None,
            range: None,
            ledgers: RecentHashes(hello.closed_ledger.into_iter().chain(hello.previous_ledger).collect()),
            sets: RecentHashes::default(),
            forwarded: Forwarded::default(),
            tracking: Tracking::Unknown,
            tracking_since: now,
            listening_port: None,
            endpoints_heard_at: None,
            endpoints_sent_at: None,
            squelched_until: HashMap::default(),
            latency: None,
            pinged_at: None,
            awaited_pong: None,
        }
    }

    pub fn note(&mut self, status: &Status) {
        self.state = status.state.or(self.state);
        if status.event == Some(StatusEvent::LostSync) {
            self.closed_ledger = None;
            return;
        }
        self.closed_ledger = status.ledger_hash;
        self.ledger_index = status.ledger_index.or(self.ledger_index);
        status.parent_hash.into_iter().chain(status.ledger_hash).for_each(|hash| self.ledgers.add(hash));
        if let Some(range) = &status.range {
            self.range = (*range.start() > 0 && !range.is_empty()).then(|| range.clone());
        }
    }

    pub fn has_ledger(&self, hash: &Hash256, index: Option<u32>) -> bool {
        let is_in_range = index.zip(self.range.as_ref()).is_some_and(|(index, range)| range.contains(&index));
        (is_in_range && self.tracking != Tracking::Diverged) || self.ledgers.contains(hash)
    }

    /// Compares the peer with our validated ledger, and says whether it has been astray for too long.
    pub fn track(&mut self, validated_index: u32, now: Instant) -> bool {
        let tracking = match self.ledger_index.map(|index| index.abs_diff(validated_index)) {
            Some(distance) if distance < CONVERGED_BELOW => Tracking::Converged,
            Some(distance) if distance > DIVERGED_ABOVE => Tracking::Diverged,
            _ => self.tracking,
        };
        if tracking != self.tracking {
            (self.tracking, self.tracking_since) = (tracking, now);
        }
        match tracking {
            Tracking::Converged => false,
            Tracking::Unknown => now > self.tracking_since + MAX_UNKNOWN,
            Tracking::Diverged => now > self.tracking_since + MAX_DIVERGED,
        }
    }

    /// Whether to send a ping with this number now.
    pub fn ping(&mut self, number: u32, now: Instant) -> Result<bool, Farewell> {
        if self.pinged_at.is_some_and(|last| now < last + PING_INTERVAL) {
            return Ok(false);
        }
        self.pinged_at = Some(now);
        self.awaited_pong.replace(number).map_or(Ok(true), |_| Err(Farewell::Silent))
    }

    /// Whether this is the pong that we wait for.
    pub fn pong(&mut self, number: Option<u32>, now: Instant) -> bool {
        let awaited = self.awaited_pong.take_if(|awaited| Some(*awaited) == number);
        let Some(pinged_at) = awaited.and(self.pinged_at) else { return false };
        let round_trip = now.saturating_duration_since(pinged_at);
        self.latency = Some(self.latency.map_or(round_trip, |latency| (latency * 7 + round_trip) / 8));
        true
    }

    /// With the table full, the peer just goes on getting that validator's messages.
    pub fn squelch(&mut self, validator: PublicKey, duration_s: Option<u32>, now: Instant) {
        self.squelched_until.retain(|key, until| *key != validator && *until > now);
        if let Some(duration_s) = duration_s.filter(|_| self.squelched_until.len() < MAX_SQUELCHES) {
            self.squelched_until.insert(validator, now + Duration::from_secs(duration_s.into()));
        }
    }

    pub fn has_squelched(&self, validator: &PublicKey, now: Instant) -> bool {
        self.squelched_until.get(validator).is_some_and(|&until| until > now)
    }
}

//! What the overlay needs from the node around it.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use millrace_consensus::{Proposal, Validation};
use millrace_protocol::{Hash256, PublicKey, Rules, Transaction};
use millrace_wire::{Message, PeerId, Status, ValidatorList};

/// Shards call these, so none of them may block.
pub trait Host: Send + Sync + 'static {
    /// In seconds since 2000.
    fn now(&self) -> u32;

    fn chain(&self) -> Chain;

    /// Whether this is the signing key of a trusted validator.
    fn is_trusted(&self, key: &PublicKey) -> bool;

    /// `false` means that there was no room for the event. Another peer's copy will then count as new.
    fn deliver(&self, from: PeerId, event: Event) -> bool;
}

/// Where the node stands.
#[derive(Clone, Copy, Debug)]
pub struct Chain {
    /// The hashes of the last closed ledger and of its parent.
    pub closed: Option<(Hash256, Hash256)>,
    pub validated: Option<Validated>,
    pub rules: Rules,
}

#[derive(Clone, Copy, Debug)]
pub struct Validated {
    pub index: u32,
    pub age_s: u32,
}

impl Chain {
    /// The validated index, if that ledger closed within `max_age_s`.
    pub(crate) fn validated_within(&self, max_age_s: u32) -> Option<u32> {
        self.validated.filter(|ledger| ledger.age_s <= max_age_s).map(|ledger| ledger.index)
    }
}

#[derive(Clone, Debug)]
pub enum Event {
    Connected,
    Disconnected,
    /// New, and past their signature and local checks. The host relays those that it applies or queues.
    Transactions(Vec<Arc<Transaction>>),
    /// New, verified, and from a trusted validator. The overlay relays it.
    Proposal(Proposal),
    /// New, verified and current, though its validator may be untrusted. The overlay relays it.
    Validation(Arc<Validation>),
    Status(Status),
    /// Neither verified nor known to be new. The host relays those that it accepts.
    Share(Bytes),
    /// New, but not verified. The host relays those that it accepts.
    Manifests(Vec<Bytes>),
    /// New, but not verified. The host relays it if it accepts it.
    ValidatorList(ValidatorList),
    /// A request for part of a ledger or of a transaction set, a reply to one, or a `HaveSet`.
    Ledger(Message),
}

/// Keeps small things across restarts. It may block, and no shard calls it.
pub trait Shelf: Send + Sync + 'static {
    fn load(&self, name: &str) -> io::Result<Option<Vec<u8>>>;

    fn save(&self, name: &str, value: &[u8]) -> io::Result<()>;
}

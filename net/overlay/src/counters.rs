//! What has come, gone and been dropped since the start.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use millrace_wire::Kind;

macro_rules! reasons {
    ($($(#[$doc:meta])* $reason:ident = $name:literal,)*) => {
        /// Why a message went no further.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Dropped {
            $($(#[$doc])* $reason,)*
        }

        impl Dropped {
            pub const ALL: &[Self] = &[$(Self::$reason,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$reason => $name,)* }
            }
        }
    };
}

reasons! {
    Duplicate = "duplicate",
    UnknownType = "unknown_type",
    TooLarge = "too_large",
    Malformed = "malformed",
    BadSignature = "bad_signature",
    /// A transaction that no ledger could take from a peer.
    Unusable = "unusable",
    /// An expired transaction, or a validation that is not current.
    Stale = "stale",
    Untrusted = "untrusted",
    /// We, or the sender, are too far from the validated ledger.
    OutOfSync = "out_of_sync",
    /// A reply that nobody waits for, or what this peer has no standing to send.
    Unasked = "unasked",
    OverBudget = "over_budget",
    NodeBusy = "node_busy",
    /// Outbound, as are the rest.
    SendQueueFull = "send_queue_full",
    Squelched = "squelched",
    PeerGone = "peer_gone",
}

/// A total, and its recent rate.
#[derive(Debug, Default)]
pub struct Meter {
    total: AtomicU64,
    last_total: AtomicU64,
    /// The rate times `WINDOW_S`.
    window: AtomicU64,
}

impl Meter {
    const WINDOW_S: u64 = 16;

    pub fn total(&self) -> u64 {
        self.total.load(Relaxed)
    }

    pub fn per_second(&self) -> u64 {
        self.window.load(Relaxed) / Self::WINDOW_S
    }

    pub(crate) fn add(&self, amount: usize) {
        self.total.fetch_add(amount as u64, Relaxed);
    }

    /// Call it once a second.
    pub(crate) fn tick(&self) {
        let total = self.total();
        let gain = total.wrapping_sub(self.last_total.swap(total, Relaxed));
        self.window.store(self.window.load(Relaxed) - self.per_second() + gain, Relaxed);
    }
}

#[derive(Debug, Default)]
pub struct Traffic {
    pub messages: Meter,
    pub bytes: Meter,
}

impl Traffic {
    pub(crate) fn add(&self, bytes: usize) {
        self.messages.add(1);
        self.bytes.add(bytes);
    }
}

#[derive(Debug, Default)]
pub struct Counters {
    received: [Traffic; Kind::ALL.len()],
    sent: [Traffic; Kind::ALL.len()],
    dropped: [Meter; Dropped::ALL.len()],
    /// Transactions, proposals and validations whose signatures have been checked.
    pub verified: Meter,
    pub disconnects: Meter,
    pub disconnects_for_offences: Meter,
    /// Transactions relayed; the peers that they went to; and the peers that had them already.
    pub relayed_transactions: Meter,
    pub relay_targets: Meter,
    pub relay_holders: Meter,
}

impl Counters {
    pub fn received(&self, kind: Kind) -> &Traffic {
        &self.received[kind as usize]
    }

    pub fn sent(&self, kind: Kind) -> &Traffic {
        &self.sent[kind as usize]
    }

    pub fn dropped(&self, reason: Dropped) -> u64 {
        self.dropped[reason as usize].total()
    }

    pub fn count_drops(&self, reason: Dropped, messages: usize) {
        self.dropped[reason as usize].add(messages);
    }

    pub(crate) fn tick(&self) {
        let traffic = self.received.iter().chain(&self.sent).flat_map(|one| [&one.messages, &one.bytes]);
        let relay = [&self.relayed_transactions, &self.relay_targets, &self.relay_holders];
        traffic.chain(relay).for_each(Meter::tick);
    }
}

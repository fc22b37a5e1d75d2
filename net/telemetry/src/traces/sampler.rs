//! Decides which traces are recorded.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use millrace_protocol::Hash256;

use super::Context;

pub(super) struct Sampler {
    ratio: f64,
    /// Clients and peers have one each, so that neither can use up the other's.
    clients: Allowance,
    peers: Allowance,
}

impl Sampler {
    pub fn new(ratio: f64, remote_per_second: u32) -> Self {
        Self { ratio, clients: Allowance::new(remote_per_second), peers: Allowance::new(remote_per_second) }
    }

    pub fn request(&self, remote: Option<Context>, is_trusted: bool) -> Option<Context> {
        match remote {
            Some(remote) => self.follow(remote, (!is_trusted).then_some(&self.clients)),
            None => self.draw().then(|| Context::root(fastrand::u128(1..).to_be_bytes())),
        }
    }

    /// A peer can choose a hash as well as a context, so both draw on the allowance.
    pub fn peer_message(&self, remote: Option<Context>, hash: Option<&Hash256>) -> Option<Context> {
        self.follow(remote.or_else(|| self.by_hash(hash?))?, Some(&self.peers))
    }

    /// Every node with our ratio decides alike, and names the trace alike.
    pub fn by_hash(&self, hash: &Hash256) -> Option<Context> {
        let share = f64::from(u32::from_be_bytes(*hash.0.last_chunk()?)) / (f64::from(u32::MAX) + 1.0);
        hash.0.first_chunk().copied().filter(|_| share < self.ratio).map(Context::root)
    }

    /// Beyond its allowance, a caller gets no more than the ratio.
    fn follow(&self, parent: Context, allowance: Option<&Allowance>) -> Option<Context> {
        (parent.is_sampled && (self.draw() || allowance.is_none_or(Allowance::take))).then_some(parent)
    }

    fn draw(&self) -> bool {
        fastrand::f64() < self.ratio
    }
}

struct Allowance {
    per_second: u32,
    since: Instant,
    /// The second in the upper half, and how many it has had in the lower.
    used: AtomicU64,
}

impl Allowance {
    fn new(per_second: u32) -> Self {
        Self { per_second, since: Instant::now(), used: AtomicU64::new(0) }
    }

    /// Once a second's share is gone, this only reads.
    fn take(&self) -> bool {
        let unused = self.since.elapsed().as_secs() << 32;
        let take = |used: u64| {
            let used = used.max(unused);
            ((used as u32) < self.per_second).then_some(used + 1)
        };
        self.used.fetch_update(Relaxed, Relaxed, take).is_ok()
    }
}

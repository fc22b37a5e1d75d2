//! What one peer may cost us.
//!
//! Volume and misconduct are kept apart. Too much of something valid is slowed or dropped, and never ends
//! the connection; only offences do that.

use std::time::{Duration, Instant};

/// A frame costs this much to handle, whatever its size.
const FRAME_OVERHEAD_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offence {
    /// Valid, but the peer should have known that it is of no use.
    Useless,
    Malformed,
    /// A false signature or hash.
    Forged,
}

impl Offence {
    fn points(self) -> f64 {
        match self {
            Self::Useless => 20.0,
            Self::Malformed => 400.0,
            Self::Forged => 2000.0,
        }
    }
}

/// The kinds of work that a peer can ask for. A duplicate is no work, nor is a trusted validator's message.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Work {
    /// One for each new transaction, and one more for each 512 bytes of it.
    Transactions,
    /// New proposals and validations from validators that we do not trust.
    Strangers,
    Manifests,
    Lists,
    /// One for each request, and one more for each 64 nodes that it names.
    Requests,
    /// Pings, statuses, squelches and the like.
    Chatter,
    /// Each share of a finality certificate, duplicates too.
    Shares,
}

/// Holds up to `capacity`, and regains `per_second`.
#[derive(Clone, Copy)]
struct Bucket {
    level: f64,
    capacity: f64,
    per_second: f64,
    filled_at: Instant,
}

impl Bucket {
    fn level(&mut self, now: Instant) -> &mut f64 {
        let gain = now.saturating_duration_since(self.filled_at).as_secs_f64() * self.per_second;
        (self.level, self.filled_at) = (self.capacity.min(self.level + gain), self.filled_at.max(now));
        &mut self.level
    }
}

pub(crate) struct Budget {
    work: [Bucket; 7],
    bytes: Bucket,
    goodwill: Bucket,
}

impl Budget {
    pub fn new(now: Instant) -> Self {
        let bucket = |per_second, capacity| Bucket { level: capacity, capacity, per_second, filled_at: now };
        Self {
            // In the order of `Work`.
            work: [
                bucket(50e3, 200e3),
                bucket(1000.0, 10e3),
                bucket(100.0, 60e3),
                bucket(1.0, 64.0),
                bucket(4000.0, 16e3),
                bucket(100.0, 2000.0),
                bucket(200.0, 1000.0),
            ],
            bytes: bucket(128e6, 256e6),
            goodwill: bucket(200.0, 20e3),
        }
    }

    pub fn afford(&mut self, work: Work, amount: usize, now: Instant) -> bool {
        let level = self.work[work as usize].level(now);
        let is_within = *level >= amount as f64;
        if is_within {
            *level -= amount as f64;
        }
        is_within
    }

    /// Pays for a frame of this uncompressed size, and says how long to wait before reading another.
    pub fn pace(&mut self, payload_bytes: usize, now: Instant) -> Option<Duration> {
        *self.bytes.level(now) -= (payload_bytes + FRAME_OVERHEAD_BYTES) as f64;
        (self.bytes.level < 0.0).then(|| Duration::from_secs_f64(-self.bytes.level / self.bytes.per_second))
    }

    /// Whether the peer may stay.
    pub fn forgive(&mut self, offence: Offence, now: Instant) -> bool {
        *self.goodwill.level(now) -= offence.points();
        self.goodwill.level > 0.0
    }

    /// The points for offences that are not yet forgotten.
    pub fn offence_points(&mut self, now: Instant) -> u32 {
        (self.goodwill.capacity - *self.goodwill.level(now)) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_honest_hub_under_heavy_load_stays_within_its_budget_for_an_hour() {
        let start = Instant::now();
        let mut budget = Budget::new(start);
        assert!(budget.afford(Work::Manifests, 50_000, start));
        for now in (0..3600).map(|second| start + Duration::from_secs(second)) {
            assert!(budget.afford(Work::Transactions, 30_000, now));
            assert!(budget.afford(Work::Strangers, 500, now));
            assert!(budget.afford(Work::Requests, 3000, now));
            assert!(budget.afford(Work::Chatter, 50, now));
            assert_eq!(budget.pace(100_000_000, now), None);
            assert!((0..5).all(|_| budget.forgive(Offence::Useless, now)));
        }
    }

    #[test]
    fn a_flood_is_slowed_or_dropped_and_only_offences_end_a_peer() {
        let now = Instant::now();
        let mut budget = Budget::new(now);
        assert_eq!((0..5000).filter(|_| budget.afford(Work::Chatter, 1, now)).count(), 2000);
        assert!(budget.afford(Work::Chatter, 100, now + Duration::from_secs(1)));
        assert_eq!(budget.pace(384_000_000, now).map(|wait| wait.as_secs()), Some(1));
        assert_eq!(budget.offence_points(now), 0);
        assert_eq!((0..20).take_while(|_| budget.forgive(Offence::Forged, now)).count(), 9);
    }
}

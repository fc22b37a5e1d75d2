use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

const BUCKETS: usize = 14;

/// The upper bounds of all buckets but the last, in microseconds.
pub(super) type Bounds = [u64; BUCKETS - 1];

/// For work that takes anything from an instant to seconds.
pub(super) const WORK: &Bounds =
    &[10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000, 3_000_000, 10_000_000];
/// For the few seconds that a round takes.
pub(super) const ROUND: &Bounds = &[
    500_000, 1_000_000, 2_000_000, 2_500_000, 3_000_000, 3_500_000, 4_000_000, 5_000_000, 6_000_000,
    8_000_000, 10_000_000, 20_000_000, 60_000_000,
];

/// Counts durations. It holds no bounds, so that an array of them takes no room in the binary.
pub(super) struct Histogram {
    counts: [AtomicU64; BUCKETS],
    sum_ns: AtomicU64,
}

impl Histogram {
    pub const fn new() -> Self {
        Self { counts: [const { AtomicU64::new(0) }; BUCKETS], sum_ns: AtomicU64::new(0) }
    }

    pub fn observe(&self, bounds_us: &Bounds, duration: Duration) {
        let ns = duration.as_nanos() as u64;
        let bucket = bounds_us.iter().take_while(|&&bound_us| bound_us * 1000 < ns).count();
        self.counts[bucket].fetch_add(1, Relaxed);
        self.sum_ns.fetch_add(ns, Relaxed);
    }
}

pub(super) struct Distribution {
    pub bounds_us: &'static Bounds,
    pub counts: [u64; BUCKETS],
    pub sum: Duration,
}

impl Distribution {
    pub fn of<'a>(bounds_us: &'static Bounds, parts: impl IntoIterator<Item = &'a Histogram>) -> Self {
        let mut whole = Self { bounds_us, counts: [0; BUCKETS], sum: Duration::ZERO };
        for part in parts {
            whole.counts.iter_mut().zip(&part.counts).for_each(|(sum, count)| *sum += count.load(Relaxed));
            whole.sum += Duration::from_nanos(part.sum_ns.load(Relaxed));
        }
        whole
    }

    pub fn count(&self) -> u64 {
        self.counts.iter().sum()
    }
}

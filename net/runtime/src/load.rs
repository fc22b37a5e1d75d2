//! How busy the process's threads and queues are. Nothing is measured until someone asks.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LazyLock, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use crate::Refused;

/// The unit of times in `/proc/PID/stat`.
const TICK_MS: u64 = 10;
/// The kernel ends these threads' names with an ID.
const RING_WORKERS: &str = "iou-wrk";

static QUEUES: Mutex<BTreeMap<&str, Family>> = Mutex::new(BTreeMap::new());
static THREADS: LazyLock<Mutex<Threads>> = LazyLock::new(Mutex::default);

/// All the queues of one name, added up.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueueLoad {
    pub name: &'static str,
    pub depth: usize,
    pub capacity: usize,
    pub dropped_full: u64,
    pub dropped_stopped: u64,
}

/// All the threads of one name, with their times since the process started.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ThreadLoad {
    pub name: String,
    /// How many there are now.
    pub threads: usize,
    pub cpu: Duration,
    /// Spent ready to run, without a core.
    pub waiting: Duration,
}

pub(crate) trait Backlog: Send + Sync {
    fn depth_and_capacity(&self) -> (usize, usize);
}

impl<T: Send> Backlog for crossbeam_channel::Sender<T> {
    fn depth_and_capacity(&self) -> (usize, usize) {
        (self.len(), self.capacity().unwrap_or(0))
    }
}

#[derive(Default)]
pub(crate) struct Drops {
    full: AtomicU64,
    stopped: AtomicU64,
}

impl Drops {
    pub(crate) fn count(&self, reason: Refused) {
        match reason {
            Refused::Full => self.full.fetch_add(1, Relaxed),
            Refused::Stopped => self.stopped.fetch_add(1, Relaxed),
        };
    }
}

struct Family {
    /// Weak, so that a queue still closes when its senders are gone.
    members: Vec<Weak<dyn Backlog>>,
    drops: &'static Drops,
}

/// Names come from the source, so they and their counts are kept for good.
pub(crate) fn register(name: &str, queue: Weak<dyn Backlog>) -> &'static Drops {
    let mut families = QUEUES.lock();
    let name = families.get_key_value(name).map_or_else(|| &*String::from(name).leak(), |(known, _)| *known);
    let new_family = || Family { members: Vec::new(), drops: Box::leak(Box::default()) };
    let family = families.entry(name).or_insert_with(new_family);
    family.members.retain(|member| member.strong_count() > 0);
    family.members.push(queue);
    family.drops
}

/// Every [`named_queue`](crate::named_queue) and every [`Pool`](crate::Pool)'s backlog, by name.
pub fn queue_loads() -> Vec<QueueLoad> {
    let load = |(&name, family): (&&'static str, &Family)| {
        let sizes = family.members.iter().filter_map(Weak::upgrade).map(|queue| queue.depth_and_capacity());
        let (depth, capacity) = sizes.fold((0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
        let Drops { full, stopped } = family.drops;
        let (dropped_full, dropped_stopped) = (full.load(Relaxed), stopped.load(Relaxed));
        QueueLoad { name, depth, capacity, dropped_full, dropped_stopped }
    };
    QUEUES.lock().iter().map(load).collect()
}

#[derive(Default)]
struct Threads {
    /// Each thread's two times at the last look, by its ID.
    last: HashMap<u32, [Duration; 2]>,
    /// These never fall, even when a thread ends.
    totals: BTreeMap<String, ThreadLoad>,
}

/// Every thread of the process, the libraries' too, by name.
pub fn thread_loads() -> Vec<ThreadLoad> {
    let Threads { last, totals } = &mut *THREADS.lock();
    let before = std::mem::take(last);
    totals.values_mut().for_each(|total| total.threads = 0);
    for task in fs::read_dir("/proc/self/task").into_iter().flatten().flatten() {
        let Some(id) = task.file_name().to_str().and_then(|id| id.parse().ok()) else { continue };
        let known = before.get(&id).copied().unwrap_or_default();
        let read = read_thread(&task.path());
        last.insert(id, read.as_ref().map_or(known, |(_, times)| *times));
        let Some((name, [cpu, waiting])) = read else { continue };
        let total = totals.entry(name.clone()).or_insert(ThreadLoad { name, ..ThreadLoad::default() });
        total.threads += 1;
        total.cpu += cpu.saturating_sub(known[0]);
        total.waiting += waiting.saturating_sub(known[1]);
    }
    totals.values().cloned().collect()
}

fn read_thread(task: &Path) -> Option<(String, [Duration; 2])> {
    let read = |file| fs::read_to_string(task.join(file)).ok();
    let scheduled = || {
        let text = read("schedstat")?;
        let mut times = text.split(' ').map(|number| number.parse().ok().map(Duration::from_nanos));
        Some([times.next()??, times.next()??])
    };
    // Not every kernel keeps the scheduler's statistics.
    let sampled = || {
        let text = read("stat")?;
        let ticks = text.rsplit_once(") ")?.1.split(' ').skip(11).take(2).flat_map(str::parse::<u64>);
        Some([Duration::from_millis(ticks.sum::<u64>() * TICK_MS), Duration::ZERO])
    };
    let name = read("comm")?;
    let name = if name.starts_with(RING_WORKERS) { RING_WORKERS } else { name.trim_end() };
    Some((name.to_owned(), scheduled().or_else(sampled)?))
}

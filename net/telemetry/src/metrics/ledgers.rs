//! What the consensus thread and the writer have done.

use std::collections::VecDeque;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;

use super::histogram::{Histogram, ROUND, WORK};
use super::{Distribution, Report};

const KEPT_LEDGERS: usize = 256;

static HISTORY: Mutex<History> = Mutex::new(History {
    recent: VecDeque::new(),
    builds: VecDeque::new(),
    validated_at: None,
    ledgers: 0,
    transactions: 0,
});
static BUILDS: Histogram = Histogram::new();
static COMMITS: Histogram = Histogram::new();
static INTERVALS: Histogram = Histogram::new();

/// A validated ledger, as this node saw it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LedgerSample {
    pub index: u32,
    pub close_time: u32,
    pub validated_unix_ms: u64,
    pub transactions: u64,
    /// Since the one before was validated.
    pub interval: Option<Duration>,
    /// Executing and hashing it; `None` if it was fetched.
    pub build: Option<Duration>,
}

struct History {
    recent: VecDeque<LedgerSample>,
    builds: VecDeque<(u32, Duration)>,
    validated_at: Option<Instant>,
    ledgers: u64,
    transactions: u64,
}

fn keep<T>(list: &mut VecDeque<T>, item: T) {
    if list.len() == KEPT_LEDGERS {
        list.pop_front();
    }
    list.push_back(item);
}

pub fn note_build(index: u32, took: Duration) {
    BUILDS.observe(WORK, took);
    keep(&mut HISTORY.lock().builds, (index, took));
}

/// `commit` is the time that it took to become durable.
pub fn note_validated(index: u32, close_time: u32, transactions: u64, was_built: bool, commit: Duration) {
    let (now, mut history) = (Instant::now(), HISTORY.lock());
    let interval = history.validated_at.replace(now).map(|last| now - last);
    let build = history.builds.iter().rfind(|(built, _)| was_built && *built == index).map(|(_, took)| *took);
    let validated_unix_ms = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
    let sample = LedgerSample { index, close_time, validated_unix_ms, transactions, interval, build };
    keep(&mut history.recent, sample);
    history.ledgers += 1;
    history.transactions += transactions;
    interval.inspect(|interval| INTERVALS.observe(ROUND, *interval));
    COMMITS.observe(WORK, commit);
}

/// The last 256, oldest first.
pub fn recent_ledgers() -> Vec<LedgerSample> {
    HISTORY.lock().recent.iter().copied().collect()
}

pub(super) fn write(report: &mut Report) {
    let history = HISTORY.lock();
    report.counter("millrace_ledgers_validated_total", "Ledgers validated.").set(history.ledgers as f64);
    report
        .counter("millrace_transactions_validated_total", "Transactions in those ledgers.")
        .set(history.transactions as f64);
    drop(history);
    for (name, help, bounds, times) in [
        ("millrace_ledger_interval_seconds", "Time between validated ledgers.", ROUND, &INTERVALS),
        ("millrace_ledger_build_seconds", "Time to execute and hash a ledger.", WORK, &BUILDS),
        ("millrace_storage_commit_seconds", "Time to make a ledger durable.", WORK, &COMMITS),
    ] {
        report.histogram(name, help).distribute(&[], Distribution::of(bounds, [times]));
    }
}

//! Rounds, and what becomes of clients' transactions. Only the consensus thread writes these.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use millrace_consensus::{Phase, Submitted, Warning};

use super::histogram::{Histogram, ROUND};
use super::{Distribution, Report};

/// In the order of [`Phase`].
const PHASES: [&str; 3] = ["open", "establish", "accept"];
const WARNINGS: [&str; 5] = ["equivocation", "wrong_ledger", "pledge_given_up", "expired", "diverged"];
const FATES: [&str; 3] = ["applied", "queued", "not_applied"];

static PHASE_TIMES: [Histogram; PHASES.len()] = [const { Histogram::new() }; _];
static WARNING_COUNTS: [AtomicU64; WARNINGS.len()] = [const { AtomicU64::new(0) }; _];
static FATE_COUNTS: [AtomicU64; FATES.len()] = [const { AtomicU64::new(0) }; _];

pub fn phase_name(phase: Phase) -> &'static str {
    PHASES[phase as usize]
}

pub fn note_phase(phase: Phase, took: Duration) {
    PHASE_TIMES[phase as usize].observe(ROUND, took);
}

pub fn note_warning(warning: &Warning) {
    let [equivocation, wrong_ledger, pledge_given_up, expired, diverged] = &WARNING_COUNTS;
    let count = match warning {
        Warning::Equivocation { .. } => equivocation,
        Warning::WrongLedger(_) => wrong_ledger,
        Warning::PledgeGivenUp { .. } => pledge_given_up,
        Warning::Expired { .. } => expired,
        Warning::Diverged { .. } => diverged,
    };
    count.fetch_add(1, Relaxed);
}

pub fn note_submissions(batch: &[Submitted]) {
    let applied = batch.iter().filter(|one| one.applied).count();
    let queued = batch.iter().filter(|one| one.queued && !one.applied).count();
    for (count, gain) in FATE_COUNTS.iter().zip([applied, queued, batch.len() - applied - queued]) {
        count.fetch_add(gain as u64, Relaxed);
    }
}

pub(super) fn write(report: &mut Report) {
    let read = |count: &AtomicU64| count.load(Relaxed) as f64;
    report
        .counter(
            "millrace_transactions_submitted_total",
            "Clients' transactions that reached the open ledger.",
        )
        .by("outcome", FATES.into_iter().zip(FATE_COUNTS.iter().map(read)));
    report
        .counter("millrace_consensus_warnings_total", "What went wrong in rounds.")
        .by("kind", WARNINGS.into_iter().zip(WARNING_COUNTS.iter().map(read)));
    let phases = report.histogram("millrace_consensus_phase_seconds", "Time in each phase of a round.");
    for (phase, times) in PHASES.into_iter().zip(&PHASE_TIMES) {
        phases.distribute(&[("phase", phase)], Distribution::of(ROUND, [times]));
    }
}

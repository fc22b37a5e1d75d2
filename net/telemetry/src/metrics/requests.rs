//! Clients' requests. Each shard counts in memory of its own.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::histogram::{Histogram, WORK};
use super::{Distribution, Report};
use crate::stripe::{self, STRIPES, Stripe};

/// How many of the API's methods can be told apart.
pub const MAX_METHODS: usize = 124;
/// These are counted after those.
const GRPC_METHODS: [&str; 4] = ["GetLedger", "GetLedgerData", "GetLedgerDiff", "GetLedgerEntry"];
const PLACES: usize = MAX_METHODS + GRPC_METHODS.len();
const REJECTIONS: [&str; 3] = ["malformed", "forbidden", "overloaded"];

/// Why a request never reached a method.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Rejection {
    Malformed,
    Forbidden,
    Overloaded,
}

struct Counts {
    times: [Histogram; PLACES],
    errors: [AtomicU64; PLACES],
    rejections: [AtomicU64; REJECTIONS.len()],
}

static COUNTS: [Stripe<Counts>; STRIPES] = [const {
    Stripe(Counts {
        times: [const { Histogram::new() }; _],
        errors: [const { AtomicU64::new(0) }; _],
        rejections: [const { AtomicU64::new(0) }; _],
    })
}; _];

/// `method` is a position among the names given to [`Report::add_requests`].
pub fn note_request(method: usize, took: Duration, has_failed: bool) {
    let counts = stripe::own(&COUNTS);
    counts.times.get(method).inspect(|times| times.observe(WORK, took));
    counts.errors.get(method).filter(|_| has_failed).inspect(|errors| _ = errors.fetch_add(1, Relaxed));
}

pub fn note_grpc_call(method: &str, took: Duration, has_failed: bool) {
    if let Some(at) = GRPC_METHODS.iter().position(|name| *name == method) {
        note_request(MAX_METHODS + at, took, has_failed);
    }
}

pub fn note_rejection(reason: Rejection) {
    stripe::own(&COUNTS).rejections[reason as usize].fetch_add(1, Relaxed);
}

fn sum(of: impl Fn(&Counts) -> &AtomicU64) -> f64 {
    stripe::in_use(&COUNTS).map(|counts| of(counts).load(Relaxed)).sum::<u64>() as f64
}

impl Report {
    pub fn add_requests(&mut self, methods: impl Iterator<Item = &'static str>) {
        let times = |at: usize| Distribution::of(WORK, stripe::in_use(&COUNTS).map(|one| &one.times[at]));
        let places = methods.zip(0..MAX_METHODS).chain(GRPC_METHODS.into_iter().zip(MAX_METHODS..));
        let methods: Vec<_> = places.map(|(name, at)| (name, at, times(at))).collect();
        self.counter("millrace_rpc_requests_total", "Requests answered.")
            .by("method", methods.iter().map(|(name, _, times)| (*name, times.count() as f64)));
        self.counter("millrace_rpc_errors_total", "Requests answered with an error.")
            .by("method", methods.iter().map(|&(name, at, _)| (name, sum(|counts| &counts.errors[at]))));
        let rejections = REJECTIONS.into_iter().enumerate();
        self.counter("millrace_rpc_rejected_total", "Requests that never reached a method.")
            .by("reason", rejections.map(|(at, name)| (name, sum(|counts| &counts.rejections[at]))));
        let family = self.histogram("millrace_rpc_duration_seconds", "Time from a request to its answer.");
        for (name, _, times) in methods.into_iter().filter(|(.., times)| times.count() > 0) {
            family.distribute(&[("method", name)], times);
        }
    }
}

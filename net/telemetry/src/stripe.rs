//! Spreads threads over copies of a value, so that no two busy ones write to one cache line.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) const STRIPES: usize = 64;

static THREADS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static OWN: usize = THREADS.fetch_add(1, Relaxed) % STRIPES;
}

#[repr(align(128))]
pub(crate) struct Stripe<T>(pub T);

pub(crate) fn own<T>(stripes: &[Stripe<T>; STRIPES]) -> &T {
    &stripes[OWN.with(|own| *own)].0
}

pub(crate) fn in_use<T>(stripes: &[Stripe<T>; STRIPES]) -> impl Iterator<Item = &T> {
    stripes.iter().take(THREADS.load(Relaxed)).map(|stripe| &stripe.0)
}

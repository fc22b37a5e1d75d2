//! A count of what waits, so that a line has a greatest length.

use std::sync::atomic::{AtomicUsize, Ordering};

#[derive(Default)]
pub(crate) struct Backlog(AtomicUsize);

/// Some of a [`Backlog`], until this is dropped.
pub(crate) struct Waiting<'a>(&'a Backlog, usize);

impl Backlog {
    /// Adds `count` together, unless `most` wait already.
    pub fn join(&self, count: usize, most: usize) -> Option<Waiting<'_>> {
        let join = |waiting| (waiting < most).then_some(waiting + count);
        self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, join).ok().map(|_| Waiting(self, count))
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(self.1, Ordering::Relaxed);
    }
}

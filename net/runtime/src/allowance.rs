//! Memory that clients may tie up, as with large requests that are still arriving. Many clients who each keep
//! within their own limit must not add up to more than the node has.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Each connection may hold this much without asking.
const FREE_BYTES: usize = 64 << 10;
pub(crate) const USED_UP: &str = "Too many large requests are arriving at once; try again shortly.";

/// The bytes that are left for some connections to share.
#[derive(Clone, Debug)]
pub struct Allowance(Arc<AtomicUsize>);

/// One connection's part of an [`Allowance`], given back when it is dropped.
#[derive(Debug)]
pub struct Share {
    of: Allowance,
    bytes: usize,
}

impl Allowance {
    pub fn new(bytes: usize) -> Self {
        Self(Arc::new(AtomicUsize::new(bytes)))
    }

    pub fn share(&self) -> Share {
        Share { of: self.clone(), bytes: 0 }
    }
}

impl Share {
    /// Grows to cover a buffer of this size, of which the first 64 KB are free. False if there is no room.
    pub fn cover(&mut self, buffer_bytes: usize) -> bool {
        let more = buffer_bytes.saturating_sub(FREE_BYTES + self.bytes);
        let take = |left: usize| left.checked_sub(more);
        let has_room =
            more == 0 || self.of.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take).is_ok();
        self.bytes += if has_room { more } else { 0 };
        has_room
    }

    pub(crate) fn is_needed_for(buffer_bytes: usize) -> bool {
        buffer_bytes > FREE_BYTES
    }

    pub(crate) fn is_held(&self) -> bool {
        self.bytes > 0
    }

    pub(crate) fn give_back(&mut self) {
        if self.is_held() {
            self.of.0.fetch_add(std::mem::take(&mut self.bytes), Ordering::Relaxed);
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.give_back();
    }
}

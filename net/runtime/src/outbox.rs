use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::task::Poll;

use atomic_waker::AtomicWaker;
use bytes::Bytes;
use parking_lot::Mutex;

/// An empty outbox keeps no more room than this, however large a ledger it last held.
const RESTING_MESSAGES: usize = 256;

static OUTBOXES: Mutex<Vec<Weak<Shared>>> = Mutex::new(Vec::new());
static OVERFLOWS: AtomicU64 = AtomicU64::new(0);

/// All outboxes together.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct OutboxLoad {
    pub open: usize,
    pub queued_bytes: usize,
    /// How many have been closed for being full.
    pub overflows: u64,
}

pub fn outbox_load() -> OutboxLoad {
    let outboxes: Vec<_> = OUTBOXES.lock().iter().filter_map(Weak::upgrade).map(Outbox).collect();
    OutboxLoad {
        open: outboxes.iter().filter(|outbox| !outbox.is_closed()).count(),
        queued_bytes: outboxes.iter().map(Outbox::queued_bytes).sum(),
        overflows: OVERFLOWS.load(Relaxed),
    }
}

/// Sends text messages to one WebSocket from any thread, and never waits for it.
///
/// Messages are shared, not copied, until they reach the socket. They follow the answers that the
/// connection is working on, so a subscription's answer comes before its first message.
#[derive(Clone)]
pub struct Outbox(Arc<Shared>);

struct Shared {
    limit_bytes: usize,
    state: Mutex<State>,
    connection: AtomicWaker,
}

#[derive(Default)]
struct State {
    messages: VecDeque<Bytes>,
    queued_bytes: usize,
    closed: bool,
}

impl Outbox {
    /// An outbox with no connection, to be read with [`take`](Self::take).
    pub fn new(limit_bytes: usize) -> Self {
        let shared =
            Arc::new(Shared { limit_bytes, state: Mutex::default(), connection: AtomicWaker::new() });
        let mut outboxes = OUTBOXES.lock();
        // Room for as many again makes this sweep rare.
        if outboxes.len() == outboxes.capacity() {
            outboxes.retain(|outbox| outbox.strong_count() > 0);
            let alive = outboxes.len();
            outboxes.reserve(alive);
        }
        outboxes.push(Arc::downgrade(&shared));
        Self(shared)
    }

    /// Differs between any two outboxes that exist at the same time.
    pub fn id(&self) -> u64 {
        Arc::as_ptr(&self.0).addr() as u64
    }

    /// Queues `messages`. False means that the connection is gone, or is now dropped for being too far behind.
    pub fn send(&self, messages: impl IntoIterator<Item = Bytes>) -> bool {
        let mut state = self.0.state.lock();
        for message in messages {
            if state.closed || state.queued_bytes + message.len() > self.0.limit_bytes {
                OVERFLOWS.fetch_add(u64::from(!state.closed), Relaxed);
                *state = State { closed: true, ..State::default() };
                break;
            }
            state.queued_bytes += message.len();
            state.messages.push_back(message);
        }
        let is_open = !state.closed;
        drop(state);
        self.0.connection.wake();
        is_open
    }

    pub fn queued_bytes(&self) -> usize {
        self.0.state.lock().queued_bytes
    }

    pub fn is_closed(&self) -> bool {
        self.0.state.lock().closed
    }

    /// Removes the oldest messages, stopping at the one that reaches `enough_bytes`.
    pub fn take(&self, enough_bytes: usize) -> Vec<Bytes> {
        let mut state = self.0.state.lock();
        let (mut taken, mut taken_bytes) = (Vec::new(), 0);
        while taken_bytes < enough_bytes
            && let Some(message) = state.messages.pop_front()
        {
            taken_bytes += message.len();
            taken.push(message);
        }
        state.queued_bytes -= taken_bytes;
        if state.messages.is_empty() {
            state.messages.shrink_to(RESTING_MESSAGES);
        }
        taken
    }

    pub(crate) fn len(&self) -> usize {
        self.0.state.lock().messages.len()
    }

    pub(crate) fn close(&self) {
        *self.0.state.lock() = State { closed: true, ..State::default() };
    }

    pub(crate) async fn needs_attention(&self) {
        self.until(|state| state.closed || !state.messages.is_empty()).await;
    }

    pub(crate) async fn overflowed(&self) {
        self.until(|state| state.closed).await;
    }

    async fn until(&self, condition: fn(&State) -> bool) {
        poll_fn(|context| {
            self.0.connection.register(context.waker());
            if condition(&self.0.state.lock()) { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outbox_that_has_caught_up_gives_back_its_room() {
        let outbox = Outbox::new(1 << 20);
        assert!(outbox.send(std::iter::repeat_n(Bytes::from_static(b"{}"), 10_000)));
        assert_eq!(outbox.take(usize::MAX).len(), 10_000);
        assert!(outbox.0.state.lock().messages.capacity() <= RESTING_MESSAGES);
    }
}

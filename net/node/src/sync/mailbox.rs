//! The queue to one of sync's threads, of which no peer can take more than its share.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use millrace_overlay::wire::{Message, PeerId};
use millrace_runtime::{Receiver, Refused, Sender, named_queue};
use parking_lot::Mutex;

use crate::threads::SYNC_LETTERS;

const MESSAGES_PER_PEER: usize = 64;
/// A peer's message is let in while less than this of its others is waiting.
const BYTES_PER_PEER: usize = 16 << 20;
/// What an item of a list takes in memory, besides its data.
const ITEM_BYTES: usize = 128;
/// How often timeouts are looked at while something is being fetched.
const BUSY_TICK: Duration = Duration::from_millis(25);
const IDLE_TICK: Duration = Duration::from_secs(1);

/// The messages and bytes that each peer has waiting.
#[derive(Clone, Default)]
pub struct Quota(Arc<Mutex<HashMap<PeerId, (usize, usize)>>>);

/// Counts against a peer's quota until it is dropped.
pub struct Ticket {
    quota: Quota,
    peer: PeerId,
    bytes: usize,
}

impl Quota {
    pub fn admit(&self, peer: PeerId, message: &Message) -> Option<Ticket> {
        let bytes = match message {
            Message::GetLedger(request) => request.nodes.len() * ITEM_BYTES,
            Message::LedgerData(reply) => reply.nodes.iter().map(|node| ITEM_BYTES + node.data.len()).sum(),
            Message::Objects(request) => request.objects.iter().map(|one| ITEM_BYTES + one.data.len()).sum(),
            _ => 0,
        };
        let mut all = self.0.lock();
        let waiting = all.entry(peer).or_default();
        if waiting.0 >= MESSAGES_PER_PEER || waiting.1 >= BYTES_PER_PEER {
            return None;
        }
        *waiting = (waiting.0 + 1, waiting.1 + bytes);
        Some(Ticket { quota: self.clone(), peer, bytes })
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut all = self.quota.0.lock();
        if let Some((messages @ 2.., bytes)) = all.remove(&self.peer) {
            all.insert(self.peer, (messages - 1, bytes - self.bytes));
        }
    }
}

pub enum Letter<T> {
    Order(T),
    FromPeer(PeerId, Arc<Message>),
    Tick,
}

pub struct Mailbox<T> {
    sender: Sender<(Letter<T>, Option<Ticket>)>,
    quota: Quota,
}

pub struct Letters<T>(Receiver<(Letter<T>, Option<Ticket>)>);

impl<T: Send + 'static> Mailbox<T> {
    pub fn new(name: &str) -> (Self, Letters<T>) {
        let (sender, receiver) = named_queue(name, SYNC_LETTERS);
        (Self { sender, quota: Quota::default() }, Letters(receiver))
    }

    pub fn order(&self, order: T) {
        if let Err(reason) = self.sender.try_send((Letter::Order(order), None)) {
            tracing::debug!(%reason, "dropped an order for sync");
        }
    }

    pub fn post(&self, from: PeerId, message: Arc<Message>) -> bool {
        let Some(ticket) = self.quota.admit(from, &message) else { return false };
        self.sender.try_send((Letter::FromPeer(from, message), Some(ticket))).is_ok()
    }
}

impl<T> Letters<T> {
    pub fn next(&self, is_idle: bool) -> Result<Letter<T>, Refused> {
        let deadline = Instant::now() + if is_idle { IDLE_TICK } else { BUSY_TICK };
        Ok(self.0.recv_until(deadline)?.map_or(Letter::Tick, |(letter, _)| letter))
    }

    /// A letter that is there already.
    pub fn waiting(&self) -> Option<Letter<T>> {
        self.0.try_recv().map(|(letter, _)| letter)
    }
}

#[cfg(test)]
mod tests {
    use millrace_protocol::Hash256;

    use super::*;

    #[test]
    fn a_peer_that_floods_takes_only_its_own_share() {
        let (mailbox, letters) = Mailbox::<()>::new("test");
        let message = Arc::new(Message::DeltaRequest(Hash256::ZERO));
        let taken = (0..1000).filter(|_| mailbox.post(PeerId(1), message.clone())).count();
        assert_eq!(taken, MESSAGES_PER_PEER);
        assert!(mailbox.post(PeerId(2), message.clone()));

        assert_eq!(std::iter::from_fn(|| letters.waiting()).count(), taken + 1);
        assert!(mailbox.quota.0.lock().is_empty());
    }
}

//! Bounded queues between threads.
//!
//! A send costs a system call only when the receiver sleeps: crossbeam parks a waiting thread, and
//! glommio signals a shard's eventfd only after the shard has announced that it is about to sleep.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use atomic_waker::AtomicWaker;
use crossbeam_channel::{RecvTimeoutError, TryRecvError, TrySendError};
use futures_channel::oneshot;

use crate::load::{self, Backlog, Drops};

/// Why a queue or a pool did not take something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refused {
    #[error("the queue is full")]
    Full,
    #[error("the other end of the queue has stopped")]
    Stopped,
}

/// A queue with any number of senders and one receiver, which may be a task or a thread.
pub fn queue<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = crossbeam_channel::bounded(capacity);
    let waker = Arc::new(AtomicWaker::new());
    let shared = Arc::new(Sending { channel: sender, waker: WakeOnDrop(waker.clone()) });
    (Sender { shared, drops: None }, Receiver { channel: receiver, waker })
}

/// A [`queue`] whose depth and drops show in [`queue_loads`](crate::queue_loads).
pub fn named_queue<T: Send + 'static>(name: &str, capacity: usize) -> (Sender<T>, Receiver<T>) {
    let (mut sender, receiver) = queue(capacity);
    sender.drops = Some(load::register(name, Arc::<Sending<T>>::downgrade(&sender.shared)));
    (sender, receiver)
}

pub struct Sender<T> {
    shared: Arc<Sending<T>>,
    drops: Option<&'static Drops>,
}

struct Sending<T> {
    // Dropped before `waker`, so that the receiver wakes to find the queue closed.
    channel: crossbeam_channel::Sender<T>,
    waker: WakeOnDrop,
}

impl<T: Send> Backlog for Sending<T> {
    fn depth_and_capacity(&self) -> (usize, usize) {
        self.channel.depth_and_capacity()
    }
}

struct WakeOnDrop(Arc<AtomicWaker>);

impl Drop for WakeOnDrop {
    fn drop(&mut self) {
        self.0.wake();
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self { shared: self.shared.clone(), drops: self.drops }
    }
}

impl<T> Sender<T> {
    pub fn try_send(&self, message: T) -> Result<(), Refused> {
        self.settle(self.shared.channel.try_send(message).map_err(refusal))
    }

    /// Blocks the thread while the queue is full, so a shard must not call it.
    pub fn send_blocking(&self, message: T) -> Result<(), Refused> {
        self.settle(self.shared.channel.send(message).map_err(|_| Refused::Stopped))
    }

    fn settle(&self, sent: Result<(), Refused>) -> Result<(), Refused> {
        match (sent, self.drops) {
            (Ok(()), _) => self.shared.waker.0.wake(),
            (Err(reason), Some(drops)) => drops.count(reason),
            (Err(_), None) => {}
        }
        sent
    }
}

pub(crate) fn refusal<T>(error: TrySendError<T>) -> Refused {
    if error.is_full() { Refused::Full } else { Refused::Stopped }
}

pub struct Receiver<T> {
    channel: crossbeam_channel::Receiver<T>,
    waker: Arc<AtomicWaker>,
}

impl<T> Receiver<T> {
    /// The next message, or `None` once the queue is empty and every sender is gone.
    pub async fn recv(&mut self) -> Option<T> {
        poll_fn(|context| {
            self.waker.register(context.waker());
            match self.channel.try_recv() {
                Ok(message) => Poll::Ready(Some(message)),
                Err(TryRecvError::Disconnected) => Poll::Ready(None),
                Err(TryRecvError::Empty) => Poll::Pending,
            }
        })
        .await
    }

    /// As [`recv`](Self::recv), for a thread that is not a shard.
    pub fn recv_blocking(&self) -> Option<T> {
        self.channel.recv().ok()
    }

    /// Blocks for the next message; `Ok(None)` means that the deadline came first.
    pub fn recv_until(&self, deadline: Instant) -> Result<Option<T>, Refused> {
        match self.channel.recv_deadline(deadline) {
            Ok(message) => Ok(Some(message)),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(Refused::Stopped),
        }
    }

    /// How many messages wait.
    pub fn backlog(&self) -> usize {
        self.channel.len()
    }

    pub fn try_recv(&self) -> Option<T> {
        self.channel.try_recv().ok()
    }
}

/// The way back for one answer.
pub fn reply<T>() -> (Reply<T>, Answer<T>) {
    let (sender, receiver) = oneshot::channel();
    (Reply(sender), Answer(receiver))
}

pub struct Reply<T>(oneshot::Sender<T>);

impl<T> Reply<T> {
    /// An answer that nobody waits for any more is dropped.
    pub fn send(self, answer: T) {
        let _ = self.0.send(answer);
    }

    pub(crate) fn is_abandoned(&self) -> bool {
        self.0.is_canceled()
    }
}

/// Resolves to [`Refused::Stopped`] if its [`Reply`] is dropped unsent.
pub struct Answer<T>(oneshot::Receiver<T>);

impl<T> Future for Answer<T> {
    type Output = Result<T, Refused>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.0).poll(context).map_err(|_| Refused::Stopped)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::block_on;

    #[test]
    fn a_full_queue_refuses_and_loses_nothing() {
        let (sender, receiver) = queue(1);
        assert_eq!((sender.try_send(1), sender.try_send(2)), (Ok(()), Err(Refused::Full)));
        assert_eq!((receiver.try_recv(), receiver.try_recv()), (Some(1), None));
        drop(receiver);
        assert_eq!(sender.try_send(3), Err(Refused::Stopped));
    }

    #[test]
    fn a_task_hears_every_message_and_then_the_end() {
        let (sender, mut receiver) = queue(4);
        std::thread::spawn(move || (0..10_000).try_for_each(|number| sender.send_blocking(number)));
        let heard: Vec<u32> = std::iter::from_fn(|| block_on(receiver.recv())).collect();
        assert_eq!(heard, (0..10_000).collect::<Vec<_>>());
    }
}

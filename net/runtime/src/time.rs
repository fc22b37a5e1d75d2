//! Deadlines. A shard keeps its own in order and gives glommio only the earliest, since glommio looks
//! through all of its timers at every turn, and each connection has one.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use futures_lite::future;
use glommio::timer::Timer;

thread_local! {
    static SLEEPERS: RefCell<Sleepers> = RefCell::default();
}

#[derive(Default)]
struct Sleepers {
    by_deadline: BTreeMap<(Instant, u64), Waker>,
    count: u64,
    driver: Option<Waker>,
    /// When the driver will next look. A sleeper that leaves early does not move this.
    next_look: Option<Instant>,
}

/// A place among the sleepers, given up when dropped.
struct Bed((Instant, u64));

impl Drop for Bed {
    fn drop(&mut self) {
        let _ = SLEEPERS.try_with(|sleepers| sleepers.borrow_mut().by_deadline.remove(&self.0));
    }
}

/// Lets the shard's other connections run if this one has used up its time slice. Off a shard it does nothing.
pub async fn yield_if_needed() {
    glommio::yield_if_needed().await;
}

/// Works only on a shard.
pub async fn sleep_until(deadline: Instant) {
    let bed = SLEEPERS.with_borrow_mut(|sleepers| {
        sleepers.count += 1;
        Bed((deadline, sleepers.count))
    });
    poll_fn(|context| {
        if Instant::now() >= deadline {
            return Poll::Ready(());
        }
        SLEEPERS.with_borrow_mut(|sleepers| {
            sleepers.by_deadline.entry(bed.0).or_insert_with(|| context.waker().clone());
            if sleepers.next_look.is_none_or(|next_look| deadline < next_look) {
                sleepers.next_look = Some(deadline);
                sleepers.driver.as_ref().inspect(|driver| driver.wake_by_ref());
            }
        });
        Poll::Pending
    })
    .await;
}

/// Gives up `work` at the deadline. Works only on a shard.
pub async fn before<T>(deadline: Instant, work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    future::or(work, async {
        sleep_until(deadline).await;
        Err(io::ErrorKind::TimedOut.into())
    })
    .await
}

/// Wakes this thread's sleepers when their time comes. It never ends.
pub(crate) async fn drive() {
    let mut timer = Timer::new(Duration::ZERO);
    poll_fn(|context| {
        SLEEPERS.with_borrow_mut(|sleepers| {
            let now = Instant::now();
            while let Some(due) = sleepers.by_deadline.first_entry().filter(|first| first.key().0 <= now) {
                due.remove().wake();
            }
            sleepers.driver = Some(context.waker().clone());
            let earliest = sleepers.by_deadline.keys().next().map(|&(deadline, _)| deadline);
            sleepers.next_look = sleepers.next_look.filter(|&promised| promised > now).or(earliest);
            if let Some(next_look) = sleepers.next_look {
                // Each poll of a glommio timer registers it anew; only a reset takes the last registration out.
                timer.reset(next_look - now);
                if Pin::new(&mut timer).poll(context).is_ready() {
                    context.waker().wake_by_ref();
                }
            }
        });
        Poll::Pending
    })
    .await
}

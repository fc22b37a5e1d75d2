//! A glommio executor, and the watchdog that keeps it from oversleeping.
//!
//! This is glommio-ng, the community fork: 0.9 no longer builds against current kernel headers. Both
//! share a fault. If the executor is told to yield just before it runs its tasks, which happens when the
//! kernel deschedules it at that moment, it concludes that it has none and sleeps until the next event.
//! So each task reports its wake-ups here, and a watchdog thread nudges any executor that has a task
//! waiting. The watchdog itself sleeps while all of them do.

use std::cell::OnceCell;
use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Duration;

use futures_lite::future;
use glommio::{Latency, LocalExecutor, LocalExecutorBuilder, Placement, Shares, TaskQueueHandle};

use crate::time;

/// The watchdog looks this soon after it has found a task waiting, and then ever less often.
const SHORTEST_WATCH: Duration = Duration::from_millis(5);
/// The longest that an executor oversleeps.
const LONGEST_WATCH: Duration = Duration::from_millis(20);
/// glommio locks this much for file I/O, which shards do not do.
const IO_MEMORY_BYTES: usize = 64 << 10;
/// What all of a busy shard's clients get together, where the rest has 1,000.
const CLIENT_SHARES: usize = 300;

thread_local! {
    static WATCH: OnceCell<Arc<Watch>> = const { OnceCell::new() };
}

/// An executor on the current thread. It is not pinned: shards share their cores with the consensus
/// thread and the database's, and the kernel balances those better.
pub(crate) struct Executor(LocalExecutor);

impl Executor {
    /// A busy task runs for `time_slice` before the executor looks at its other sockets.
    pub(crate) fn new(watch: Arc<Watch>, time_slice: Duration) -> Result<Self, String> {
        let builder = LocalExecutorBuilder::new(Placement::Unbound).io_memory(IO_MEMORY_BYTES);
        // glommio starts a thread for blocking calls, which shards do not make. It would inherit this
        // thread's name, and be counted with it.
        let own_name = rustix::thread::name().map_err(|error| error.to_string())?;
        let _ = rustix::thread::set_name(c"glommio-idle");
        let executor = builder.preempt_timer(time_slice).make();
        let _ = rustix::thread::set_name(&own_name);
        let executor = executor.map_err(|error| error.to_string())?;
        let watch = WATCH.with(|current| current.get_or_init(|| watch).clone());
        // A task with nothing to do but be nudged. glommio polls a new task at once.
        let doorbell = poll_fn(move |context| {
            watch.nudge.get_or_init(|| context.waker().clone());
            Poll::<()>::Pending
        });
        executor.spawn(doorbell).detach();
        Ok(Self(executor))
    }

    pub(crate) fn run(self, main: impl Future<Output = ()>) {
        self.0.run(watched(future::or(main, time::drive())));
    }
}

/// Starts a task in the caller's lane.
pub(crate) fn spawn(task: impl Future<Output = ()> + 'static) {
    glommio::spawn_local(watched(task)).detach();
}

/// Tasks that take turns among themselves. If clients were in the lane of the peers, a round's messages would
/// wait for a turn of each of thousands.
#[derive(Clone, Copy, Default)]
pub(crate) struct Lane(TaskQueueHandle);

impl Lane {
    /// That of peers, deadlines and other threads' jobs.
    pub(crate) fn main() -> Self {
        Self::default()
    }

    pub(crate) fn for_clients() -> Self {
        let shares = Shares::Static(CLIENT_SHARES);
        Self(glommio::executor().create_task_queue(shares, Latency::NotImportant, "clients"))
    }

    pub(crate) fn spawn(self, task: impl Future<Output = ()> + 'static) {
        glommio::spawn_local_into(watched(task), self.0).expect("no lane is ever removed").detach();
    }
}

/// Counts `task` as waiting from each wake-up, and from now, until it is next polled.
fn watched(task: impl Future<Output = ()>) -> impl Future<Output = ()> {
    let watch = WATCH.with(|watch| watch.get().cloned()).expect("tasks start only on an executor's thread");
    let alarm = Arc::new(Alarm { watch, is_waiting: AtomicBool::new(false), task: OnceLock::new() });
    alarm.wake_by_ref();
    async move {
        let (mut task, waker) = (pin!(task), Waker::from(alarm.clone()));
        poll_fn(|context| {
            alarm.task.get_or_init(|| context.waker().clone());
            if alarm.is_waiting.swap(false, SeqCst) {
                alarm.watch.waiting_tasks.fetch_sub(1, SeqCst);
            }
            task.as_mut().poll(&mut Context::from_waker(&waker))
        })
        .await;
        // The flag stays set, so that a late wake-up counts for nothing.
        if alarm.is_waiting.swap(true, SeqCst) {
            alarm.watch.waiting_tasks.fetch_sub(1, SeqCst);
        }
    }
}

/// A task's waker.
struct Alarm {
    watch: Arc<Watch>,
    is_waiting: AtomicBool,
    task: OnceLock<Waker>,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.is_waiting.swap(true, SeqCst) {
            return;
        }
        self.watch.waiting_tasks.fetch_add(1, SeqCst);
        self.watch.dog.stir();
        if let Some(task) = self.task.get() {
            task.wake_by_ref();
        }
    }
}

/// What the watchdog sees of one executor.
pub(crate) struct Watch {
    /// May wrap below zero for an instant, which only brings a needless nudge.
    waiting_tasks: AtomicUsize,
    nudge: OnceLock<Waker>,
    dog: Arc<Kennel>,
}

#[derive(Default)]
struct Kennel {
    thread: OnceLock<Thread>,
    /// Some task has been woken since the watchdog last looked.
    is_stirred: AtomicBool,
    is_dismissed: AtomicBool,
}

impl Kennel {
    fn stir(&self) {
        if !self.is_stirred.load(SeqCst)
            && !self.is_stirred.swap(true, SeqCst)
            && let Some(thread) = self.thread.get()
        {
            thread.unpark();
        }
    }

    fn patrol(&self, watches: &[Arc<Watch>]) {
        let mut interval = SHORTEST_WATCH;
        while !self.is_dismissed.load(SeqCst) {
            thread::sleep(interval);
            interval = LONGEST_WATCH.min(2 * interval);
            let mut is_busy = self.is_stirred.swap(false, SeqCst);
            for watch in watches.iter().filter(|watch| watch.waiting_tasks.load(SeqCst) != 0) {
                watch.nudge.get().inspect(|nudge| nudge.wake_by_ref());
                (is_busy, interval) = (true, SHORTEST_WATCH);
            }
            if !is_busy {
                thread::park();
            }
        }
    }
}

/// Its thread ends when this is dropped.
pub(crate) struct Watchdog(Arc<Kennel>);

impl Watchdog {
    /// Gives a [`Watch`] for each executor to come.
    pub(crate) fn start(executors: usize) -> io::Result<(Self, Vec<Arc<Watch>>)> {
        let dog = Arc::new(Kennel::default());
        let watch = |_| Arc::new(Watch { waiting_tasks: 0.into(), nudge: OnceLock::new(), dog: dog.clone() });
        let watches: Vec<_> = (0..executors).map(watch).collect();
        let (kennel, watched) = (dog.clone(), watches.clone());
        let thread = thread::Builder::new().name("watchdog".into()).spawn(move || kennel.patrol(&watched))?;
        dog.thread.get_or_init(|| thread.thread().clone());
        Ok((Self(dog), watches))
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.0.is_dismissed.store(true, SeqCst);
        self.0.thread.get().inspect(|thread| thread.unpark());
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;
    use crate::{Sender, queue, reply};

    const PATIENCE: Duration = Duration::from_secs(30);

    struct Bell(Sender<()>);

    impl Wake for Bell {
        fn wake(self: Arc<Self>) {
            let _ = self.0.try_send(());
        }
    }

    #[test]
    fn an_executor_is_nudged_for_as_long_as_a_woken_task_has_not_run() {
        let (_watchdog, watches) = Watchdog::start(1).unwrap();
        let ((bell, rings), (reply, answer)) = (queue(1), reply());
        watches[0].nudge.set(Arc::new(Bell(bell)).into()).unwrap();
        WATCH.with(|watch| _ = watch.set(watches[0].clone()));
        let mut task = pin!(watched(async { answer.await.unwrap() }));
        let mut poll = || task.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        let waiting_tasks = || watches[0].waiting_tasks.load(SeqCst);
        assert_eq!((poll(), waiting_tasks()), (Poll::Pending, 0));

        reply.send(());
        (0..3).for_each(|_| assert_eq!(rings.recv_until(Instant::now() + PATIENCE), Ok(Some(()))));
        assert_eq!((poll(), waiting_tasks()), (Poll::Ready(()), 0));
    }

    #[test]
    fn a_peer_does_not_wait_for_a_turn_of_every_busy_client() {
        const CLIENTS: usize = 100;
        let (_watchdog, watches) = Watchdog::start(1).unwrap();
        let use_up_turn = async || {
            while !glommio::executor().need_preempt() {}
            time::yield_if_needed().await;
        };
        Executor::new(watches[0].clone(), Duration::from_micros(200)).unwrap().run(async {
            let (lane, turns) = (Lane::for_clients(), Arc::new(AtomicUsize::new(0)));
            for turns in vec![turns.clone(); CLIENTS] {
                lane.spawn(async move {
                    while turns.fetch_add(1, SeqCst) < 30 * CLIENTS {
                        use_up_turn().await;
                    }
                });
            }
            for _ in 0..20 {
                use_up_turn().await;
            }
            assert!(turns.load(SeqCst) < 10 * CLIENTS);
        });
    }

    #[test]
    fn an_executor_that_is_told_to_yield_all_the_time_loses_no_wake_up() {
        let (_watchdog, watches) = Watchdog::start(1).unwrap();
        let (watch, (ask, mut questions), (answer, answers)) = (watches[0].clone(), queue(1), queue(1));
        let shard = thread::spawn(move || {
            Executor::new(watch, Duration::from_micros(50)).unwrap().run(async {
                while let Some(number) = questions.recv().await {
                    answer.try_send(number).unwrap();
                }
            });
        });
        for number in 0..5000 {
            ask.try_send(number).unwrap();
            assert_eq!(answers.recv_until(Instant::now() + PATIENCE), Ok(Some(number)));
        }
        drop(ask);
        shard.join().unwrap();
        assert_eq!(watches[0].waiting_tasks.load(SeqCst), 0);
    }
}

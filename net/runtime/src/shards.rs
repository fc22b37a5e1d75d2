//! One executor thread per core.

use std::rc::Rc;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use futures_lite::future::{self, BoxedLocal};

use crate::executor::{Executor, Lane, Watchdog};
use crate::listener::{Connections, Listener, Listeners};
use crate::pool::Job;
use crate::{Receiver, Refused, Reply, Sender, Service, StartError, host, named_queue, queue, reply};

/// How long a busy connection runs before the shard looks at its other sockets and its inbox.
const TIME_SLICE: Duration = Duration::from_millis(2);
/// Jobs in an inbox are only offers to help, or tasks that can be started later, so a few are enough.
const INBOX_JOBS: usize = 32;

enum Order {
    Open,
    Help(Job),
    Start(Box<dyn FnOnce() -> BoxedLocal<()> + Send>),
    Stop,
}

/// The running shards. Dropping them finishes the requests in hand and closes every connection.
pub struct Shards {
    crew: Crew,
    threads: Vec<JoinHandle<()>>,
    _watchdog: Watchdog,
}

impl Shards {
    /// Starts the shards that `listeners` was bound for; each calls `service` once, on its own thread.
    /// Clients wait until [`open`](Self::open).
    pub fn start<S: Service>(
        listeners: Listeners,
        service: impl Fn() -> S + Send + Sync + 'static,
    ) -> Result<Self, StartError> {
        let service = Arc::new(service);
        let (report, reports) = queue(listeners.by_shard.len());
        let (_watchdog, watches) = Watchdog::start(listeners.by_shard.len())?;
        let mut shards = Self { crew: Crew::default(), threads: Vec::new(), _watchdog };
        for (number, (listeners, watch)) in listeners.by_shard.into_iter().zip(watches).enumerate() {
            let (inbox, orders) = named_queue("shard", INBOX_JOBS);
            let (service, report) = (service.clone(), report.clone());
            let thread = thread::Builder::new().name(format!("shard-{number}")).spawn(move || {
                let executor = Executor::new(watch, TIME_SLICE);
                let _ = report.try_send(executor.as_ref().map(drop).map_err(String::clone));
                drop(report);
                if let Ok(executor) = executor {
                    executor.run(async { run(Rc::new(service()), listeners, orders).await });
                }
            })?;
            shards.crew.inboxes.push(inbox);
            shards.threads.push(thread);
        }
        drop(report);
        for _ in &shards.threads {
            let report = reports.recv_blocking().unwrap_or_else(|| Err("the executor panicked".into()));
            report.map_err(host::explain)?;
        }
        Ok(shards)
    }

    pub fn open(&self) {
        self.tell_all(|| Order::Open);
    }

    fn tell_all(&self, order: fn() -> Order) {
        for inbox in &self.crew.inboxes {
            let _ = inbox.send_blocking(order());
        }
    }

    pub fn crew(&self) -> Crew {
        self.crew.clone()
    }
}

impl Drop for Shards {
    fn drop(&mut self) {
        self.tell_all(|| Order::Stop);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

async fn run<S: Service>(service: Rc<S>, mut listeners: Vec<Listener>, mut orders: Receiver<Order>) {
    let (connections, clients) = (Rc::new(Connections::default()), Lane::for_clients());
    let accept = |listener: Listener| spawn(clients, listener.accept(service.clone(), connections.clone()));
    let mut tasks = Vec::new();
    loop {
        match orders.recv().await {
            Some(Order::Open) => tasks.extend(listeners.drain(..).map(accept)),
            Some(Order::Help(job)) => job(),
            Some(Order::Start(task)) => {
                tasks.retain(|dismissal| !dismissal.is_abandoned());
                tasks.push(spawn(Lane::main(), task()));
            }
            Some(Order::Stop) | None => break,
        }
    }
    drop(tasks);
    future::yield_now().await;
    connections.drain().await;
}

/// Runs `task` until it ends, or until what this returns is dropped.
fn spawn(lane: Lane, task: impl Future<Output = ()> + 'static) -> Reply<()> {
    let (dismissal, dismissed) = reply();
    lane.spawn(future::or(async { _ = dismissed.await }, task));
    dismissal
}

/// Lends the shards' cores to another thread. The default has no shards, and does all the work itself.
#[derive(Clone, Default)]
pub struct Crew {
    inboxes: Vec<Sender<Order>>,
}

impl Crew {
    /// Starts a task on the shard whose `turn` it is. The task is dropped when the shards stop.
    pub fn spawn<F>(&self, turn: usize, task: impl FnOnce() -> F + Send + 'static) -> Result<(), Refused>
    where
        F: Future<Output = ()> + 'static,
    {
        let shard = turn.checked_rem(self.inboxes.len()).ok_or(Refused::Stopped)?;
        self.inboxes[shard].try_send(Order::Start(Box::new(|| Box::pin(task()))))
    }

    /// Runs `work` on every item and returns the results in order. Blocks, so a shard must not call it.
    ///
    /// The caller takes items too, so a shard that is busy or gone delays nothing.
    pub fn map<T, R>(&self, items: Vec<T>, work: fn(T) -> R) -> Vec<R>
    where
        T: Send + 'static,
        R: Send + 'static,
    {
        let count = items.len();
        let (offer, offered) = crossbeam_channel::bounded(count);
        let (finish, finished) = crossbeam_channel::bounded(count);
        for numbered in items.into_iter().enumerate() {
            let _ = offer.try_send(numbered);
        }
        let help = move || {
            for (number, item) in offered.try_iter() {
                let _ = finish.try_send((number, work(item)));
            }
        };
        // The caller occupies one of the cores.
        for inbox in self.inboxes.iter().skip(1).take(count.saturating_sub(1)) {
            let _ = inbox.try_send(Order::Help(Box::new(help.clone())));
        }
        help();
        let mut results: Vec<_> = finished.iter().take(count).collect();
        results.sort_unstable_by_key(|&(number, _)| number);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

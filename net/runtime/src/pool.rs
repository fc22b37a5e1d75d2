use std::io;
use std::sync::Arc;
use std::thread;

use crate::load::{self, Drops};
use crate::queue::{Answer, Refused, refusal, reply};

pub(crate) type Job = Box<dyn FnOnce() + Send>;
type Jobs = crossbeam_channel::Sender<Job>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    Normal,
    /// Gives way to every other thread of the node.
    Low,
}

/// Threads for work that blocks or runs long. They end when the last clone of the pool is dropped.
#[derive(Clone)]
pub struct Pool {
    jobs: Arc<Jobs>,
    drops: &'static Drops,
}

impl Pool {
    /// At most `backlog` jobs wait for one of the `threads`.
    pub fn start(name: &str, threads: usize, backlog: usize, priority: Priority) -> io::Result<Self> {
        let (jobs, waiting) = crossbeam_channel::bounded::<Job>(backlog);
        for number in 0..threads {
            let waiting = waiting.clone();
            thread::Builder::new().name(format!("{name}-{number}")).spawn(move || {
                // Linux keeps a nice value for each thread.
                if priority == Priority::Low
                    && let Err(error) =
                        rustix::process::setpriority_process(Some(rustix::thread::gettid()), 19)
                {
                    tracing::warn!(%error, "cannot lower a thread's priority");
                }
                waiting.iter().for_each(|job| job());
            })?;
        }
        let jobs = Arc::new(jobs);
        Ok(Self { drops: load::register(name, Arc::<Jobs>::downgrade(&jobs)), jobs })
    }

    /// Queues `work`. It is skipped if its answer has been dropped by the time its turn comes.
    pub fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<Answer<T>, Refused> {
        let (reply, answer) = reply();
        let job = move || {
            if !reply.is_abandoned() {
                reply.send(work());
            }
        };
        self.detach(job).map(|()| answer)
    }

    /// Queues `work` for which nobody waits.
    pub fn detach(&self, work: impl FnOnce() + Send + 'static) -> Result<(), Refused> {
        self.jobs.try_send(Box::new(work)).map_err(refusal).inspect_err(|&reason| self.drops.count(reason))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{block_on, queue};

    #[test]
    fn a_pool_refuses_work_beyond_its_backlog() {
        let pool = Pool::start("test", 1, 1, Priority::Normal).unwrap();
        let ((started, has_started), (release, released)) = (queue(1), queue(1));
        let first = pool.run(move || started.try_send(()).map(|()| released.recv_blocking())).unwrap();
        has_started.recv_blocking();
        let second = pool.run(|| 2).unwrap();
        assert_eq!(pool.run(|| 3).err(), Some(Refused::Full));
        release.try_send(1).unwrap();
        assert_eq!((block_on(first), block_on(second)), (Ok(Ok(Some(1))), Ok(2)));
    }

    #[test]
    fn a_low_priority_pool_is_nice_and_its_owner_is_not() {
        let niceness = || rustix::process::getpriority_process(Some(rustix::thread::gettid())).unwrap();
        let before = niceness();
        let pool = Pool::start("test", 1, 1, Priority::Low).unwrap();
        assert_eq!(block_on(pool.run(niceness).unwrap()), Ok(19));
        assert_eq!(niceness(), before);
    }
}

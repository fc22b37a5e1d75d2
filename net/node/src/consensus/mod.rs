//! The consensus thread, which alone changes ledger state. Standalone, it agrees with itself.

mod hashing;
mod inbox;
mod intake;
mod load;
mod waiting;

use std::sync::Arc;
use std::time::{Duration, Instant};

use millrace_api::{Submission, Submitted};
use millrace_engine::{Close, FeeQueue, Ledger};
use millrace_runtime::{Answer, Crew, Receiver, Reply, Sender, block_on, reply};

pub use self::inbox::Inbox;
use self::intake::Intake;
pub use self::intake::new_queue;
use self::load::LoadTrack;
use crate::Result;
use crate::published::Published;
use crate::threads::{Closed, News, OVERLOADED_FROM_REQUESTS, Request};

pub struct Consensus {
    intake: Intake,
    load: LoadTrack,
    published: Arc<Published>,
    crew: Crew,
    writer: Sender<Closed>,
    publisher: Sender<News>,
    /// The last closed ledger, on its way through the writer.
    being_stored: Option<Answer<Arc<Ledger>>>,
}

impl Consensus {
    pub fn new(
        last: Arc<Ledger>,
        published: Arc<Published>,
        crew: Crew,
        writer: Sender<Closed>,
        publisher: Sender<News>,
    ) -> Self {
        let intake = Intake::new(last, FeeQueue::clone(&published.snapshot().queue));
        Self { intake, load: LoadTrack::default(), published, crew, writer, publisher, being_stored: None }
    }

    /// Serves requests until told to stop. An error is a disk fault, after which no result can be trusted.
    pub fn run(mut self, requests: &Receiver<Request>, auto_close: Option<Duration>) -> Result {
        let next_close = || auto_close.map(|interval| Instant::now() + interval);
        let mut close_at = next_close();
        loop {
            let now = Instant::now();
            self.watch_load(now, requests.backlog());
            if close_at.is_some_and(|due| now >= due) {
                self.close(None, None)?;
                close_at = next_close();
            }
            let request = match close_at.into_iter().chain(self.load.next_step()).min() {
                Some(deadline) => requests.recv_until(deadline)?,
                None => Some(requests.recv_blocking().unwrap_or(Request::Stop)),
            };
            match request {
                Some(Request::Submit(batch, reply)) => {
                    reply.send(self.submit(&batch)?);
                    self.announce_latecomers();
                }
                Some(Request::Accept { close_time, reply }) => self.close(close_time, Some(reply))?,
                Some(Request::Wake) => {}
                Some(Request::Stop) => return Ok(()),
                None => {}
            }
        }
    }

    fn watch_load(&mut self, now: Instant, backlog: usize) {
        if let Some(factor) = self.load.observe(now, backlog >= OVERLOADED_FROM_REQUESTS) {
            tracing::info!(load_factor = factor.0, backlog, "the fees for load have changed");
            self.intake.load = factor;
            self.publish();
            // If there is no room, the news that waits will tell of it.
            let _ = self.publisher.try_send(News::Load);
        }
    }

    fn publish(&self) {
        self.published.set_open(self.intake.open(), self.intake.queue(), self.intake.load);
    }

    fn submit(&mut self, batch: &[Submission]) -> Result<Vec<Submitted>> {
        let validated_index = self.published.snapshot().validated.index();
        let answers = batch.iter().map(|submission| self.intake.submit(submission, validated_index));
        let answers = answers.collect::<std::result::Result<_, _>>()?;
        // Before any answer leaves, so that a client's next read sees its transaction.
        self.publish();
        Ok(answers)
    }

    fn announce_latecomers(&mut self) {
        let latecomers = self.intake.take_latecomers();
        if !latecomers.is_empty()
            && let Err(reason) = self.publisher.try_send(News::Proposed(latecomers))
        {
            tracing::debug!(%reason, "held transactions go unannounced");
        }
    }

    fn close(&mut self, close_time: Option<u32>, accepted: Option<Reply<u32>>) -> Result {
        let parent = match self.being_stored.take() {
            Some(stored) => block_on(stored)?,
            None => self.intake.open().parent().clone(),
        };
        let set = self.intake.propose()?;
        self.publish();
        self.announce_latecomers();
        let clock = &self.published.clock;
        if let Some(time) = close_time {
            clock.set(time);
        }
        let mut close = Close::new(set, parent.header().child_close_time(clock.now()));
        // Validators say "no agreed time" with 0, which is also where a manual clock starts.
        if close.close_time == 0 {
            (close.close_time, close.close_time_agreed) = (parent.header().close_time.wrapping_add(1), false);
        }
        let (set_hash, count) = (close.set_hash, close.transactions.len());
        let mut record = hashing::finish(parent.close_next(close)?, count, &self.crew);
        clock.set(record.ledger.header().close_time);

        let last_open = self.intake.reopen(&mut record, &set_hash)?;
        self.publish();
        let (stored, being_stored) = reply();
        self.writer.send_blocking(Closed { record, stored, accepted })?;
        self.being_stored = Some(being_stored);
        // Freed while the writer works, not before it starts.
        drop(last_open);
        Ok(())
    }
}

//! The consensus thread, which alone changes ledger state. Standalone, it agrees with itself.

mod hashing;
mod inbox;
mod intake;
mod waiting;

use std::sync::Arc;
use std::time::{Duration, Instant};

use millrace_api::{Submission, Submitted};
use millrace_engine::{Close, Ledger};
use millrace_runtime::{Answer, Crew, Receiver, Reply, Sender, block_on, reply};

pub use self::inbox::Inbox;
use self::intake::Intake;
use crate::Result;
use crate::published::Published;
use crate::threads::{Closed, News, Request};

pub struct Consensus {
    intake: Intake,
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
        Self { intake: Intake::new(last), published, crew, writer, publisher, being_stored: None }
    }

    /// Serves requests until told to stop. An error is a disk fault, after which no result can be trusted.
    pub fn run(mut self, requests: &Receiver<Request>, auto_close: Option<Duration>) -> Result {
        let next_close = || auto_close.map(|interval| Instant::now() + interval);
        let mut close_at = next_close();
        loop {
            let request = match close_at {
                Some(deadline) if Instant::now() >= deadline => None,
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
                None => {
                    self.close(None, None)?;
                    close_at = next_close();
                }
            }
        }
    }

    fn submit(&mut self, batch: &[Submission]) -> Result<Vec<Submitted>> {
        let validated_index = self.published.snapshot().validated.index();
        let answers = batch.iter().map(|submission| self.intake.submit(submission, validated_index));
        let answers = answers.collect::<std::result::Result<_, _>>()?;
        // Before any answer leaves, so that a client's next read sees its transaction.
        self.published.set_open(self.intake.open());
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
        self.published.set_open(self.intake.open());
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
        let (ledger, retries) = (record.ledger.clone(), std::mem::take(&mut record.retries));
        clock.set(ledger.header().close_time);

        let last_open = self.intake.reopen(ledger, retries, &set_hash)?;
        self.published.set_open(self.intake.open());
        let (stored, being_stored) = reply();
        self.writer.send_blocking(Closed { record, stored, accepted })?;
        self.being_stored = Some(being_stored);
        // Freed while the writer works, not before it starts.
        drop(last_open);
        Ok(())
    }
}

//! A node with no peers agrees with itself: a ledger is validated as soon as it is closed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use millrace_consensus::{Intake, Phase, Reopening};
use millrace_engine::{Close, FeeQueue, Ledger};
use millrace_runtime::{Answer, Receiver, Reply, block_on, reply};

use super::Outlets;
use crate::Result;
use crate::observed::Rounds;
use crate::threads::{Closed, News, Request};

pub struct Standalone {
    intake: Intake,
    outlets: Outlets,
    rounds: Rounds,
    /// The last closed ledger, on its way through the writer.
    being_stored: Option<Answer<Arc<Ledger>>>,
}

impl Standalone {
    pub fn new(outlets: Outlets) -> Self {
        let snapshot = outlets.published.snapshot();
        let intake = Intake::new(snapshot.closed.clone(), FeeQueue::clone(&snapshot.queue));
        let mut rounds = Rounds::default();
        rounds.enter_alone(Phase::Open, &snapshot.closed);
        Self { intake, outlets, rounds, being_stored: None }
    }

    /// Serves requests until told to stop. An error is a disk fault, after which no result can be trusted.
    pub fn run(mut self, requests: &Receiver<Request>, auto_close: Option<Duration>) -> Result {
        let next_close = || auto_close.map(|interval| Instant::now() + interval);
        let mut close_at = next_close();
        loop {
            let now = Instant::now();
            if let Some(factor) = self.outlets.watch_load(now, requests.backlog()) {
                self.intake.load = factor;
                self.outlets.show(&self.intake);
                self.outlets.tell(News::Load);
            }
            if close_at.is_some_and(|due| now >= due) {
                self.close(None, None)?;
                close_at = next_close();
            }
            let request = match close_at.into_iter().chain(self.outlets.load.next_step()).min() {
                Some(deadline) => requests.recv_until(deadline)?,
                None => Some(requests.recv_blocking().unwrap_or(Request::Stop)),
            };
            match request {
                Some(Request::Submit(batch, reply)) => {
                    reply.send(self.outlets.submit(&mut self.intake, &batch)?);
                    self.announce_latecomers();
                }
                Some(Request::Accept { close_time, reply }) => self.close(close_time, Some(reply))?,
                Some(Request::Stop) => return Ok(()),
                Some(Request::Wake) | None => {}
            }
        }
    }

    fn announce_latecomers(&mut self) {
        self.outlets.tell_proposed(self.outlets.take_latecomers(&mut self.intake));
    }

    fn close(&mut self, close_time: Option<u32>, accepted: Option<Reply<u32>>) -> Result {
        let parent = match self.being_stored.take() {
            Some(stored) => block_on(stored)?,
            None => self.intake.open().parent().clone(),
        };
        self.rounds.enter_alone(Phase::Accepted, &parent);
        let set = self.intake.propose()?;
        self.outlets.show(&self.intake);
        self.announce_latecomers();
        let clock = &self.outlets.published.clock;
        if let Some(time) = close_time {
            clock.set(time);
        }
        let mut close = Close::new(set, parent.header().child_close_time(clock.now()));
        // Validators say "no agreed time" with 0, which is also where a manual clock starts.
        if close.close_time == 0 {
            (close.close_time, close.close_time_agreed) = (parent.header().close_time.wrapping_add(1), false);
        }
        let reopening = Reopening {
            set_hash: close.set_hash,
            disputed: Vec::new(),
            was_slow: false,
            rules: parent.rules(),
        };
        let record = self.outlets.build(&parent, close)?;
        clock.set(record.ledger.header().close_time);

        // The writer starts while the next ledger is opened.
        let ((stored, being_stored), (show, shown)) = (reply(), reply());
        self.outlets.writer.send_blocking(Closed {
            ledger: record.ledger.clone(),
            record: Some(record.clone()),
            quorums: None,
            shown: Some(shown),
            stored: Box::new(|copy| stored.send(copy)),
            accepted,
        })?;
        self.being_stored = Some(being_stored);
        let last_open = self.intake.reopen(&record, reopening)?;
        self.outlets.show(&self.intake);
        show.send(());
        self.rounds.enter_alone(Phase::Open, &record.ledger);
        // Freed only now, so that the answer does not wait for it.
        drop(last_open);
        Ok(())
    }
}

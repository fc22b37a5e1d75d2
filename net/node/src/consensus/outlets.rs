//! Where the consensus thread's work goes, with or without a network.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use millrace_consensus::{Intake, Submission, Submitted};
use millrace_engine::{Close, ClosedLedger, Ledger, LoadFactor};
use millrace_protocol::{Ter, Transaction};
use millrace_runtime::{Crew, Sender};

use super::hashing;
use super::load::{LoadTrack, Unannounced};
use crate::observed::Applying;
use crate::published::Published;
use crate::threads::{Closed, News, OVERLOADED_FROM_REQUESTS};
use crate::{Result, observed};

pub struct Outlets {
    pub(super) published: Arc<Published>,
    pub(super) writer: Sender<Closed>,
    pub(super) load: LoadTrack,
    pub(super) unannounced: Unannounced,
    publisher: Sender<News>,
    crew: Crew,
}

impl Outlets {
    pub fn new(
        published: Arc<Published>,
        crew: Crew,
        writer: Sender<Closed>,
        publisher: Sender<News>,
    ) -> Self {
        Self {
            published,
            writer,
            load: LoadTrack::default(),
            unannounced: Unannounced::default(),
            publisher,
            crew,
        }
    }

    /// Gives the node's own load factor if it has changed.
    pub(super) fn watch_load(&mut self, now: Instant, backlog: usize) -> Option<LoadFactor> {
        let is_behind =
            self.unannounced.are_overdue(self.published.announced_index.load(Ordering::Relaxed), now);
        let factor = self.load.observe(now, is_behind || backlog >= OVERLOADED_FROM_REQUESTS)?;
        tracing::info!(load_factor = factor.0, backlog, is_behind, "the fees for load have changed");
        Some(factor)
    }

    pub(super) fn show(&self, intake: &Intake) {
        self.published.set_open(intake.open(), intake.queue(), intake.load);
    }

    /// For the streams, which go without if the publisher is behind.
    pub(super) fn tell(&self, news: News) {
        if let Err(reason) = self.publisher.try_send(news) {
            tracing::debug!(%reason, "news goes unannounced");
        }
    }

    pub(super) fn tell_proposed(&self, applied: Vec<(Arc<Transaction>, Ter)>) {
        if !applied.is_empty() {
            self.tell(News::Proposed(applied));
        }
    }

    pub(super) fn submit(&self, intake: &mut Intake, batch: &[Submission]) -> Result<Vec<Submitted>> {
        let validated_index = self.published.snapshot().validated_index();
        intake.open().expect(batch.iter().map(|submission| &submission.transaction));
        let answers = batch.iter().map(|submission| {
            let applying = Applying::begin(&submission.transaction);
            intake.submit(submission, validated_index).inspect(|answer| applying.end(Some(answer.result)))
        });
        let answers = answers.collect::<std::result::Result<Vec<_>, _>>()?;
        millrace_telemetry::note_submissions(&answers);
        // Before any answer leaves, so that a client's next read sees its transaction.
        self.show(intake);
        Ok(answers)
    }

    /// Takes the held transactions that have got in, and logs any that broke an invariant.
    pub(super) fn take_latecomers(&self, intake: &mut Intake) -> Vec<(Arc<Transaction>, Ter)> {
        for (transaction, invariant) in intake.take_violations() {
            tracing::error!(%transaction, invariant, "a transaction broke an invariant");
        }
        let latecomers = intake.take_latecomers();
        latecomers.iter().for_each(|(transaction, result)| Applying::begin(transaction).end(Some(*result)));
        latecomers
    }

    pub(super) fn build(&self, parent: &Ledger, close: Close) -> Result<Arc<ClosedLedger>> {
        let (count, began) = (close.transactions.len(), Instant::now());
        let record = hashing::finish(parent.close_next(close)?, count, &self.crew);
        observed::built(&record, began);
        Ok(Arc::new(record))
    }
}

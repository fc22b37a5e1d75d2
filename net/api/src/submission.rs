//! Takes transactions from methods to the node, many at a time.

use std::sync::Arc;

use millrace_protocol::json::Writer;
use millrace_protocol::{Rules, Transaction};

use crate::call::Call;
use crate::dispatch::Outcome;
use crate::meter::Cost;
use crate::monitoring::Arrivals;
use crate::{Api, Code, Context, Error, Result, Submission, Submitted};

/// While this many transactions wait for their results, more are refused before their signatures cost anything.
/// A longer line would only make each client wait longer.
const MAX_WAITING: usize = 4096;
/// So that a crowd does not shut out the operator's own clients.
const MAX_WAITING_METERED: usize = 3072;

/// Writes the result of a submission. It runs on the shard, once.
pub(crate) type WriteResult = fn(&Context<'_>, &Transaction, &Submitted, &mut Writer<'_>) -> Result;

/// A transaction that a method wants submitted. Its signatures need not have been checked.
pub(crate) struct Offer {
    pub transaction: Arc<Transaction>,
    pub fail_hard: bool,
    pub cost: Cost,
    pub write: WriteResult,
}

impl Offer {
    pub fn answer(
        &self,
        api: &Api,
        call: &Call,
        submitted: Result<Submitted>,
        w: &mut Writer<'_>,
    ) -> Outcome {
        let cx = Context::new(api, call, false);
        let result = submitted.and_then(|submitted| (self.write)(&cx, &self.transaction, &submitted, w));
        Outcome { result, cost: self.cost }
    }
}

/// The checks that need no ledger. Their verdict on the signatures is remembered.
pub(crate) fn check(transaction: &Transaction, rules: Rules) -> Result {
    transaction
        .check(rules)
        .map_err(|reason| Error::invalid_transaction(format_args!("fails local checks: {reason}")))
}

impl Api {
    /// Verifies the offers together, submits the valid ones in order, and gives a result for each.
    pub(crate) async fn submit(&self, offers: &[(&Call, &Offer)]) -> Vec<Result<Submitted>> {
        let is_unmetered = offers.iter().all(|(call, _)| call.role.is_unlimited());
        let most = if is_unmetered { MAX_WAITING } else { MAX_WAITING_METERED };
        let Some(_waiting) = self.backlog.join(offers.len(), most) else {
            return vec![Err(Code::TooBusy.into()); offers.len()];
        };
        let sampled = Arrivals::begin(offers);
        Transaction::verify_together(offers.iter().map(|(_, offer)| &*offer.transaction));
        let rules = self.node.snapshot().open.rules();
        let verdicts: Vec<Result> =
            offers.iter().map(|(_, offer)| check(&offer.transaction, rules)).collect();
        sampled.checked(&verdicts);
        let valid =
            || offers.iter().zip(&verdicts).filter(|(_, verdict)| verdict.is_ok()).map(|(offer, _)| offer);
        let batch: Vec<_> = valid()
            .map(|(call, offer)| Submission {
                transaction: offer.transaction.clone(),
                fail_hard: offer.fail_hard,
                unlimited: call.role.is_unlimited(),
            })
            .collect();
        let validated_index = self.node.snapshot().validated_index();
        let results = if batch.is_empty() { None } else { self.node.submit(batch).await }.unwrap_or_default();

        let taken = || valid().map(|(_, offer)| &*offer.transaction).zip(&results);
        self.recent.remember(validated_index, taken().map(|(transaction, _)| transaction));
        let applied = taken().filter(|(_, submitted)| submitted.applied);
        self.publish_proposed(applied.map(|(transaction, submitted)| (transaction, submitted.result)));

        let mut results = results.into_iter();
        let next =
            |verdict: Result| verdict.and_then(|()| results.next().ok_or_else(|| Code::TooBusy.into()));
        let answers: Vec<_> = verdicts.into_iter().map(next).collect();
        sampled.end(&answers);
        answers
    }
}

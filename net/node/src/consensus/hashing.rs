use millrace_engine::{ClosedLedger, ClosingLedger};
use millrace_runtime::Crew;
use millrace_shamap::HashJob;

/// A ledger with fewer transactions is hashed before a sleeping shard could wake.
const SHARED_FROM_TRANSACTIONS: usize = 64;
/// One for each first digit of a key.
const JOBS_PER_TREE: usize = 16;

/// Hashes the changed subtrees of both trees, with the shards' help.
pub fn finish(closing: ClosingLedger, transaction_count: usize, crew: &Crew) -> ClosedLedger {
    if transaction_count < SHARED_FROM_TRANSACTIONS {
        return closing.finish();
    }
    let (state, mut jobs) = closing.state.split(JOBS_PER_TREE);
    let (transactions, transaction_jobs) = closing.transactions.split(JOBS_PER_TREE);
    let state_job_count = jobs.len();
    jobs.extend(transaction_jobs);
    let mut jobs = crew.map(jobs, |mut job: HashJob| {
        job.run();
        job
    });
    let transactions = transactions.join(jobs.split_off(state_job_count));
    closing.seal.finish(state.join(jobs), transactions)
}

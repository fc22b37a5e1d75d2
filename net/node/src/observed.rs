//! Tells the metrics and traces what the consensus thread and the writer do.

use std::time::Instant;

use millrace_engine::ClosedLedger;

pub fn built(record: &ClosedLedger, began: Instant) {
    millrace_telemetry::note_build(record.ledger.index(), began.elapsed());
}

/// The record of a ledger that was fetched lists no transactions.
pub fn stored(record: &ClosedLedger, was_built: bool, began: Instant) {
    let (ledger, took) = (&record.ledger, began.elapsed());
    let count = if was_built { record.applied.len() } else { ledger.transactions().iter().flatten().count() };
    millrace_telemetry::note_validated(
        ledger.index(),
        ledger.header().close_time,
        count as u64,
        was_built,
        took,
    );
}

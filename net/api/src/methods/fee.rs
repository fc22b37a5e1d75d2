//! `fee`: what it takes to get into the open ledger and into the queue.

use millrace_engine::FeeLevel;

use crate::prelude::*;

pub(super) fn answer(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let snapshot = cx.ledgers.snapshot();
    let (open, queue) = (&snapshot.open, snapshot.queue_status());
    w.field("ledger_current_index", open.header().index)
        .field("current_ledger_size", Quoted(open.transaction_count()))
        .field("expected_ledger_size", Quoted(queue.expected_count))
        .field("current_queue_size", Quoted(queue.queued_count))
        .optional("max_queue_size", queue.capacity.map(Quoted));
    w.key("levels").object(|w| {
        w.field("reference_level", Quoted(FeeLevel::BASE.0))
            .field("minimum_level", Quoted(queue.minimum_level.0))
            .field("median_level", Quoted(queue.median_level.0))
            .field("open_ledger_level", Quoted(queue.open_ledger_level.0));
    });

    // Where transactions are free, bids still have to be told apart, and count from one drop.
    let base_drops = open.parent().fees().base_drops;
    let bid_drops = base_drops.max((queue.open_ledger_level != FeeLevel::BASE).into());
    let is_full = queue.capacity.is_none_or(|capacity| queue.queued_count >= capacity);
    let minimum_drops = queue.minimum_level.drops(if is_full { bid_drops } else { base_drops });
    let open_drops = queue.open_ledger_level.drops(bid_drops);
    let falls_short = FeeLevel::of(open_drops, bid_drops) < queue.open_ledger_level;
    w.key("drops").object(|w| {
        w.field("base_fee", Quoted(base_drops))
            .field("minimum_fee", Quoted(minimum_drops))
            .field("median_fee", Quoted(queue.median_level.drops(base_drops)))
            .field("open_ledger_fee", Quoted(open_drops.saturating_add(falls_short.into())));
    });
    Ok(())
}

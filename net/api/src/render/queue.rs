//! `queue_data`: the transactions that wait in the fee queue.

use millrace_engine::{FeeQueue, Queued};
use millrace_protocol::{Ter, Turn};

use super::ledger::{self, Detail};
use crate::prelude::*;
use crate::view::Row;

/// The names of the count, the lowest and the highest of an account's sequences, then of its tickets.
const SUMMARIES: [(bool, [&str; 3]); 2] = [
    (false, ["sequence_count", "lowest_sequence", "highest_sequence"]),
    (true, ["ticket_count", "lowest_ticket", "highest_ticket"]),
];

/// Writes the members of `account_info`'s `queue_data`.
pub(crate) fn write_account(queue: &FeeQueue, account: AccountId, w: &mut Writer<'_>) {
    let line: Vec<_> = queue.of_account(account).collect();
    w.field("txn_count", line.len());
    if line.is_empty() {
        return;
    }
    for (of_tickets, [count, lowest, highest]) in SUMMARIES {
        let turns = line.iter().map(|queued| queued.transaction.turn());
        let numbers: Vec<_> = turns.filter(|turn| turn.is_ticket() == of_tickets).map(Turn::number).collect();
        if let Some((first, last)) = numbers.first().zip(numbers.last()) {
            w.field(count, numbers.len()).field(lowest, first).field(highest, last);
        }
    }
    let total_drops: i128 = line.iter().map(|queued| max_spend_drops(queued)).sum();
    w.field("auth_change_queued", line.iter().any(|queued| queued.is_blocker()))
        .field("max_spend_drops_total", Quoted(total_drops));
    w.key("transactions").array(|w| {
        for queued in line {
            let turn = queued.transaction.turn();
            let name = if turn.is_ticket() { "ticket" } else { "seq" };
            w.object(|w| write_terms(queued, w.field(name, turn.number())));
        }
    });
}

/// Writes the items of `ledger`'s `queue_data`, the highest fee first.
pub(crate) fn write_all(cx: &Context<'_>, open: &View<'_>, detail: Detail, w: &mut Writer<'_>) -> Result {
    cx.ledgers.snapshot().queue.iter().try_for_each(|queued| {
        w.object(|w| {
            let transaction = &queued.transaction;
            write_terms(queued, w);
            w.field("account", transaction.account())
                .field("retries_remaining", queued.retries_left)
                .field("preflight_result", Ter::tesSUCCESS)
                .optional("last_result", queued.last_result);
            let expand = |w: &mut Writer<'_>| {
                ledger::write_transaction(open, &Row::of_open(transaction), detail, cx.version, w)
            };
            match (detail.expand, cx.version) {
                (true, 1) => w.key("tx").object(expand)?,
                (true, _) => expand(w)?,
                (false, 1) => _ = w.field("tx", transaction.id()),
                (false, _) => _ = w.field("hash", transaction.id()),
            }
            Ok(())
        })
    })
}

fn write_terms(queued: &Queued, w: &mut Writer<'_>) {
    w.field("fee", Quoted(queued.transaction.fee_drops()))
        .field("fee_level", Quoted(queued.level.0))
        .field("max_spend_drops", Quoted(max_spend_drops(queued)))
        .field("auth_change", queued.is_blocker())
        .optional("LastLedgerSequence", queued.transaction.get(sf::LastLedgerSequence));
}

fn max_spend_drops(queued: &Queued) -> i128 {
    i128::from(queued.spend_drops()) + i128::from(queued.transaction.fee_drops())
}

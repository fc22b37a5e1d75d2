//! The ledger's rules and prices: network, fees and the fee queue.

use crate::document::Document;
use crate::settings::{Config, FeeVote, TransactionQueue};
use crate::value::{Value, set};

const ALL_XRP_DROPS: u64 = 100_000_000_000_000_000;

pub(super) fn read(document: &mut Document, config: &mut Config) {
    set(&mut config.network_id, document.single("network_id"), network_id);
    read_fees(document, &mut config.fees);
    read_queue(document, &mut config.transaction_queue);
}

pub(super) fn network_id(value: &Value) -> Option<u32> {
    let id = value.word(&[("main", 0), ("testnet", 1), ("devnet", 2)]).or_else(|| value.text.parse().ok());
    id.or_else(|| value.reject("write `main`, `testnet`, `devnet` or the network's number"))
}

fn read_fees(document: &mut Document, fees: &mut FeeVote) {
    let drops = |value: &Value| value.number(0..=ALL_XRP_DROPS);
    let mut voting = document.table("voting");
    let (voted, default) = (voting.take("reference_fee"), document.single("fee_default"));
    if let (Some(voted), Some(default)) = (&voted, &default)
        && voted.text != default.text
    {
        voted.no_effect(&format!("[fee_default] at {} overrides it; remove one", default.place));
    }
    set(&mut fees.reference_fee_drops, voted, drops);
    set(&mut fees.reference_fee_drops, default, drops);
    set(&mut fees.account_reserve_drops, voting.take("account_reserve"), Value::count);
    set(&mut fees.owner_reserve_drops, voting.take("owner_reserve"), Value::count);
    voting.finish();
}

fn read_queue(document: &mut Document, section: &mut TransactionQueue) {
    let TransactionQueue { on_network: queue, minimum_txn_in_ledger_standalone } = section;
    let mut table = document.table("transaction_queue");
    for (key, setting) in [
        ("ledgers_in_queue", &mut queue.ledgers_in_queue),
        ("minimum_queue_size", &mut queue.minimum_queue_size),
        ("retry_sequence_percent", &mut queue.retry_sequence_percent),
        ("minimum_txn_in_ledger", &mut queue.minimum_txn_in_ledger),
        ("minimum_txn_in_ledger_standalone", minimum_txn_in_ledger_standalone),
        ("target_txn_in_ledger", &mut queue.target_txn_in_ledger),
        ("maximum_txn_per_account", &mut queue.maximum_txn_per_account),
        ("minimum_last_ledger_buffer", &mut queue.minimum_last_ledger_buffer),
    ] {
        set(setting, table.take(key), Value::count);
    }
    for (key, setting, most) in [
        ("normal_consensus_increase_percent", &mut queue.normal_consensus_increase_percent, 1000),
        ("slow_consensus_decrease_percent", &mut queue.slow_consensus_decrease_percent, 100),
    ] {
        set(setting, table.take(key), |percent| capped(percent, most));
    }
    let multiplier = table.take("minimum_escalation_multiplier");
    set(&mut queue.minimum_escalation_multiplier, multiplier, |level| level.number(0..=u64::MAX));
    section.on_network.maximum_txn_in_ledger =
        table.take("maximum_txn_in_ledger").and_then(|most| maximum(&most, section));
    table.ignore(
        &[
            "max_ledger_counts_to_store",
            "min_ledgers_to_compute_size_limit",
            "zero_basefee_transaction_feelevel",
        ],
        "xrpld does not read it either",
    );
    table.finish();
}

fn capped(value: &Value, most: u32) -> Option<u32> {
    let percent = value.count()?;
    if percent > most {
        value.place.notice(format!("{} is taken as {most}, the most that it can be", value.name));
    }
    Some(percent.min(most))
}

fn maximum(value: &Value, queue: &TransactionQueue) -> Option<u32> {
    let most = value.count()?;
    let minimums = [
        ("minimum_txn_in_ledger", queue.on_network.minimum_txn_in_ledger),
        ("minimum_txn_in_ledger_standalone", queue.minimum_txn_in_ledger_standalone),
    ];
    match minimums.into_iter().find(|&(_, least)| least > most) {
        Some((key, least)) => value.reject(format!("`{key}` is {least}; raise this or lower that")),
        None => Some(most),
    }
}

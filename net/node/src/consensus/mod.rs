//! The consensus thread, which alone changes ledger state: `standalone` by itself, `networked` in rounds.

mod hashing;
mod inbox;
mod load;
mod networked;
mod outlets;
mod signer;
mod standalone;

use millrace_config::TransactionQueue;
use millrace_engine::{FeeQueue, QueueSettings};

pub use self::inbox::{Inbox, Mail};
pub use self::networked::{Joining, Networked};
pub use self::outlets::Outlets;
pub use self::standalone::Standalone;

pub fn new_queue(config: &TransactionQueue, is_standalone: bool) -> FeeQueue {
    FeeQueue::new(QueueSettings {
        ledgers_in_queue: config.ledgers_in_queue,
        minimum_queue_size: config.minimum_queue_size,
        retry_sequence_percent: config.retry_sequence_percent,
        minimum_escalation_multiplier: config.minimum_escalation_multiplier,
        minimum_txn_in_ledger: match is_standalone {
            true => config.minimum_txn_in_ledger_standalone,
            false => config.minimum_txn_in_ledger,
        },
        target_txn_in_ledger: config.target_txn_in_ledger,
        maximum_txn_in_ledger: config.maximum_txn_in_ledger,
        normal_consensus_increase_percent: config.normal_consensus_increase_percent,
        slow_consensus_decrease_percent: config.slow_consensus_decrease_percent,
        maximum_txn_per_account: config.maximum_txn_per_account,
        minimum_last_ledger_buffer: config.minimum_last_ledger_buffer,
    })
}

//! What it costs to get a transaction in, as `server_info` and the `server` stream tell it.

use millrace_engine::{LoadFactor, QueueStatus};
use millrace_protocol::json::Writer;

use crate::Snapshot;

/// The load factor, and the fee level, of a transaction that pays the base fee.
pub(crate) const LOAD_BASE: u64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Load {
    /// The node's mode, as anyone may see it.
    pub state: &'static str,
    pub base_fee_drops: i64,
    /// The server's own scaling of fees.
    pub server_factor: u64,
    /// The fee level that gets a transaction into the open ledger.
    pub open_ledger_level: u64,
    /// The fee level that gets a transaction into the queue.
    pub queue_level: u64,
}

impl Snapshot {
    pub(crate) fn queue_status(&self) -> QueueStatus {
        self.queue.status(self.open.transaction_count())
    }

    pub(crate) fn is_loaded(&self) -> bool {
        self.load > LoadFactor::NORMAL
    }
}

impl Load {
    pub fn of(snapshot: &Snapshot) -> Self {
        let queue = snapshot.queue_status();
        Self {
            state: snapshot.state_name(false),
            base_fee_drops: snapshot.open.parent().fees().base_drops,
            server_factor: snapshot.load.0.into(),
            open_ledger_level: queue.open_ledger_level.0,
            queue_level: queue.minimum_level.0,
        }
    }

    pub fn factor(&self) -> u64 {
        self.server_factor.max(self.open_ledger_level)
    }

    /// Writes the factors as integers over `load_base`.
    pub fn write_levels(&self, w: &mut Writer<'_>) {
        w.field("load_base", LOAD_BASE)
            .field("load_factor", clipped(self.factor()))
            .field("load_factor_server", self.server_factor)
            .field("load_factor_fee_escalation", clipped(self.open_ledger_level))
            .field("load_factor_fee_queue", clipped(self.queue_level))
            .field("load_factor_fee_reference", LOAD_BASE);
    }

    /// Writes the factors that are out of the ordinary, as multiples of the base fee.
    pub fn write_multiples(&self, admin: bool, w: &mut Writer<'_>) {
        let multiple = |level: u64| level as f64 / LOAD_BASE as f64;
        let escalated =
            self.open_ledger_level != LOAD_BASE && (admin || self.open_ledger_level != self.factor());
        w.field("load_factor", multiple(self.factor()))
            .optional(
                "load_factor_server",
                (self.server_factor != self.factor()).then(|| multiple(self.server_factor)),
            )
            .optional(
                "load_factor_local",
                (admin && self.server_factor != LOAD_BASE).then(|| multiple(self.server_factor)),
            )
            .optional("load_factor_fee_escalation", escalated.then(|| multiple(self.open_ledger_level)))
            .optional(
                "load_factor_fee_queue",
                (self.queue_level != LOAD_BASE).then(|| multiple(self.queue_level)),
            );
    }
}

/// JSON numbers have 32 bits.
pub(crate) fn clipped(number: impl TryInto<u32>) -> u32 {
    number.try_into().unwrap_or(u32::MAX)
}

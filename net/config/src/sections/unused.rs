//! Sections that xrpld reads and that mean nothing here.

use crate::document::Section;

const REASONS: &[(&[&str], &str)] = &[
    (&["sqlite", "sqdb", "relational_db", "ledger_tx_tables"], "Millrace keeps its indexes in its own store"),
    (&["import_db"], "run `millrace db import` to bring ledgers over"),
    (
        &["shard_db", "historical_shard_paths"],
        "xrpld has withdrawn its history shards; Millrace has [history_shards]",
    ),
    (&["reporting"], "xrpld has withdrawn its reporting mode"),
    (&["sntp_servers"], "Millrace uses the system's clock"),
    (&["perf"], "Millrace writes no performance log; see /metrics and [telemetry]"),
    (&["io_workers", "prefetch_workers", "max_transactions"], "Millrace has no job queue to tune"),
    (&["sweep_interval"], "caches follow [memory_budget]"),
    (&["websocket_ping_frequency"], "xrpld no longer reads it either"),
    (&["elb_support"], "`GET /` and /health always answer load balancers"),
    (&["ledger_replay", "hashrouter"], "Millrace does not take xrpld's tuning of the peer protocol"),
];

pub(super) fn explain(section: &Section) -> Option<String> {
    if let Some((_, reason)) = REASONS.iter().find(|(names, _)| names.contains(&section.name.as_str())) {
        return Some((*reason).to_owned());
    }
    let is_port = section.lines.iter().any(|line| line.text.to_ascii_lowercase().starts_with("protocol"));
    is_port.then(|| "add its name to [server] to open the port".to_owned())
}

//! What the page asks for every second. `page/report.d.ts` describes it; it may change with any release.

use std::time::{Duration, SystemTime};

use millrace_protocol::json::to_tree;
use millrace_trust::Manifest;
use serde_json::{Value, json};

use crate::Api;
use crate::render::{node_name, phase_name};

const CHARTED_LEDGERS: usize = 60;

fn milliseconds(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}

impl Api {
    pub(super) async fn report(&self) -> Value {
        let ask = async |command: &str| self.run_as_admin(&json!({ "command": command })).await;
        let snapshot = self.node.snapshot();
        let queue = snapshot.queue_status();
        let network = match &snapshot.network {
            Some(network) => json!({
                "phase": phase_name(network.consensus.round.phase),
                "peers": ask("peers").await["peers"].as_array().unwrap_or(&Vec::new()),
                "negative_unl": ask("validators").await["NegativeUNL"].as_array().unwrap_or(&Vec::new()),
                "agreement": self.agreement_report(),
            }),
            None => Value::Null,
        };
        json!({
            "unix_ms": SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, milliseconds),
            "uptime_ms": milliseconds(self.node.status().uptime),
            "info": ask("server_info").await["info"],
            "open": { "transactions": snapshot.open.transaction_count(), "queued": queue.queued_count },
            "ledgers": self.ledgers_report(),
            "threads": threads(),
            "queues": queues(),
            "network": network,
        })
    }

    fn ledgers_report(&self) -> Value {
        let samples = millrace_telemetry::recent_ledgers();
        let rows = samples[samples.len().saturating_sub(CHARTED_LEDGERS)..].iter().map(|sample| {
            let stamp = self.cached_store.stamp(sample.index).ok().flatten();
            json!({
                "index": sample.index,
                "hash": stamp.map(|stamp| to_tree(stamp.hash)),
                "unix_ms": sample.validated_unix_ms,
                "transactions": sample.transactions,
                "interval_ms": sample.interval.map(milliseconds),
                "build_ms": sample.build.map(milliseconds),
            })
        });
        rows.collect()
    }

    fn agreement_report(&self) -> Value {
        let registry = self.node.trust();
        let tally = self.agreement.tally(&registry);
        let rows = tally.marks.iter().map(|(master, marks)| {
            json!({
                "key": node_name(*master),
                "domain": registry.manifest(master).and_then(Manifest::domain),
                "marks": marks,
                "last_signed": self.agreement.last_signed(master),
            })
        });
        json!({ "ledgers": tally.ledgers, "validators": rows.collect::<Value>() })
    }
}

fn threads() -> Value {
    let rows = millrace_runtime::thread_loads().into_iter();
    rows.map(|one| json!({ "name": one.name, "cpu_ms": milliseconds(one.cpu) })).collect()
}

fn queues() -> Value {
    let rows = millrace_runtime::queue_loads().into_iter().map(|one| {
        json!({ "name": one.name, "depth": one.depth, "capacity": one.capacity, "dropped": one.dropped_full })
    });
    rows.collect()
}

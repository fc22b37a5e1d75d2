//! `/metrics`, and the node's part of the report. `docs/telemetry.md` lists every family.

use std::sync::{Arc, OnceLock};

use millrace_consensus::{Mode, Role as Part};
use millrace_overlay::wire::Kind;
use millrace_overlay::{Counters, Dropped, Overlay, Tracking, Traffic};
use millrace_runtime::{Client, Request, Response};
use millrace_storage::Store;
use millrace_telemetry::Report;

use super::validated_age_s;
use crate::browser::Standing;
use crate::load::{LOAD_BASE, Load};
use crate::network::MODE_NAMES;
use crate::{Api, NetworkStatus, Snapshot, Status, methods};

impl Api {
    pub(crate) async fn metrics_page(&self, client: &Client, request: &Request) -> Response {
        let standing = self.config.ports.get(client.port).map(|port| Standing::of(port, client, request));
        // Scrapers name their targets by domain, and metrics hold no secret.
        if !matches!(standing, Some(Standing::Admin | Standing::ByDomain)) {
            return Response::text(403, "Metrics are for administrators.");
        }
        let slot = Arc::new(OnceLock::new());
        let (api, filled) = (self.clone(), slot.clone());
        self.node.run_blocking(Box::new(move || _ = filled.set(api.metrics().to_string()))).await;
        // A node that is too busy for the job is the one whose metrics are wanted most.
        let text = slot.get().cloned().unwrap_or_else(|| self.metrics_at_hand().to_string());
        Response::new(200, Report::CONTENT_TYPE, text.into()).with_header("Cache-Control", "no-store")
    }

    /// Every metric. It may block.
    pub fn metrics(&self) -> Report {
        let mut report = self.metrics_at_hand();
        self.write_storage(&mut report);
        write_archive(self.node.store(), &mut report);
        report
    }

    fn metrics_at_hand(&self) -> Report {
        let (snapshot, status, mut report) = (self.node.snapshot(), self.node.status(), Report::of_process());
        let network_id = self.config.network_id.to_string();
        report
            .gauge("millrace_build_info", "Always 1; its labels describe the node.")
            .add(&[("version", env!("CARGO_PKG_VERSION")), ("network_id", &network_id)], 1.0);
        report
            .gauge("millrace_validator", "1 on a node that has a validator's keys.")
            .set(self.config.validators.identity.is_some().into());
        report.add_requests(methods::names());
        write_ledgers(&snapshot, &status, &mut report);
        write_standing(&snapshot, &status, &mut report);
        if let Some(network) = &snapshot.network {
            write_consensus(network, &mut report);
            self.write_lists(&status, &mut report);
        }
        self.node.overlay().inspect(|overlay| write_peers(overlay, &mut report));
        report
    }

    fn write_lists(&self, status: &Status, report: &mut Report) {
        let trust = self.node.trust();
        report
            .gauge("millrace_validator_list_blocked", "1 if a validator list is missing or has expired.")
            .set(trust.is_blocked().into());
        if let Some(expires) = trust.expires() {
            report
                .gauge("millrace_validator_list_expiry_seconds", "Time until a validator list expires.")
                .set(f64::from(expires) - f64::from(status.now));
        }
    }

    fn write_storage(&self, report: &mut Report) {
        let (store, storage) = (self.node.store(), &self.config.storage);
        let (gauges, number) = (store.gauges(), |(name, bytes): (&'static str, u64)| (name, bytes as f64));
        let state_bytes = self.node.snapshot().validated.state().resident_bytes() as u64;
        let ledgers = store.spans().into_iter().map(|span| f64::from(span.end() - span.start()) + 1.0);
        report
            .gauge("millrace_storage_ledgers", "Ledgers in the local store.")
            .set(ledgers.fold(0.0, |a, b| a + b));
        report
            .gauge("millrace_storage_table_bytes", "The size of each table's files.")
            .by("table", gauges.table_bytes.into_iter().map(number));
        report
            .gauge("millrace_storage_memory_bytes", "Memory in each cache and buffer.")
            .by("cache", gauges.memory_bytes.into_iter().chain([("state", state_bytes)]).map(number));
        report
            .gauge("millrace_memory_budget_bytes", "The memory that the node is meant to keep to.")
            .set(self.config.memory_budget_bytes as f64);
        report
            .gauge("millrace_storage_pending_compaction_bytes", "What compaction has still to rewrite.")
            .set(gauges.pending_compaction_bytes as f64);
        report
            .gauge("millrace_storage_stalled", "1 while writes wait for compaction.")
            .set(gauges.is_stalled.into());
        if let Some(disk) = rustix::fs::statvfs(&storage.path).ok().filter(|_| !storage.in_memory) {
            let bytes = |blocks: u64| blocks as f64 * disk.f_frsize as f64;
            report
                .gauge("millrace_storage_disk_bytes", "The size of the store's disk.")
                .set(bytes(disk.f_blocks));
            report
                .gauge("millrace_storage_disk_free_bytes", "The room left on it.")
                .set(bytes(disk.f_bavail));
        }
    }
}

fn write_archive(store: &Store, report: &mut Report) {
    let Some(archive) = store.archive() else { return };
    let sealed = archive.spans().last().map_or(0, |span| *span.end());
    let unsealed = store
        .range()
        .map_or(0, |local| local.end().saturating_sub(sealed.max(local.start().saturating_sub(1))));
    let backlog = f64::from(unsealed) / f64::from(archive.ledgers_per_shard().get());
    let bytes = archive.objects().iter().map(|object| object.bytes).sum::<u64>();
    for (name, help, number) in [
        ("millrace_archive_newest_ledger", "The newest ledger in the bucket.", sealed.into()),
        ("millrace_archive_backlog_shards", "How many shards the later local ledgers would fill.", backlog),
        ("millrace_archive_bytes", "The size of the bucket's objects.", bytes as f64),
    ] {
        report.gauge(name, help).set(number);
    }
}

fn write_ledgers(snapshot: &Snapshot, status: &Status, report: &mut Report) {
    let indexes = [
        ("open", snapshot.open.header().index),
        ("closed", snapshot.closed.index()),
        ("validated", snapshot.validated_index()),
    ];
    report
        .gauge("millrace_ledger_index", "The index of each ledger that the node holds as current.")
        .by("ledger", indexes.map(|(name, index)| (name, index.into())));
    let age_s = validated_age_s(snapshot, status).map_or(status.uptime.as_secs() as f64, f64::from);
    let (load, queue) = (Load::of(snapshot), snapshot.queue_status());
    let multiple = |level: u64| level as f64 / LOAD_BASE as f64;
    let open_count = snapshot.open.transaction_count() as f64;
    for (name, help, number) in [
        ("millrace_ledger_age_seconds", "The validated ledger's age; the uptime until there is one.", age_s),
        ("millrace_open_ledger_transactions", "Transactions in the open ledger.", open_count),
        ("millrace_fee_queue_transactions", "Transactions in the fee queue.", queue.queued_count as f64),
        ("millrace_base_fee_drops", "The fee of a plain transaction.", load.base_fee_drops as f64),
    ] {
        report.gauge(name, help).set(number);
    }
    report.gauge("millrace_load_factor", "Fees as multiples of the base fee.").by(
        "source",
        [
            ("server", load.server_factor),
            ("open_ledger", load.open_ledger_level),
            ("queue", load.queue_level),
        ]
        .map(|(name, level)| (name, multiple(level))),
    );
}

fn write_standing(snapshot: &Snapshot, status: &Status, report: &mut Report) {
    let mode = snapshot.network.as_ref().map_or(Mode::Full, |network| network.consensus.mode);
    let history = || MODE_NAMES.into_iter().zip(snapshot.mode_history(status.uptime));
    report
        .gauge("millrace_state", "1 for the node's present state.")
        .by("state", MODE_NAMES.map(|name| (name, (name == MODE_NAMES[mode as usize]).into())));
    report
        .counter("millrace_state_seconds_total", "Time spent in each state.")
        .by("state", history().map(|(name, (time, _))| (name, time.as_secs_f64())));
    report
        .counter("millrace_state_entries_total", "How often each state was entered.")
        .by("state", history().map(|(name, (_, entries))| (name, entries as f64)));
    let is_coming = status.unsupported_amendment_expected.is_some();
    for (name, help, holds) in [
        ("millrace_standalone", "1 on a node that joins no network.", snapshot.network.is_none()),
        (
            "millrace_amendment_blocked",
            "1 if an unsupported amendment is in force.",
            status.amendment_blocked,
        ),
        ("millrace_amendment_warned", "1 if an unsupported amendment has a majority.", is_coming),
    ] {
        report.gauge(name, help).set(holds.into());
    }
}

fn write_consensus(network: &NetworkStatus, report: &mut Report) {
    let (status, round) = (&network.consensus, &network.consensus.round);
    let (is_proposing, converged_s) = (round.role == Part::Proposing, round.last.duration_ms as f64 / 1e3);
    let quorum = status.quorum.map_or(f64::from(u32::MAX), |quorum| quorum as f64);
    for (name, help, number) in [
        ("millrace_consensus_validating", "1 while the node signs validations.", status.is_validating.into()),
        ("millrace_consensus_proposing", "1 while it proposes.", is_proposing.into()),
        ("millrace_consensus_quorum", "Validations that make a ledger validated.", quorum),
        ("millrace_consensus_proposers", "Other validators in the last round.", round.last.proposers as f64),
        ("millrace_consensus_converge_seconds", "How long the last round took to agree.", converged_s),
        ("millrace_consensus_disputes", "Disputed transactions now, up to 256.", round.disputes.len() as f64),
        (
            "millrace_clock_offset_seconds",
            "What validators' clocks add to ours.",
            status.clock_offset_s.into(),
        ),
    ] {
        report.gauge(name, help).set(number);
    }
}

fn write_peers(overlay: &Overlay, report: &mut Report) {
    let (peers, counters) = (overlay.peers(), overlay.counters());
    let inbound = peers.iter().filter(|peer| peer.is_inbound).count();
    let diverged = peers.iter().filter(|peer| peer.tracking == Tracking::Diverged).count();
    report
        .gauge("millrace_peers", "Connected peers.")
        .by("direction", [("inbound", inbound as f64), ("outbound", (peers.len() - inbound) as f64)]);
    report.gauge("millrace_peers_diverged", "Peers that are far from our ledger.").set(diverged as f64);
    report
        .gauge("millrace_peer_send_queue_bytes", "What waits to be sent to all peers.")
        .set(overlay.queued_bytes() as f64);
    let offences = counters.disconnects_for_offences.total();
    let others = counters.disconnects.total().saturating_sub(offences);
    report
        .counter("millrace_peer_disconnects_total", "Connections that have ended.")
        .by("reason", [("offences", offences as f64), ("other", others as f64)]);
    report
        .counter("millrace_peer_dropped_total", "Messages that went no further.")
        .by("reason", Dropped::ALL.iter().map(|&reason| (reason.name(), counters.dropped(reason) as f64)));
    write_traffic(counters, report);
}

fn write_traffic(counters: &Counters, report: &mut Report) {
    let mut write = |name, help, total: fn(&Traffic) -> u64| {
        let family = report.counter(name, help);
        for &kind in Kind::ALL {
            for (direction, traffic) in [("in", counters.received(kind)), ("out", counters.sent(kind))] {
                family.add(&[("direction", direction), ("type", kind.name())], total(traffic) as f64);
            }
        }
    };
    write("millrace_peer_messages_total", "Messages from and to peers.", |traffic| traffic.messages.total());
    write("millrace_peer_bytes_total", "Their size on the wire.", |traffic| traffic.bytes.total());
}

//! `server_info` and `server_state`: the node's health, for people and for programs.

use millrace_config::Port;
use millrace_protocol::{Seed, TokenKind};

use super::validators;
use crate::Status;
use crate::load::{Load, clipped};
use crate::prelude::*;
use crate::render::{HumanTime, WallClock};

/// Clients choose their behaviour by this, so it begins with the xrpld release whose API this is.
pub(super) const BUILD_VERSION: &str = concat!("3.2.0+millrace-", env!("CARGO_PKG_VERSION"));
/// A standalone node holds no consensus round, and reports this nominal one.
const STANDALONE_ROUND_MS: u32 = 100;
/// An age beyond this means that the ledger's close time was never set.
const MAX_AGE_S: u32 = 1_000_000;
const DROPS_PER_XRP: f64 = 1e6;

const UNSUPPORTED_MAJORITY_WARNING: u32 = 1001;
const AMENDMENT_BLOCKED_WARNING: u32 = 1002;

pub(super) fn info(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let (snapshot, status, admin) = (cx.ledgers.snapshot(), cx.node().status(), cx.role == Role::Admin);
    let (ledger, fees) = (&snapshot.validated, snapshot.validated.fees());
    w.key("info").object(|w| {
        write_common(cx, &status, w.field("hostid", host_id(cx)));
        Load::of(snapshot).write_multiples(admin, w);
        w.key("last_close").object(|w| {
            w.field("converge_time_s", f64::from(STANDALONE_ROUND_MS) / 1000.0).field("proposers", 0u32);
        });
        let age_s = status.now.saturating_sub(ledger.header().close_time);
        w.key("validated_ledger").object(|w| {
            w.field("seq", ledger.index()).field("hash", ledger.hash());
            w.field("age", if age_s < MAX_AGE_S { age_s } else { 0 })
                .field("base_fee_xrp", fees.base_drops as f64 / DROPS_PER_XRP)
                .field("reserve_base_xrp", fees.account_reserve_drops as f64 / DROPS_PER_XRP)
                .field("reserve_inc_xrp", fees.owner_reserve_drops as f64 / DROPS_PER_XRP);
        });
        if admin {
            w.key("validator_list").object(|w| validators::write_list_status(cx, w));
        }
    });
    Ok(())
}

pub(super) fn state(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let snapshot = cx.ledgers.snapshot();
    let (ledger, fees) = (&snapshot.validated, snapshot.validated.fees());
    w.key("state").object(|w| {
        write_common(cx, &cx.node().status(), w);
        Load::of(snapshot).write_levels(w);
        w.key("last_close")
            .object(|w| _ = w.field("converge_time", STANDALONE_ROUND_MS).field("proposers", 0u32));
        w.key("validated_ledger").object(|w| {
            w.field("seq", ledger.index()).field("hash", ledger.hash());
            w.field("close_time", ledger.header().close_time)
                .field("base_fee", clipped(fees.base_drops))
                .field("reserve_base", clipped(fees.account_reserve_drops))
                .field("reserve_inc", clipped(fees.owner_reserve_drops));
        });
        let expires = if validators::are_fixed(cx) { u32::MAX } else { 0 };
        w.optional("validator_list_expires", (cx.role == Role::Admin).then_some(expires));
    });
    Ok(())
}

/// The machine's name for an administrator; for others, a word that stands for the node's key.
pub(super) fn host_id(cx: &Context<'_>) -> String {
    if cx.role == Role::Admin {
        return rustix::system::uname().nodename().to_string_lossy().into_owned();
    }
    let words = Seed::from_passphrase(&node_key(cx)).to_words();
    words.split(' ').next().unwrap_or_default().to_owned()
}

pub(super) fn node_key(cx: &Context<'_>) -> String {
    cx.api.node_key.to_base58(TokenKind::NodePublic)
}

/// A standalone node is in step with itself from its start, and has no peers.
fn write_common(cx: &Context<'_>, status: &Status, w: &mut Writer<'_>) {
    let (config, admin, uptime_us) = (cx.config(), cx.role == Role::Admin, status.uptime.as_micros());
    w.field("build_version", BUILD_VERSION)
        .field("complete_ledgers", cx.ledgers.snapshot().history_text())
        .field("network_id", config.network_id)
        .field("pubkey_node", node_key(cx))
        .optional("server_domain", config.server_domain.as_ref())
        .field("server_state", "full")
        .field("server_state_duration_us", Quoted(uptime_us))
        .field("time", WallClock)
        .field("uptime", status.uptime.as_secs())
        .field("io_latency_ms", 1u32)
        .field("jq_trans_overflow", "0")
        .field("peers", 0u32)
        .field("peer_disconnects", "0")
        .field("peer_disconnects_resources", "0")
        .field("validation_quorum", 0u32);
    w.key("state_accounting").object(|w| {
        for state in ["connected", "disconnected", "full", "syncing", "tracking"] {
            let (duration_us, transitions) = if state == "full" { (uptime_us, 1) } else { (0, 0) };
            w.key(state).object(|w| {
                _ = w.field("duration_us", Quoted(duration_us)).field("transitions", Quoted(transitions))
            });
        }
    });
    let is_public = |port: &Port| port.admin.is_empty() && port.admin_login.is_none();
    w.key("ports").array(|w| {
        for port in config.ports.iter().filter(|port| admin || is_public(port)) {
            let protocols = port.protocols.to_string();
            w.object(|w| {
                _ = w.field("port", Quoted(port.address.port())).key("protocol").list(protocols.split(','))
            });
        }
    });
    if admin {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        w.field("node_size", config.node_size.name()).field("pubkey_validator", "none").key("load");
        w.object(|w| {
            w.field("threads", config.workers.unwrap_or(cores).min(cores)).key("job_types").array(|_| ())
        });
    }
    write_warnings(status, admin, w);
}

fn write_warnings(status: &Status, admin: bool, w: &mut Writer<'_>) {
    let mut warn = |id: u32, message: &str, details: &dyn Fn(&mut Writer<'_>)| {
        w.key("warnings").array(|w| w.object(|w| details(w.field("id", id).field("message", message))));
    };
    if status.amendment_blocked {
        warn(
            AMENDMENT_BLOCKED_WARNING,
            "This server is amendment blocked: upgrade it to follow the ledger again.",
            &|_| (),
        );
        w.field("amendment_blocked", true);
    } else if let Some(expected) = status.unsupported_amendment_expected.filter(|_| admin) {
        let message =
            "An amendment that this version lacks has a majority. Upgrade before it comes into force.";
        warn(UNSUPPORTED_MAJORITY_WARNING, message, &|w| {
            w.key("details").object(|w| {
                _ = w.field("expected_date", expected).field("expected_date_UTC", HumanTime(expected))
            });
        });
    }
}

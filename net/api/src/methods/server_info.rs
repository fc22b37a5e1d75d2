//! `server_info` and `server_state`: the node's health, for people and for programs.

use millrace_config::Port;
use millrace_engine::Ledger;
use millrace_overlay::{Counters, Dropped, Overlay};
use millrace_protocol::Seed;

use super::validators;
use crate::load::{Load, clipped};
use crate::network::MAX_AGE_S;
use crate::prelude::*;
use crate::render::{HumanTime, WallClock, node_name};
use crate::{Snapshot, Status};

/// Clients choose their behaviour by this, so it begins with the xrpld release whose API this is.
pub(super) const BUILD_VERSION: &str = concat!("3.2.0+millrace-", env!("CARGO_PKG_VERSION"));
/// A standalone node holds no consensus round, and reports this nominal one.
pub(super) const STANDALONE_ROUND_MS: u32 = 100;
const DROPS_PER_XRP: f64 = 1e6;

const UNSUPPORTED_MAJORITY_WARNING: u32 = 1001;
const AMENDMENT_BLOCKED_WARNING: u32 = 1002;
const EXPIRED_LIST_WARNING: u32 = 1003;

pub(super) fn info(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let (snapshot, status, admin) = (cx.ledgers.snapshot(), cx.node().status(), cx.role == Role::Admin);
    let (name, ledger) = shown_ledger(snapshot);
    let (fees, (round_ms, proposers)) = (ledger.fees(), last_round(snapshot));
    w.key("info").object(|w| {
        write_common(cx, &status, w.field("hostid", host_id(cx)));
        Load::of(snapshot).write_multiples(admin, w);
        w.key("last_close").object(|w| {
            w.field("converge_time_s", f64::from(round_ms) / 1000.0).field("proposers", proposers);
        });
        let signed_age_s = snapshot.network.as_ref().and_then(|network| network.validated_age_s);
        let age_s = signed_age_s.unwrap_or(status.now.saturating_sub(ledger.header().close_time));
        w.key(name).object(|w| {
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
    let (name, ledger) = shown_ledger(snapshot);
    let (fees, (round_ms, proposers)) = (ledger.fees(), last_round(snapshot));
    w.key("state").object(|w| {
        write_common(cx, &cx.node().status(), w);
        Load::of(snapshot).write_levels(w);
        w.key("last_close").object(|w| _ = w.field("converge_time", round_ms).field("proposers", proposers));
        w.key(name).object(|w| {
            w.field("seq", ledger.index()).field("hash", ledger.hash());
            w.field("close_time", ledger.header().close_time)
                .field("base_fee", clipped(fees.base_drops))
                .field("reserve_base", clipped(fees.account_reserve_drops))
                .field("reserve_inc", clipped(fees.owner_reserve_drops));
        });
        let expires = cx.node().trust().expires().unwrap_or(0);
        w.optional("validator_list_expires", (cx.role == Role::Admin).then_some(expires));
    });
    Ok(())
}

/// The validated ledger, or the closed one until there is one.
fn shown_ledger(snapshot: &Snapshot) -> (&'static str, &Ledger) {
    snapshot
        .validated_ledger()
        .map_or(("closed_ledger", &snapshot.closed), |ledger| ("validated_ledger", ledger))
}

/// Its milliseconds and its proposers.
fn last_round(snapshot: &Snapshot) -> (u32, usize) {
    let last = snapshot.network.as_ref().map(|network| network.consensus.round.last);
    last.map_or((STANDALONE_ROUND_MS, 0), |last| (clipped(last.duration_ms), last.proposers))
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
    node_name(cx.api.node_key)
}

fn write_common(cx: &Context<'_>, status: &Status, w: &mut Writer<'_>) {
    let (config, admin) = (cx.config(), cx.role == Role::Admin);
    let overlay = cx.node().overlay();
    let count = |of: fn(&Counters) -> u64| Quoted(overlay.map_or(0, |overlay| of(overlay.counters())));
    w.field("build_version", BUILD_VERSION)
        .field("complete_ledgers", cx.ledgers.snapshot().history_text(cx.ledgers.store()))
        .field("network_id", config.network_id)
        .field("pubkey_node", node_key(cx))
        .optional("server_domain", config.server_domain.as_ref())
        .field("time", WallClock)
        .field("uptime", status.uptime.as_secs())
        .field("io_latency_ms", 1u32)
        .field("jq_trans_overflow", count(|counters| counters.dropped(Dropped::NodeBusy)))
        .field("peers", overlay.map_or(0, Overlay::peer_count))
        .field("peer_disconnects", count(|counters| counters.disconnects.total()))
        .field("peer_disconnects_resources", count(|counters| counters.disconnects_for_offences.total()));
    cx.ledgers.snapshot().write_standing(status.uptime, admin, w);
    super::fetch::write_summary(cx, w);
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
        w.field("node_size", config.node_size.name())
            .field("pubkey_validator", validators::own_name(cx))
            .key("load");
        w.object(|w| {
            w.field("threads", config.workers.unwrap_or(cores).min(cores)).key("job_types").array(|_| ())
        });
    }
    write_warnings(cx, status, w);
}

fn write_warnings(cx: &Context<'_>, status: &Status, w: &mut Writer<'_>) {
    let expected = status.unsupported_amendment_expected;
    let expected = expected.filter(|_| cx.role == Role::Admin && !status.amendment_blocked);
    let mut warnings = Vec::new();
    if status.amendment_blocked {
        w.field("amendment_blocked", true);
        let message = "This server is amendment blocked: upgrade it to follow the ledger again.";
        warnings.push((AMENDMENT_BLOCKED_WARNING, message, None));
    }
    if cx.is_list_blocked() {
        let message = "A validator list is missing or has expired. Check the list sites and their keys.";
        warnings.push((EXPIRED_LIST_WARNING, message, None));
    }
    if expected.is_some() {
        let message =
            "An amendment that this version lacks has a majority. Upgrade before it comes into force.";
        warnings.push((UNSUPPORTED_MAJORITY_WARNING, message, expected));
    }
    if warnings.is_empty() {
        return;
    }
    w.key("warnings").array(|w| {
        for (id, message, date) in warnings {
            w.object(|w| {
                w.field("id", id).field("message", message);
                if let Some(date) = date {
                    w.key("details").object(|w| {
                        _ = w.field("expected_date", date).field("expected_date_UTC", HumanTime(date))
                    });
                }
            });
        }
    });
}

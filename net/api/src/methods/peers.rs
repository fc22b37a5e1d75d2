//! The administrator's methods about peers.

use std::io::ErrorKind;
use std::net::{IpAddr, SocketAddr};

use millrace_overlay::wire::Kind;
use millrace_overlay::{DEFAULT_PORT, Dropped, Overlay, PeerInfo, Tracking};
use millrace_protocol::{PublicKey, TokenKind};

use crate::load::{LOAD_BASE, clipped};
use crate::prelude::*;
use crate::render::{node_name, peer_state_name};

fn overlay<'a>(cx: &'a Context<'_>) -> Result<&'a Overlay> {
    cx.node().overlay().ok_or_else(|| Code::NotSupported.into())
}

pub(super) fn peers(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let (overlay, now) = (overlay(cx)?, cx.node().status().now);
    let (peers, cluster) = (overlay.peers(), overlay.cluster());
    w.key("peers").array(|w| {
        for peer in &peers {
            let name =
                cluster.iter().find(|member| member.node == peer.key).and_then(|member| member.name.as_ref());
            w.object(|w| write_peer(peer, cx.version, w.optional("name", name)));
        }
    });
    w.key("cluster").object(|w| {
        for member in &cluster {
            let fee = (![0, LOAD_BASE].contains(&member.load.into()))
                .then(|| f64::from(member.load) / LOAD_BASE as f64);
            let age_s = (member.time != 0).then(|| now.saturating_sub(member.time));
            w.key_from(node_name(member.node)).object(|w| {
                _ = w.optional("tag", member.name.as_ref()).optional("fee", fee).optional("age", age_s)
            });
        }
    });
    let drops = Dropped::ALL.iter().map(|&reason| (reason.name(), overlay.counters().dropped(reason)));
    let drops: Vec<_> = drops.filter(|&(_, count)| count > 0).collect();
    if !drops.is_empty() {
        w.key("dropped_messages")
            .object(|w| drops.iter().for_each(|&(reason, count)| _ = w.field(reason, Quoted(count))));
    }
    Ok(())
}

fn write_peer(peer: &PeerInfo, version: u32, w: &mut Writer<'_>) {
    let (track, sanity) = match peer.tracking {
        Tracking::Converged => (None, None),
        Tracking::Diverged => (Some("diverged"), Some("insane")),
        Tracking::Unknown => (Some("unknown"), Some("unknown")),
    };
    w.field("public_key", node_name(peer.key))
        .field("address", peer.address.to_string())
        .optional("inbound", peer.is_inbound.then_some(true))
        .optional("cluster", peer.is_cluster.then_some(true))
        .optional("server_domain", peer.domain.as_ref())
        .optional("network_id", peer.network_id.map(Quoted))
        .field("load", peer.offence_points)
        .optional("version", peer.agent.as_ref())
        .field("protocol", peer.protocol)
        .optional("latency", peer.latency.map(|latency| clipped(latency.as_millis())))
        .field("uptime", peer.uptime.as_secs())
        .optional(
            "complete_ledgers",
            peer.range.as_ref().map(|range| format!("{} - {}", range.start(), range.end())),
        )
        .optional("track", track)
        .optional("sanity", sanity.filter(|_| version == 1))
        .optional("ledger", peer.closed_ledger)
        .optional("status", peer.state.map(peer_state_name));
    w.key("metrics").object(|w| {
        w.field("total_bytes_recv", Quoted(peer.received_bytes.0))
            .field("total_bytes_sent", Quoted(peer.sent_bytes.0))
            .field("avg_bps_recv", Quoted(peer.received_bytes.1))
            .field("avg_bps_sent", Quoted(peer.sent_bytes.1));
    });
}

pub(super) fn connect(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let overlay = cx.node().overlay().filter(|overlay| overlay.has_started()).ok_or(Code::NotSynced)?;
    let ip: IpAddr =
        params.required_text("ip")?.parse().map_err(|_| Error::expected("ip", "an IP address"))?;
    let port = params.get("port").map_or(Some(DEFAULT_PORT), |port| port.as_u64()?.try_into().ok());
    let port =
        port.filter(|&port| port != 0).ok_or_else(|| Error::expected("port", "a number from 1 to 65535"))?;
    if !overlay.connect(SocketAddr::new(ip.to_canonical(), port)) {
        return Err(Code::TooBusy.into());
    }
    w.field("message", format!("attempting connection to IP:{ip} port: {port}"));
    Ok(())
}

pub(super) fn reservations(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let all = overlay(cx)?.reservations().all();
    w.key("reservations")
        .array(|w| all.iter().for_each(|(node, description)| write_reservation(node, description, w)));
    Ok(())
}

pub(super) fn reserve(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let node = params.required_text("public_key")?;
    set_reservation(cx, node, Some(params.text("description")?.unwrap_or_default()), w)
}

pub(super) fn unreserve(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    set_reservation(cx, params.required_text("public_key")?, None, w)
}

fn set_reservation(cx: &Context<'_>, node: &str, description: Option<&str>, w: &mut Writer<'_>) -> Result {
    let node = PublicKey::from_base58(TokenKind::NodePublic, node).ok_or(Code::PublicMalformed)?;
    cx.leave_shard()?;
    let previous = overlay(cx)?.reservations().set(node, description).map_err(|error| {
        let code = if error.kind() == ErrorKind::InvalidInput { Code::InvalidParams } else { Code::Internal };
        code.because(error.to_string())
    })?;
    previous.inspect(|description| write_reservation(&node, description, w.key("previous")));
    Ok(())
}

fn write_reservation(node: &PublicKey, description: &str, w: &mut Writer<'_>) {
    let description = Some(description).filter(|text| !text.is_empty());
    w.object(|w| _ = w.field("node", node_name(*node)).optional("description", description));
}

/// We relay whole transactions to all, so the figures for announcing them by hash are always zero.
pub(super) fn tx_reduce_relay(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let counters = overlay(cx)?.counters();
    for (kind, count, size) in [
        (Kind::Transaction, "txr_tx_cnt", "txr_tx_sz"),
        (Kind::GetLedger, "txr_get_ledger_cnt", "txr_get_ledger_sz"),
        (Kind::LedgerData, "txr_ledger_data_cnt", "txr_ledger_data_sz"),
    ] {
        let traffic = counters.received(kind);
        w.field(count, Quoted(traffic.messages.per_second())).field(size, Quoted(traffic.bytes.per_second()));
    }
    for (name, peers) in
        [("txr_selected_cnt", &counters.relay_targets), ("txr_suppressed_cnt", &counters.relay_holders)]
    {
        w.field(name, Quoted(peers.total().checked_div(counters.relayed_transactions.total()).unwrap_or(0)));
    }
    for name in [
        "txr_have_txs_cnt",
        "txr_have_txs_sz",
        "txr_transactions_cnt",
        "txr_transactions_sz",
        "txr_not_enabled_cnt",
        "txr_missing_tx_freq",
    ] {
        w.field(name, "0");
    }
    Ok(())
}

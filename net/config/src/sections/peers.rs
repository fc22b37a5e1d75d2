//! Which peers to connect to, and how many.

use std::net::{IpAddr, SocketAddr};

use millrace_protocol::PublicKey;

use super::validators::{node_key, seed};
use crate::document::{Document, only};
use crate::settings::{PeerAddress, PeerPages, Peers, Untrusted};
use crate::value::{Value, set};

const DEFAULT_SQUELCH_SOURCES: u32 = 5;

pub(super) fn read(document: &mut Document) -> Peers {
    let mut peers = Peers {
        bootstrap: document.list("ips").iter().filter_map(address).collect(),
        fixed: document.list("ips_fixed").iter().filter_map(address).collect(),
        node_seed: document.single("node_seed").as_ref().and_then(seed),
        cluster: document.list("cluster_nodes").iter().filter_map(cluster_node).collect(),
        ..Peers::default()
    };
    set(&mut peers.private, document.single("peer_private"), Value::flag);
    set(&mut peers.compression, document.single("compression"), Value::flag);
    // The heading alone turns it on.
    if let Some(section) = document.take("finality_certificates") {
        peers.finality_certificates = true;
        set(&mut peers.finality_certificates, only(section.lines), Value::flag);
    }
    read_limits(document, &mut peers);
    read_overlay(document, &mut peers);
    read_relaying(document, &mut peers);
    read_pages(document, &mut peers.pages);
    peers
}

fn cluster_node(line: &Value) -> Option<(PublicKey, Option<String>)> {
    let name = line.text.split_once(char::is_whitespace).map(|(_, name)| name.trim().to_owned());
    Some((node_key(line)?, name))
}

fn read_overlay(document: &mut Document, peers: &mut Peers) {
    let mut table = document.table("overlay");
    let ip = |value: Value| value.text.parse().ok().or_else(|| value.reject("write an IP address"));
    peers.public_ip = table.take("public_ip").and_then(ip);
    peers.per_address_max = table.take("ip_limit").and_then(|value| value.count()).filter(|&max| max > 0);
    peers.learn_private_addresses =
        table.take("verify_endpoints").and_then(|value| value.flag()) == Some(false);
    table.ignore(&["max_unknown_time", "max_diverged_time"], "Millrace keeps to 600 and 300 seconds");
    table.finish();
}

fn read_relaying(document: &mut Document, peers: &mut Peers) {
    let policy = |value: Value| {
        let words =
            [("all", Untrusted::Relay), ("trusted", Untrusted::Keep), ("drop_untrusted", Untrusted::Drop)];
        value.word(&words).or_else(|| value.reject("write `all`, `trusted` or `drop_untrusted`"))
    };
    peers.untrusted_proposals = document.single("relay_proposals").and_then(policy);
    peers.untrusted_validations = document.single("relay_validations").and_then(policy);

    let mut table = document.table("reduce_relay");
    let switch = table.take("vp_base_squelch_enable").or_else(|| table.take("vp_enable"));
    let sources = table.take("vp_base_squelch_max_selected_peers").and_then(|value| value.number(3..=1000));
    let is_on = switch.and_then(|value| value.flag()) == Some(true);
    peers.squelch_sources = is_on.then(|| sources.unwrap_or(DEFAULT_SQUELCH_SOURCES));
    let keys = ["tx_enable", "tx_metrics", "tx_min_peers", "tx_relay_percentage"];
    table.ignore(&keys, "Millrace relays each transaction to every peer that lacks it");
    table.finish();
}

fn read_pages(document: &mut Document, pages: &mut PeerPages) {
    let mut table = document.table("vl");
    set(&mut pages.validator_lists, table.take("enabled").or_else(|| table.take("enable")), Value::flag);
    table.finish();

    let Some(mut section) = document.take("crawl") else { return };
    let switch = only(section.lines.extract_if(.., |line| !line.text.contains('=')).collect());
    let is_on = switch.and_then(|value| value.flag()) != Some(false);
    let mut table = section.into_table();
    let PeerPages { overlay, server, counts, unl, .. } = pages;
    for (key, part) in [("overlay", overlay), ("server", server), ("counts", counts), ("unl", unl)] {
        set(part, table.take(key), Value::flag);
        *part &= is_on;
    }
    table.finish();
}

fn read_limits(document: &mut Document, peers: &mut Peers) {
    let total = document.single("peers_max");
    peers.max = total.as_ref().and_then(Value::count).filter(|&max| max > 0);
    match (document.single("peers_in_max"), document.single("peers_out_max")) {
        (inbound, outbound) if total.is_some() => {
            for limit in inbound.iter().chain(&outbound) {
                limit.no_effect("[peers_max] overrides it; remove one");
            }
        }
        (Some(inbound), Some(outbound)) => {
            peers.inbound_max = inbound.number(0..=1000);
            peers.outbound_max = outbound.number(10..=1000);
        }
        (Some(alone), None) | (None, Some(alone)) => {
            alone.place.error("[peers_in_max] and [peers_out_max] go together; set both, or [peers_max]");
        }
        (None, None) => {}
    }
    let most = peers.max.unwrap_or(Peers::DEFAULT_MAX);
    peers.quorum = document.single("network_quorum").and_then(|value| match value.count()? {
        quorum if quorum > most => value.reject(format!("the node keeps {most} peers; raise [peers_max]")),
        quorum => Some(quorum),
    });
}

fn address(line: &Value) -> Option<PeerAddress> {
    parse_address(&line.text)
        .or_else(|| line.reject("write a host and, if you wish, a port, such as `hub.example.com 51235`"))
}

fn parse_address(text: &str) -> Option<PeerAddress> {
    if let Ok(address) = text.parse::<SocketAddr>() {
        return (address.port() > 0)
            .then(|| PeerAddress { host: address.ip().to_string(), port: Some(address.port()) });
    }
    let at_colon = text.split_once(':').filter(|(_, port)| !port.contains(':'));
    let (host, port) = match text.split_once(char::is_whitespace).or(at_colon) {
        Some((host, port)) => (host, Some(port.trim().parse().ok().filter(|&port: &u16| port > 0)?)),
        None => (text, None),
    };
    let host = host.trim_matches(['[', ']']);
    let is_name =
        !host.is_empty() && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
    (is_name || host.parse::<IpAddr>().is_ok()).then(|| PeerAddress { host: host.to_ascii_lowercase(), port })
}

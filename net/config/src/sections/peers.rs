//! Which peers to connect to, and how many.

use std::net::{IpAddr, SocketAddr};

use super::validators::{node_key, seed};
use crate::document::Document;
use crate::settings::{PeerAddress, Peers};
use crate::value::{Value, set};

const DEFAULT_MAX_PEERS: u32 = 21;

pub(super) fn read(document: &mut Document) -> Peers {
    let mut peers = Peers {
        bootstrap: document.list("ips").iter().filter_map(address).collect(),
        fixed: document.list("ips_fixed").iter().filter_map(address).collect(),
        node_seed: document.single("node_seed").as_ref().and_then(seed),
        cluster: document.list("cluster_nodes").iter().filter_map(node_key).collect(),
        ..Peers::default()
    };
    set(&mut peers.private, document.single("peer_private"), Value::flag);
    set(&mut peers.compression, document.single("compression"), Value::flag);
    read_limits(document, &mut peers);
    peers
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
    let most = peers.max.unwrap_or(DEFAULT_MAX_PEERS);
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

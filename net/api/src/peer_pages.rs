//! What the peer port tells anyone who asks: `/crawl` and `/vl`.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use millrace_overlay::{Overlay, PeerInfo};
use millrace_protocol::PublicKey;
use millrace_runtime::{Client, Request, Response};
use millrace_simd::hex;
use millrace_trust::Document;
use serde_json::{Map, Value, json};

use crate::Api;
use crate::access::{Caller, Role};
use crate::meter::Cost;

const CRAWL_VERSION: u32 = 2;
/// These would tell a crawler how the node votes, or whom it trusts.
const PRIVATE_STATE: [&str; 3] = ["load_factor_fee_escalation", "load_factor_fee_queue", "validation_quorum"];
const PUBLIC_UNL: [&str; 3] = ["local_static_keys", "publisher_lists", "validator_list"];

impl Api {
    /// `None` if the request is for none of these pages.
    pub(crate) async fn peer_page(&self, client: &Client, request: &Request) -> Option<Response> {
        let pages = self.config.peers.pages;
        let is_peer_port = client.secure && self.config.ports.get(client.port)?.protocols.peer;
        let list = request.target.strip_prefix("/vl/").filter(|_| pages.validator_lists);
        let is_crawl =
            request.target == "/crawl" && (pages.overlay || pages.server || pages.counts || pages.unl);
        if !is_peer_port || request.method != "GET" || !(is_crawl || list.is_some()) {
            return None;
        }
        let tab = self.tab(&Caller::direct(client.address, Role::Guest), Role::Guest)?;
        if tab.is_refused() {
            return Some(Response::text(503, "Server is overloaded"));
        }
        tab.charge(Cost::Medium);
        Some(match list {
            Some(path) => self.list_page(path),
            None => Response::json(200, self.crawl().await.to_string().into()),
        })
    }

    /// `path` is a publisher's key in hex, perhaps after a version and a slash.
    fn list_page(&self, path: &str) -> Response {
        let (version, key) = path.split_once('/').unwrap_or(("1", path));
        let Some(version @ 1..=2) = version.parse().ok().filter(|_| !key.is_empty()) else {
            return Response::text(400, "Ask for /vl/KEY, /vl/1/KEY or /vl/2/KEY.");
        };
        let publisher = hex::decode(key).and_then(|bytes| PublicKey::from_slice(&bytes));
        let registry = self.node.trust();
        let document = |key: PublicKey| {
            let publisher = registry.publishers().get(&key).filter(|publisher| publisher.is_available())?;
            Some(Document::render(&key, &publisher.signed_lists(version)?))
        };
        match publisher.and_then(document) {
            Some(list) => Response::json(200, list),
            None => Response::text(404, "This node has no list from that publisher."),
        }
    }

    async fn crawl(&self) -> Value {
        let (pages, mut page) = (self.config.peers.pages, json!({ "version": CRAWL_VERSION }));
        if pages.overlay {
            let peers = self.node.overlay().map(Overlay::peers).unwrap_or_default();
            page["overlay"] = json!({ "active": peers.iter().map(crawled_peer).collect::<Vec<_>>() });
        }
        if pages.server
            && let Some(Value::Object(mut state)) =
                self.ask("server_state", Role::Guest).await.remove("state")
        {
            state.retain(|name, _| !PRIVATE_STATE.contains(&name.as_str()));
            remove_member(state.get_mut("validated_ledger"), "base_fee");
            page["server"] = state.into();
        }
        if pages.counts {
            page["counts"] = self.ask("get_counts", Role::Admin).await.into();
        }
        if pages.unl {
            let mut unl = self.ask("validators", Role::Admin).await;
            unl.retain(|name, _| PUBLIC_UNL.contains(&name.as_str()));
            let lists = unl.get_mut("publisher_lists").and_then(Value::as_array_mut);
            lists.into_iter().flatten().for_each(|list| remove_member(Some(list), "list"));
            unl.extend(self.ask("validator_list_sites", Role::Admin).await);
            page["unl"] = unl.into();
        }
        page
    }

    /// The members of a method's result; none if it failed.
    async fn ask(&self, command: &str, role: Role) -> Map<String, Value> {
        let Value::Object(mut result) = self.run_as(role, &json!({ "command": command })).await else {
            return Map::new();
        };
        if result.remove("status").is_some_and(|status| status == "success") { result } else { Map::new() }
    }
}

fn remove_member(object: Option<&mut Value>, name: &str) {
    if let Some(Value::Object(members)) = object {
        members.remove(name);
    }
}

fn crawled_peer(peer: &PeerInfo) -> Value {
    let members = [
        ("public_key", json!(BASE64_STANDARD.encode(peer.key))),
        ("type", json!(if peer.is_inbound { "in" } else { "out" })),
        ("uptime", json!(peer.uptime.as_secs())),
        ("ip", json!(peer.is_public.then(|| peer.address.ip().to_string()))),
        ("port", json!(peer.listening_port.filter(|_| peer.is_public))),
        ("version", json!(peer.agent)),
        (
            "complete_ledgers",
            json!(peer.range.as_ref().map(|range| format!("{}-{}", range.start(), range.end()))),
        ),
    ];
    members.into_iter().filter(|(_, value)| !value.is_null()).collect()
}

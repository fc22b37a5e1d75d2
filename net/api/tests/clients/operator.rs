use millrace_config::{AmendmentVote, Config};
use millrace_protocol::{Amendment, TokenKind};
use millrace_trust::{Identity, Manifest, Registry, Settings};

use crate::server::*;

#[test]
fn an_administrator_overrules_the_configured_votes() {
    let id = Amendment::AMM.id();
    let amendments = vec![AmendmentVote { id, name: "AMM".to_owned() }];
    let server = Server::with(Config { amendments, ..Config::default() });
    let vetoed = |params: Value| server.ask("feature", params)[id.to_string()]["vetoed"].take();
    assert_eq!(vetoed(json!({"feature": "AMM"})), false);
    assert_eq!(vetoed(json!({"feature": id.to_string(), "vetoed": true})), true);
    assert_eq!(server.ask("feature", json!({}))["features"][id.to_string()]["vetoed"], true);

    assert_eq!(
        server.ask_as_guest("feature", json!({"feature": "AMM", "vetoed": false}))["error"],
        "noPermission"
    );
    let shown = server.ask_as_guest("feature", json!({"feature": "AMM"}))[id.to_string()].take();
    assert_eq!(shown, json!({"name": "AMM", "enabled": false, "supported": true}));
    assert_eq!(server.ask("feature", json!({"feature": "AB".repeat(32)}))["error"], "badFeature");
}

#[test]
fn the_definitions_hold_all_of_xrplds() {
    let server = Server::new();
    let ours = server.ask("server_definitions", json!({}));
    let cached = server.ask("server_definitions", json!({"hash": ours["hash"]}));
    assert_eq!(cached, json!({"hash": ours["hash"], "status": "success"}));

    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/vectors/server-definitions.json");
    let Ok(text) = std::fs::read_to_string(path) else { return println!("skipped: {path} is absent") };
    let mut theirs: Value = serde_json::from_str(&text).unwrap();
    theirs["hash"] = ours["hash"].clone();
    // Later releases replaced `MutableFlags` and its bits, which no ledger ever held, with `ImmutableFlags`.
    let mut lacking = lacking(&ours, &theirs, "");
    lacking.retain(|path| !path.contains("MutableFlags") && !path.contains("/MPTokenIssuanceMutable/"));
    assert_eq!(lacking, [""; 0]);
}

/// What `theirs` has and `ours` does not. Newer amendments add to our tables, and lists may differ in order.
fn lacking(ours: &Value, theirs: &Value, path: &str) -> Vec<String> {
    match (ours, theirs) {
        (_, Value::Object(members)) => members
            .iter()
            .flat_map(|(name, value)| lacking(&ours[name], value, &format!("{path}/{name}")))
            .collect(),
        (Value::Array(ours), Value::Array(items)) => {
            items.iter().filter(|item| !ours.contains(item)).map(|item| format!("{path}/{item}")).collect()
        }
        _ => Vec::from_iter((ours != theirs).then(|| path.to_owned())),
    }
}

#[test]
fn a_validator_knows_its_own_manifest() {
    let (server, signing) = (Server::new(), keys("signing"));
    let manifest = Manifest::issue(&keys("master"), &signing, 3, None);
    let (validators, identity) =
        (vec![keys("other").public()], Some(Identity { keys: signing.clone(), manifest }));
    *server.node.trust.lock() = Registry::new(&Settings { validators, identity, ..Settings::default() });
    let master = keys("master").public().to_base58(TokenKind::NodePublic);

    let found =
        server.ask("manifest", json!({"public_key": signing.public().to_base58(TokenKind::NodePublic)}));
    assert_eq!((&found["details"]["master_key"], &found["details"]["seq"]), (&json!(master), &json!(3)));
    assert_eq!(server.ask("validator_info", json!({}))["manifest"], found["manifest"]);
    let (all, unl) = (server.ask("validators", json!({})), server.ask("unl_list", json!({})));
    assert!(all["trusted_validator_keys"].as_array().unwrap().contains(&json!(master)));
    assert!(unl["unl"].as_array().unwrap().contains(&json!({"pubkey_validator": master, "trusted": true})));
}

#[test]
fn can_delete_remembers_how_far_it_was_told() {
    assert_eq!(Server::new().ask("can_delete", json!({}))["error"], "notEnabled");
    let mut config = Config::default();
    (config.storage.online_delete, config.storage.advisory_delete) = (Some(256), true);
    let server = Server::with(config);
    let hash = server.ask("ledger_closed", json!({}))["ledger_hash"].take();
    let set = |value: Value| server.ask("can_delete", json!({"can_delete": value}))["can_delete"].take();
    assert_eq!([json!("Always"), json!("never"), hash, json!(9)].map(set), [u32::MAX, 0, 2, 9]);
    assert_eq!(server.ask("can_delete", json!({"can_delete": "now"}))["error"], "notReady");
    assert_eq!(server.ask("can_delete", json!({}))["can_delete"], 9);
}

#[test]
fn the_cleaner_finds_a_sound_store_sound() {
    let server = Server::new();
    server.ok(GENESIS, pay("alice", 100));
    (0..2).for_each(|_| server.close());
    assert_eq!(server.ask("ledger_cleaner", json!({"full": true}))["message"], "Cleaner configured");
    let status = || server.ask("print", json!({"params": ["ledgercleaner"]}))["ledgercleaner"].take();
    let finished = std::iter::repeat_with(status).take(100_000).find(|status| status["status"] == "idle");
    assert_eq!(finished, Some(json!({"status": "idle", "checked": 3, "damaged": 0})));
}

#[test]
fn the_operator_sees_who_costs_what() {
    let server = Server::new();
    server.ok(GENESIS, pay("alice", 100));
    server.ask_as_guest("submit", json!({}));
    assert_eq!(server.ask("blacklist", json!({})), json!({"status": "success"}));
    assert_eq!(server.ask("blacklist", json!({"threshold": 0}))["127.0.0.1"]["type"], "inbound");
    assert_eq!(server.ask("get_counts", json!({"min_count": 1}))["OpenTransaction"], 1);
    assert_eq!(server.ask("get_counts", json!({})).get("OpenTransaction"), None);
}

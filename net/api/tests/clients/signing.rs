use millrace_config::Config;
use millrace_protocol::Seed;
use millrace_protocol::flags::asfDefaultRipple;

use crate::server::*;

fn from(name: &str, mut transaction: Value) -> Value {
    transaction["Account"] = address(name).into();
    transaction
}

fn with_accounts(names: &[&str]) -> Server {
    let server = Server::new();
    names.iter().for_each(|name| _ = server.ok(GENESIS, pay(name, 1000)));
    server.close();
    server
}

#[test]
fn the_server_signs_as_a_client_would() {
    let server = Server::new();
    let signed = server.ask("sign", json!({"secret": GENESIS, "tx_json": from(GENESIS, pay("alice", 100))}));
    assert_eq!(signed["tx_blob"], server.sign(GENESIS, pay("alice", 100)));
}

#[test]
fn sign_and_submit_tells_what_a_blob_does() {
    let server = Server::new();
    let blob = server.ask("submit", json!({"tx_blob": server.sign(GENESIS, pay("alice", 100))}));
    let lacks = |version: u32, details: bool| {
        let tx_json = from(GENESIS, pay("alice", 1));
        let answer = server.ask(
            "submit",
            json!({"secret": GENESIS, "tx_json": tx_json, "api_version": version, "details": details}),
        );
        assert_eq!(answer["engine_result"], "tesSUCCESS");
        blob.as_object().unwrap().keys().filter(|name| answer.get(name).is_none()).count()
    };
    assert_eq!([lacks(2, false), lacks(1, true), lacks(1, false)], [0, 0, 9]);
}

#[test]
fn only_an_administrator_may_send_a_secret_and_none_comes_back() {
    let (server, secret) = (Server::new(), "correct horse");
    for method in ["sign", "sign_for", "submit", "channel_authorize"] {
        let answer = server.ask_as_guest(method, json!({"secret": secret, "tx_json": {}}));
        assert_eq!(answer["error"], "notSupported");
        assert!(!answer.to_string().contains(secret));
    }
    let mut socket = Socket::open(server.admin);
    socket.0.send(format!(r#"{{"command":"sign","secret":"{secret}","#).into()).unwrap();
    assert_eq!(socket.next()["value"], r#"{"command":"sign",""#);
}

#[test]
fn what_cannot_be_signed_says_why() {
    let server = with_accounts(&["alice"]);
    let ed25519 = Seed::from_passphrase("alice").to_ed25519_base58();
    let stories = [
        (json!({"secret": "bob"}), json!({}), "badSecret"),
        (json!({"secret": address("alice")}), json!({}), "badSeed"),
        (json!({"seed": ed25519, "key_type": "secp256k1"}), json!({}), "badSeed"),
        (json!({"secret": "alice", "key_type": "ed25519"}), json!({}), "invalidParams"),
        (json!({"secret": "alice", "offline": true}), json!({"Sequence": 1}), "invalidParams"),
        (json!({"secret": "alice", "signature_target": "Fee"}), json!({}), "invalidParams"),
        (json!({"secret": "alice", "build_path": true}), json!({}), "invalidParams"),
        (json!({"secret": "alice"}), json!({"DeliverMax": "2"}), "invalidParams"),
        (json!({"secret": "alice"}), json!({"OfferSequence": 1}), "invalidParams"),
        (json!({"secret": "alice"}), json!({"Account": "alice"}), "srcActMalformed"),
        (json!({"secret": "bob"}), json!({"Account": address("bob")}), "srcActNotFound"),
        (json!({"secret": "bob"}), json!({"Delegate": address("bob")}), "delegateActNotFound"),
        (json!({"secret": "alice"}), json!({"DomainID": "XY"}), "domainMalformed"),
        (json!({"secret": "alice"}), json!({"Signers": []}), "alreadyMultisig"),
    ];
    for (mut params, changes, error) in stories {
        params["tx_json"] = from("alice", pay(GENESIS, 1));
        params["tx_json"].as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        assert_eq!(server.ask("sign", params.clone())["error"], error, "{params}");
    }
}

#[test]
fn offline_signing_needs_no_account_and_names_the_network() {
    let server = Server::with(Config { network_id: 2000, ..Config::default() });
    let tx_json = from("nobody", json!({"TransactionType": "AccountSet", "Sequence": 7, "Fee": "12"}));
    let signed = server.ask("sign", json!({"secret": "anybody", "offline": true, "tx_json": tx_json}));
    assert_eq!(signed["tx_json"]["NetworkID"], 2000);
}

#[test]
fn two_signers_pass_a_transaction_between_them() {
    let server = with_accounts(&["alice"]);
    let entries =
        ["bob", "carol"].map(|name| json!({"SignerEntry": {"Account": address(name), "SignerWeight": 1}}));
    server.ok(
        "alice",
        json!({"TransactionType": "SignerListSet", "SignerQuorum": 2, "SignerEntries": entries}),
    );
    let mut tx_json = from("alice", pay(GENESIS, 1));
    (tx_json["Sequence"], tx_json["Fee"]) = (4.into(), "30".into());
    let sign_for = |name: &str, tx_json: &Value| {
        server.ask("sign_for", json!({"account": address(name), "secret": name, "tx_json": tx_json}))
    };
    let half = sign_for("bob", &tx_json)["tx_json"].take();
    assert_eq!([&sign_for("bob", &half)["error"], &sign_for("alice", &half)["error"]], ["invalidParams"; 2]);

    let submit =
        |tx_json: &Value| server.ask("submit_multisigned", json!({"tx_json": tx_json, "fail_hard": true}));
    assert_eq!(submit(&half)["engine_result"], "tefBAD_QUORUM");
    let mut whole = sign_for("carol", &half)["tx_json"].take();
    whole["Signers"].as_array_mut().unwrap().reverse();
    assert_eq!(submit(&whole)["engine_result"], "tesSUCCESS");
    whole["Fee"] = "31".into();
    assert_eq!(submit(&whole)["error"], "internal");
}

#[test]
fn a_counterparty_signs_beside_the_sender() {
    let server = with_accounts(&["alice"]);
    let loan = json!({"TransactionType": "LoanSet", "LoanBrokerID": "AB".repeat(32), "PrincipalRequested": "5", "Fee": "20"});
    let first =
        server.ask("sign", json!({"secret": "alice", "tx_json": from("alice", loan)}))["tx_json"].take();
    let both = server
        .ask("sign", json!({"secret": "bob", "signature_target": "CounterpartySignature", "tx_json": first}));
    assert_eq!(both["tx_json"]["TxnSignature"], first["TxnSignature"], "{both}");
    let key = millrace_simd::hex::to_string(keys("bob").public().as_bytes());
    assert_eq!(both["tx_json"]["CounterpartySignature"]["SigningPubKey"], key);
}

#[test]
fn build_path_finds_the_order_book_between_two_currencies() {
    let server = with_accounts(&["alice", "bob", "bank"]);
    let dollars = |value: &str| json!({"currency": "USD", "issuer": address("bank"), "value": value});
    server.ok("bank", json!({"TransactionType": "AccountSet", "SetFlag": asfDefaultRipple}));
    server.ok("bob", json!({"TransactionType": "TrustSet", "LimitAmount": dollars("100")}));
    server.ok(
        "bank",
        json!({"TransactionType": "OfferCreate", "TakerGets": dollars("10"), "TakerPays": "10000000"}),
    );
    server.close();
    let amount = json!({"currency": "USD", "issuer": address("bob"), "value": "5"});
    let payment = json!({"TransactionType": "Payment", "Destination": address("bob"), "Amount": amount, "SendMax": "6000000"});
    let answer = server
        .ask("submit", json!({"secret": "alice", "build_path": true, "tx_json": from("alice", payment)}));
    assert_eq!(answer["engine_result"], "tesSUCCESS", "{answer}");
    assert!(answer["tx_json"]["Paths"].is_array());
}

#[test]
fn a_simulation_shows_the_outcome_and_changes_nothing() {
    let server = Server::new();
    let mut tx_json = from(GENESIS, pay("alice", 100));
    let answer = server.ask("simulate", json!({"tx_json": tx_json}));
    assert_eq!(answer["meta"]["delivered_amount"], "100000000");
    assert_eq!(server.ask("account_info", json!({"account": address("alice")}))["error"], "actNotFound");

    let blob = server.ask("simulate", json!({"tx_json": tx_json, "binary": true}))["tx_blob"].take();
    assert_eq!(server.ask("simulate", json!({"tx_blob": blob})), answer);
    tx_json["TxnSignature"] = "AB".into();
    assert_eq!(server.ask("simulate", json!({"tx_json": tx_json}))["error"], "transactionSigned");
}

#[test]
fn a_claim_verifies_only_for_its_own_amount() {
    let (server, channel) = (Server::new(), "CD".repeat(32));
    let wallet = server.ask("wallet_propose", json!({"key_type": "ed25519"}));
    let params =
        json!({"channel_id": channel, "amount": "5", "key_type": "ed25519", "seed": wallet["master_seed"]});
    let signature = server.ask("channel_authorize", params)["signature"].take();
    let holds = |amount: &str| {
        let params = json!({"channel_id": channel, "amount": amount, "public_key": wallet["public_key"], "signature": signature});
        server.ask_as_guest("channel_verify", params)["signature_verified"].take()
    };
    assert_eq!(["5", "6"].map(holds), [true, false]);
}

#[test]
fn every_spelling_of_a_seed_gives_the_same_wallet() {
    let server = Server::new();
    let wallet = server.ask("wallet_propose", json!({"passphrase": GENESIS}));
    assert_eq!(wallet["account_id"], "rHb9CJAWyB4rj91VRWn96DkukG4bwdtyTh");
    assert!(wallet["warning"].as_str().unwrap().contains("low entropy"));
    for (name, spelling) in
        [("passphrase", "master_key"), ("seed", "master_seed"), ("seed_hex", "master_seed_hex")]
    {
        let again = server.ask("wallet_propose", json!({name: wallet[spelling]}));
        assert_eq!((&again["public_key"], again.get("warning")), (&wallet["public_key"], None));
    }
    let validator = server.ask("validation_create", json!({"secret": GENESIS}));
    assert_eq!(validator["validation_public_key"], "n94a1u4jAz288pZLtw6yFWVbi89YamiC6JBXPVUj5zmExe5fTVg9");
}

//! Reading accounts' objects, books, pools, NFTs and oracles.

use crate::server::*;

fn usd(value: u32) -> Value {
    json!({"currency": "USD", "issuer": address("bank"), "value": value.to_string()})
}

fn usd_asset() -> Value {
    json!({"currency": "USD", "issuer": address("bank")})
}

fn each(items: &Value, name: &str) -> Value {
    items.as_array().unwrap().iter().map(|item| item[name].clone()).collect()
}

fn of(name: &str) -> Value {
    json!({"account": address(name)})
}

/// A bank that has issued 100 USD to alice and 50 to bob.
fn bank() -> Server {
    let server = Server::new();
    for name in ["bank", "alice", "bob"] {
        server.ok(GENESIS, pay(name, 100_000));
    }
    server.ok("bank", json!({"TransactionType": "AccountSet", "SetFlag": 8}));
    server.close();
    for (name, value) in [("alice", 100), ("bob", 50)] {
        server.ok(name, json!({"TransactionType": "TrustSet", "LimitAmount": usd(1000)}));
        server.close();
        server.ok(
            "bank",
            json!({"TransactionType": "Payment", "Destination": address(name), "Amount": usd(value)}),
        );
    }
    server.close();
    server
}

fn sell_usd(server: &Server, name: &str, value: u32, drops: u32) {
    server.ok(
        name,
        json!({"TransactionType": "OfferCreate", "TakerGets": usd(value), "TakerPays": drops.to_string()}),
    );
}

fn with_reserve_as_fee(mut transaction: Value) -> Value {
    transaction["Fee"] = millrace_engine::Fees::default().owner_reserve_drops.to_string().into();
    transaction
}

fn freeze(server: &Server, holder: &str) {
    let limit = json!({"currency": "USD", "issuer": address(holder), "value": "0"});
    server.ok("bank", json!({"TransactionType": "TrustSet", "LimitAmount": limit, "Flags": 0x10_0000}));
}

/// Every page's items, following the markers.
fn all_pages(server: &Server, method: &str, mut params: Value, list: &str) -> Value {
    let mut items = Vec::new();
    loop {
        let page = server.ask(method, params.clone());
        items.extend_from_slice(page[list].as_array().unwrap_or_else(|| panic!("{page}")));
        match page.get("marker") {
            Some(marker) => params["marker"] = marker.clone(),
            None => return items.into(),
        }
    }
}

#[test]
fn an_entry_is_found_by_its_parts_or_its_key_but_not_as_another_type() {
    let server = bank();
    let accounts = [address("alice"), address("bank")];
    let line = server.ask("ledger_entry", json!({"ripple_state": {"accounts": accounts, "currency": "USD"}}));
    let key = &line["index"];
    assert_eq!(line["node"]["LedgerEntryType"], "RippleState");
    assert_eq!(server.ask("ledger_entry", json!({"index": key}))["node"], line["node"]);

    let error = |params| server.ask("ledger_entry", params)["error"].take();
    assert_eq!(error(json!({"check": key})), "unexpectedLedgerType");
    assert_eq!(error(json!({"offer": {"account": address("bob"), "seq": "7"}})), "entryNotFound");
    assert_eq!(error(json!({"escrow": {"owner": address("bob"), "seq": -1}})), "malformedSeq");
    assert_eq!(error(json!({"index": key, "fee": true})), "invalidParams");
    assert_eq!(error(json!({})), "unknownOption");
    assert_eq!(error(json!({"api_version": 2})), "invalidParams");
}

#[test]
fn a_book_shows_what_each_owner_can_still_fund_after_the_transfer_fee() {
    let server = bank();
    server.ok("bank", json!({"TransactionType": "AccountSet", "TransferRate": 1_250_000_000}));
    sell_usd(&server, "alice", 60, 120);
    sell_usd(&server, "bob", 10, 10);
    sell_usd(&server, "alice", 60, 180);
    freeze(&server, "bob");
    let mut book = json!({"taker_gets": usd_asset(), "taker_pays": {"currency": "XRP"}});
    let offers = server.ask("book_offers", book.clone())["offers"].take();
    assert_eq!(each(&offers, "quality"), json!(["1", "2", "3"]));
    assert_eq!(each(&offers, "owner_funds"), json!(["0", "100", null]));
    assert_eq!(each(&offers, "taker_gets_funded"), json!([usd(0), null, usd(20)]));
    assert_eq!(each(&offers, "taker_pays_funded"), json!(["0", null, "60"]));

    book["taker"] = address("bank").into();
    assert_eq!(server.ask("book_offers", book)["offers"][2]["taker_gets_funded"], usd(40));
}

#[test]
fn a_subscriber_to_a_book_starts_from_the_validated_offers() {
    let server = bank();
    sell_usd(&server, "alice", 10, 20);
    server.close();
    sell_usd(&server, "bob", 10, 30);
    let book =
        json!({"taker_gets": usd_asset(), "taker_pays": {"currency": "XRP"}, "snapshot": true, "both": true});
    let answer = Socket::open(server.public).ask(json!({"command": "subscribe", "books": [book]}));
    assert_eq!(each(&answer["result"]["bids"], "Account"), json!([address("alice")]));
    assert_eq!(answer["result"]["asks"], json!([]));
}

#[test]
fn a_line_is_seen_from_either_end_and_summed_for_the_issuer() {
    let server = bank();
    freeze(&server, "bob");
    let held = server.ask("account_lines", of("bob"))["lines"][0].take();
    assert_eq!(
        [&held["balance"], &held["limit"], &held["freeze_peer"]],
        [&json!("50"), &json!("1000"), &json!(true)]
    );
    let owed = server.ask("account_lines", json!({"account": address("bank"), "peer": address("alice")}));
    assert_eq!(each(&owed["lines"], "balance"), json!(["-100"]));
    assert_eq!(server.ask("account_currencies", of("alice"))["send_currencies"], json!(["USD"]));
    assert_eq!(
        each(&server.ask("owner_info", of("bob"))["accepted"]["ripple_lines"], "LedgerEntryType"),
        json!(["RippleState"])
    );

    let balances = server.ask("gateway_balances", of("bank"));
    assert_eq!(balances["obligations"], json!({"USD": "100"}));
    assert_eq!(balances["frozen_balances"][address("bob")], json!([{"currency": "USD", "value": "50"}]));

    let advice = server
        .ask("noripple_check", json!({"account": address("alice"), "role": "user", "transactions": true}));
    assert_eq!(each(&advice["transactions"], "LimitAmount"), json!([usd(1000)]));
}

#[test]
fn pages_of_any_size_list_each_object_once() {
    let server = bank();
    for number in 1..=40 {
        sell_usd(&server, "alice", 1, number);
        server.ok("alice", json!({"TransactionType": "NFTokenMint", "NFTokenTaxon": 7}));
        server.ok(
            "bob",
            json!({"TransactionType": "CheckCreate", "Destination": address("alice"), "SendMax": "1"}),
        );
    }
    let lists = [
        ("account_objects", "account_objects"),
        ("account_offers", "offers"),
        ("account_nfts", "account_nfts"),
    ];
    for (method, list) in lists {
        let whole = server.ask(method, of("alice"))[list].take();
        assert!(whole.as_array().unwrap().len() >= 40);
        for limit in [1, 2, 32] {
            assert_eq!(
                all_pages(&server, method, json!({"account": address("alice"), "limit": limit}), list),
                whole
            );
        }
    }
    let marker =
        server.ask("account_offers", json!({"account": address("bob"), "limit": 2}))["marker"].take();
    let stranger = server.ask("account_offers", json!({"account": address(GENESIS), "marker": marker}));
    assert_eq!(stranger["error"], "invalidParams");
}

#[test]
fn a_long_directory_is_read_to_its_end_away_from_the_shard() {
    let server = bank();
    let escrow = |drops: u32| json!({"TransactionType": "EscrowCreate", "Destination": address("bank"), "Amount": drops.to_string(), "FinishAfter": 900_000_000});
    for _ in 0..1_100 {
        server.ok("alice", escrow(2));
    }
    assert_eq!(server.ask("gateway_balances", of("bank"))["locked"], json!({"XRP": "2200"}));
}

#[test]
fn the_offers_for_an_nft_page_from_their_marker() {
    let server = bank();
    server.ok("alice", json!({"TransactionType": "NFTokenMint", "NFTokenTaxon": 7, "Flags": 8}));
    let token = server.ask("account_nfts", of("alice"))["account_nfts"][0].take();
    assert_eq!((&token["NFTokenTaxon"], &token["Issuer"]), (&json!(7), &json!(address("alice"))));
    let id = &token["NFTokenID"];
    for _ in 0..5 {
        server.ok(
            "alice",
            json!({"TransactionType": "NFTokenCreateOffer", "NFTokenID": id, "Amount": "9", "Flags": 1}),
        );
    }
    let offers = all_pages(&server, "nft_sell_offers", json!({"nft_id": id, "limit": 2}), "offers");
    assert_eq!(each(&offers, "amount"), json!(["9", "9", "9", "9", "9"]));
    assert_eq!(server.ask("nft_buy_offers", json!({"nft_id": id}))["error"], "objectNotFound");
}

#[test]
fn a_channel_is_listed_for_its_source_only() {
    let server = bank();
    let key = millrace_simd::hex::to_string(keys("alice").public().as_bytes());
    let channel = json!({"TransactionType": "PaymentChannelCreate", "Destination": address("bob"), "Amount": "500", "SettleDelay": 60, "PublicKey": key});
    server.ok("alice", channel);
    assert_eq!(
        each(&server.ask("account_channels", of("alice"))["channels"], "public_key_hex"),
        json!([key])
    );
    assert_eq!(server.ask("account_channels", of("bob"))["channels"], json!([]));
}

#[test]
fn a_deposit_needs_preauthorization_once_the_destination_asks_for_it() {
    let server = bank();
    let pair = json!({"source_account": address("alice"), "destination_account": address("bob")});
    let may_pay = || server.ask("deposit_authorized", pair.clone())["deposit_authorized"].take();
    assert_eq!(may_pay(), true);
    server.ok("bob", json!({"TransactionType": "AccountSet", "SetFlag": 9}));
    assert_eq!(may_pay(), false);
    server.ok("bob", json!({"TransactionType": "DepositPreauth", "Authorize": address("alice")}));
    assert_eq!(may_pay(), true);
}

#[test]
fn a_price_that_an_oracle_has_dropped_is_taken_from_its_history() {
    let server = bank();
    let publish = |name, quote: &str, price: u32, time: u32| {
        let data =
            json!({"BaseAsset": "XRP", "QuoteAsset": quote, "AssetPrice": format!("{price:x}"), "Scale": 1});
        server.ok(
            name,
            json!({
                "TransactionType": "OracleSet", "OracleDocumentID": 1, "Provider": "AA", "AssetClass": "BB",
                "LastUpdateTime": 946_684_800 + 800_000_000 + time, "PriceDataSeries": [{"PriceData": data}],
            }),
        );
        server.close();
    };
    publish("alice", "USD", 10, 1);
    publish("bob", "USD", 30, 2);
    publish("alice", "EUR", 99, 3);
    let oracles = ["alice", "bob"].map(|name| json!({"account": address(name), "oracle_document_id": 1}));
    let mut request = json!({"oracles": oracles, "base_asset": "XRP", "quote_asset": "USD"});
    let answer = server.ask("get_aggregate_price", request.clone());
    assert_eq!((&answer["median"], &answer["entire_set"]["size"]), (&json!("2"), &json!(2)));

    request["quote_asset"] = "GBP".into();
    assert_eq!(server.ask("get_aggregate_price", request)["error"], "objectNotFound");
}

#[test]
fn a_pool_is_found_by_its_assets_in_either_order_or_by_its_account() {
    let server = bank();
    let create =
        json!({"TransactionType": "AMMCreate", "Amount": usd(40), "Amount2": "1000", "TradingFee": 5});
    server.ok("alice", with_reserve_as_fee(create));
    let pool =
        server.ask("amm_info", json!({"asset": usd_asset(), "asset2": {"currency": "XRP"}}))["amm"].take();
    assert_eq!((&pool["amount"], &pool["amount2"]), (&usd(40), &json!("1000")));
    assert_eq!((&pool["lp_token"]["value"], &pool["asset_frozen"]), (&json!("200"), &json!(false)));

    let share = server.ask("amm_info", json!({"amm_account": pool["account"], "account": address("bob")}));
    assert_eq!((&share["amm"]["amount"], &share["amm"]["lp_token"]["value"]), (&json!("1000"), &json!("0")));
}

#[test]
fn a_vault_comes_with_the_issuance_of_its_shares() {
    let server = bank();
    let sequence = server.ask("account_info", of("alice"))["account_data"]["Sequence"].take();
    server.ok("alice", with_reserve_as_fee(json!({"TransactionType": "VaultCreate", "Asset": usd_asset()})));
    let vault = server.ask("vault_info", json!({"owner": address("alice"), "seq": sequence}))["vault"].take();
    assert_eq!((&vault["Asset"], &vault["shares"]["mpt_issuance_id"]), (&usd_asset(), &vault["ShareMPTID"]));
    assert_eq!(server.ask("vault_info", json!({"vault_id": vault["index"]}))["vault"], vault);
    let shares = &vault["shares"]["index"];
    assert_eq!(server.ask("vault_info", json!({"vault_id": shares}))["error"], "entryNotFound");
}

#[test]
fn the_beta_version_names_singletons_and_checks_a_pools_parameters_one_by_one() {
    let server = Server::with(millrace_config::Config { beta_rpc_api: true, ..Default::default() });
    let entry = |version: u32| server.ask("ledger_entry", json!({"index": "hashes", "api_version": version}));
    assert_eq!(entry(2)["error"], "malformedRequest");
    assert_eq!(entry(3)["node"]["LedgerEntryType"], "LedgerHashes");

    let refusal = |version: u32, asset: Value| {
        server.ask("amm_info", json!({"asset": asset, "api_version": version}))["error"].take()
    };
    assert_eq!([refusal(2, json!(7)), refusal(3, json!(7))], ["invalidParams", "issueMalformed"]);
    assert_eq!(refusal(3, usd_asset()), "invalidParams");
}

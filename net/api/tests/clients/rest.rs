//! Which request reaches which route. `tests/python` holds the answers against `openapi.json`.

use crate::server::*;

#[test]
fn a_request_reaches_its_route_or_is_told_why_not() {
    let server = Server::new();
    let blob = json!({"tx_blob": server.sign(GENESIS, pay("alice", 1000))}).to_string();
    let (status, submitted) = exchange(server.public, "POST /v1/transactions", "", &blob);
    assert_eq!(status, 200);
    server.close();
    let submitted: Value = serde_json::from_str(&submitted).unwrap();
    let (alice, id) = (address("alice"), submitted["hash"].as_str().unwrap());
    for (route, status, text) in [
        (format!("GET /v1/accounts/{alice}/info"), 200, "account_data"),
        (format!("GET /v1/accounts/{alice}/settings"), 200, "defaultRipple"),
        (format!("GET /v1/accounts/{alice}/transactions?type=payment"), 200, id),
        (format!("GET /v1/transactions/{id}?min_ledger=1&max_ledger=5000"), 200, id),
        ("GET /v1/ledgers/validated?transactions=true".into(), 200, id),
        ("GET /v1/servers/info".into(), 200, "server_version"),
        ("GET /v1/openapi.json".into(), 200, "paths"),
        ("GET /v1/accounts//info".into(), 400, "actMalformed"),
        ("GET /v1/accounts/info".into(), 404, "notFound"),
        ("GET /v1/ledgers/3/more".into(), 404, "notFound"),
        ("GET /v1/transactions".into(), 405, "POST"),
        ("POST /v1/accounts/nobody/info".into(), 405, "GET, HEAD"),
    ] {
        let answer = exchange(server.public, &route, "", "");
        assert!(answer.0 == status && answer.1.contains(text), "{route}: {answer:?}");
    }
}

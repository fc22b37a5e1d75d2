"""The routes under /v1, as a client without an XRPL library uses them."""

import http.client
import json
import subprocess
from types import SimpleNamespace

import pytest
import requests
from xrpl.core.addresscodec import classic_address_to_xaddress
from xrpl.wallet import Wallet

from harness import GENESIS, HOST, Node, binary, eventually, free_ports
from rest_story import tell_story

NO_HASH = "AB" * 32
VALIDATOR = "n949f75evCHwgyP4fPVgaHqNHxUVN15PsJEZ3B3HnXPcPjcZAoy7"


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    node = Node(tmp_path_factory.mktemp("rest"))
    ports = SimpleNamespace(
        locked=node.add_port("user = ann\npassword = secret"),
        admin_login=node.add_port(f"admin = {HOST}\nadmin_user = root\nadmin_password = word"),
        websocket=node.add_port(f"admin = {HOST}", "ws"),
    )
    try:
        yield SimpleNamespace(node=node.start(), ports=ports, **tell_story(node))
    finally:
        node.kill()


def get(story, path, **query):
    return requests.get(f"{story.node.admin}/v1/{path}", query)


def post(story, blob, **more):
    return requests.post(f"{story.node.admin}/v1/transactions", json={"tx_blob": blob, **more})


def failure(response):
    """The status and code of an error, which must have the one shape."""
    body = response.json()
    assert response.headers["Content-Type"].startswith("application/json")
    assert sorted(body) == ["errors", "message"] and body["message"] == body["errors"][0]["message"] != ""
    return response.status_code, body["errors"][0]["code"]


def test_answers_are_those_of_the_methods(story):
    def result(method, **params):
        return {name: value for name, value in story.node.call(method, **params).items() if name != "status"}

    ann, payment = story.ann.address, story.payments[0]
    assert get(story, f"accounts/{ann}/info").json() == result("account_info", account=ann)
    assert get(story, f"transactions/{payment}").json() == result("tx", transaction=payment)
    assert get(story, f"accounts/{ann}/transactions").json() == result("account_tx", account=ann)
    whole = get(story, "ledgers/3", transactions="true", expand="true").json()
    assert whole == result("ledger", ledger_index=3, transactions=True, expand=True)
    assert get(story, "servers/info").json()["info"]["server_state"] == "full"


def test_things_go_by_each_of_their_names(story):
    ledger = get(story, "ledgers/validated").json()
    for name in ledger["ledger_index"], ledger["ledger_hash"], ledger["ledger_hash"].lower(), "closed":
        assert get(story, f"ledgers/{name}").json() == ledger
    assert get(story, "ledgers/current").json()["ledger"]["closed"] is False
    payment = get(story, f"transactions/{story.payments[0]}").json()
    assert get(story, f"transactions/{payment['ctid']}").json() == payment
    x_address = classic_address_to_xaddress(story.ann.address, 7, False)
    assert get(story, f"accounts/{x_address}/info").json()["account_data"]["Account"] == story.ann.address


def test_settings_are_by_name_and_as_of_any_ledger(story):
    path = f"accounts/{story.ann.address}/settings"
    settings = get(story, path).json()
    assert settings["domain"] == "example.com" and settings["transferRate"] == 1.002
    assert settings["defaultRipple"] is True and settings["disableMasterKey"] is False
    assert settings["signers"] == {"threshold": 1, "weights": [{"address": GENESIS.address, "weight": 2}]}
    before = get(story, path, ledger_index=3).json()
    assert before["validated"] and not before["defaultRipple"] and "domain" not in before
    assert failure(get(story, path, ledger_index=2)) == (404, "actNotFound")


def test_history_is_paged_and_filtered(story):
    def hashes(**query):
        page = get(story, f"accounts/{story.ann.address}/transactions", **query).json()
        found = [row["tx"]["hash"] for row in page["transactions"]]
        return found + (hashes(**query | {"marker": page["marker"]}) if "marker" in page else [])

    assert hashes(limit=2) == hashes() == hashes(limit=1, forward=True)[::-1]
    assert hashes(tx_type="Payment", limit=2, forward="true") == story.payments
    assert hashes(type="payment", ledger_index_min=4, ledger_index_max=4) == [story.payments[1]]
    assert hashes(ledger_index=3) == [story.payments[0]]
    assert hashes(tx_type="CheckCash") == []


def test_what_is_malformed_is_400_and_what_is_unknown_is_404(story):
    ann, nobody = story.ann.address, Wallet.create().address
    for part in "info", "settings", "transactions":
        for address in "nonsense", GENESIS.address[:-1] + "i", "%00", "":
            assert failure(get(story, f"accounts/{address}/{part}")) == (400, "actMalformed")
        assert failure(get(story, f"accounts/{nobody}/{part}")) == (404, "actNotFound")
    for path in "transactions/xyz", "transactions/0", "ledgers/-1", "ledgers/4294967296", "ledgers/newest":
        assert failure(get(story, path)) == (400, "invalidParams")
    for query in "limit=0", "limit=x", "limit=1&limit=2", "marker=7", "forward=2", "tx_type=Gift", "limt=1":
        assert failure(get(story, f"accounts/{ann}/transactions?{query}")) == (400, "invalidParams")
    assert failure(get(story, f"transactions/{NO_HASH}")) == (404, "txnNotFound")
    assert failure(get(story, f"accounts/{ann}/transactions", ledger_index_min=999)) == (
        404,
        "lgrIdxsInvalid",
    )
    for path in "ledgers/999", f"ledgers/{NO_HASH}":
        assert failure(get(story, path)) == (404, "lgrNotFound")
    for path in "", "accounts", f"accounts/{ann}/info/more":
        assert failure(get(story, path)) == (404, "notFound")


def test_a_missing_transaction_says_whether_the_range_was_searched(story):
    def searched_all(last):
        missing = get(story, f"transactions/{NO_HASH}", min_ledger=3, max_ledger=last)
        return missing.json()["errors"][0].get("searched_all")

    assert [searched_all(last) for last in (4, 999, 5000, 2)] == [True, False, None, None]


def test_each_class_of_result_has_its_status(story):
    def payment(**fields):
        fields = {"Destination": Wallet.create().address, "Amount": "50000000"} | fields
        return story.node.signed(TransactionType="Payment", **fields)

    def outcome(response):
        return response.status_code, response.json()["engine_result"]

    blob = payment()
    applied = post(story, blob)
    assert outcome(applied) == (200, "tesSUCCESS")
    assert get(story, f"transactions/{applied.json()['hash']}").json()["validated"] is False
    story.node.close()
    assert get(story, f"transactions/{applied.json()['hash']}").json()["validated"] is True
    again = post(story, blob)
    assert failure(again) == (409, "tefPAST_SEQ")
    assert again.json()["errors"][0]["hash"] == applied.json()["hash"]
    assert outcome(post(story, payment(Amount="1"))) == (200, "tecNO_DST_INSUF_XRP")
    assert outcome(post(story, payment(Sequence=999))) == (202, "terPRE_SEQ")
    assert failure(post(story, payment(Sequence=998), fail_hard=True)) == (409, "terPRE_SEQ")
    assert failure(post(story, payment(Destination=GENESIS.address))) == (400, "temREDUNDANT")
    assert failure(post(story, payment(NetworkID=5))) == (400, "telNETWORK_ID_MAKES_TX_NON_CANONICAL")
    assert failure(post(story, blob[:-2] + f"{int(blob[-2:], 16) ^ 1:02X}")) == (400, "invalidTransaction")
    story.node.close()


def test_a_body_is_json_with_a_blob_under_any_likely_name(story):
    url = f"{story.node.admin}/v1/transactions"
    for name in "txBlob", "signed_transaction", "signedTransaction", "blob":
        body = json.dumps({name: story.node.signed(TransactionType="AccountSet")})
        as_curl_does = {"Content-Type": "application/x-www-form-urlencoded"}
        assert requests.post(url, body, headers=as_curl_does).status_code == 200
        story.node.close()
    unsigned = {"secret": "masterpassphrase", "tx_json": {"TransactionType": "AccountSet"}}
    for body in unsigned, {"tx_blob": 12}, {"tx_blob": "XY"}, {"tx_blob": ""}:
        assert failure(requests.post(url, json=body)) == (400, "invalidParams")
    assert failure(requests.post(url, "{")) == (400, "badSyntax")
    assert failure(requests.post(url, "12", headers={"Content-Type": "text/xml"})) == (
        415,
        "unsupportedMediaType",
    )


def test_too_large_a_body_is_refused_in_the_same_shape(story):
    connection = http.client.HTTPConnection(story.node.admin.removeprefix("http://"))
    connection.request("POST", "/v1/transactions", headers={"Content-Length": "2000000"})
    response = connection.getresponse()
    assert (response.status, json.load(response)["errors"][0]["code"]) == (413, "payloadTooLarge")


def test_a_wrong_method_is_told_the_right_one(story):
    for method, path, allowed in ("GET", "transactions", "POST"), ("DELETE", "ledgers/3", "GET, HEAD"):
        response = requests.request(method, f"{story.node.admin}/v1/{path}")
        assert (failure(response), response.headers["Allow"]) == ((405, "methodNotAllowed"), allowed)
    assert requests.head(f"{story.node.admin}/v1/ledgers/3").status_code == 200


def test_json_rpc_keeps_every_other_path(story):
    for path in "/", "/rpc", "/v1x", "/v2/ledgers", "/status":
        assert (
            requests.post(story.node.admin + path, json={"method": "ping"}).json()["result"]["role"]
            == "admin"
        )


def test_roles_and_passwords_are_the_ports(story):
    def info(base, **options):
        return requests.get(f"{base}/v1/servers/info", **options)

    def is_admin(base, **options):
        return "pubkey_validator" in info(base, **options).json()["info"]

    assert is_admin(story.node.admin) and not is_admin(story.node.public)
    for headers in {"Origin": "https://page.example"}, {"Host": "rebound.example"}:
        assert not is_admin(story.node.admin, headers=headers)
    assert is_admin(story.ports.admin_login, auth=("root", "word"))
    assert not is_admin(story.ports.admin_login, auth=("root", "guess"))
    assert failure(info(story.ports.locked, auth=("ann", "guess"))) == (401, "unauthorized")
    assert not is_admin(story.ports.locked, auth=("ann", "secret"))
    assert failure(info(story.ports.websocket)) == (403, "forbidden")
    assert failure(requests.post(f"{story.ports.websocket}/v1/transactions")) == (403, "forbidden")
    page = requests.get(f"{story.node.public}/v1/accounts/{story.ann.address}/transactions?limit=5000")
    assert page.json()["limit"] == 400


def test_a_greedy_client_has_one_balance_for_rest_and_json_rpc(new_node):
    node = new_node().start()
    url = f"{node.public}/v1/accounts/{GENESIS.address}/transactions"
    heavy = {"method": "batch", "params": [{"method": "gateway_balances", "account": GENESIS.address}] * 60}
    with requests.Session() as session:
        for _ in range(1000):
            session.post(node.public, json=heavy)
            if (response := session.get(url)).status_code != 200:
                break
    assert failure(response) == (429, "slowDown") and int(response.headers["Retry-After"]) > 0
    assert requests.get(f"{node.admin}/v1/servers/info").ok


def test_the_document_lists_every_transaction_type(story):
    listed = get(story, "openapi.json").json()["components"]["schemas"]["TransactionType"]["enum"]
    assert {*listed, "Invalid"} == set(story.node.call("server_definitions")["TRANSACTION_TYPES"])


def test_a_node_with_no_ledger_yet_is_unavailable_rather_than_sure(tmp_path):
    admin, nobody = free_ports(2)
    (tmp_path / "node.cfg").write_text(
        f"[server]\nadmin\n[admin]\nip = {HOST}\nport = {admin}\nprotocol = http\n[network_id]\n777\n"
        f"[database_path]\ndb\n[ips_fixed]\n{HOST} {nobody}\n[peer_private]\n1\n[validators]\n{VALIDATOR}\n"
    )
    url, account = f"http://{HOST}:{admin}/v1", f"accounts/{GENESIS.address}"
    with subprocess.Popen([binary(), "--conf", "node.cfg"], cwd=tmp_path) as node:
        try:
            assert eventually(lambda: requests.get(f"{url}/servers/info")).json()["info"]["peers"] == 0
            for path in f"{account}/info", f"{account}/transactions", f"transactions/{NO_HASH}", "ledgers/9":
                response = requests.get(f"{url}/{path}")
                assert failure(response) == (503, "noNetwork") and "Retry-After" in response.headers
        finally:
            node.kill()

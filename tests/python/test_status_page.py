"""The status page, in headless Chromium."""

import re
import shutil
from types import SimpleNamespace

import pytest
import requests
from playwright.sync_api import expect, sync_playwright
from xrpl.wallet import Wallet

from harness import GENESIS, HOST, PATIENCE_SECONDS, Node, Testnet, rpc

ADMIN = f"admin = {HOST}"
AS_BROWSER = {"Accept": "text/html,*/*;q=0.8"}
HOSTILE = '<img src=x onerror="window.hacked=1"><script>window.hacked=1</script>'
FLAGS = (
    "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync"
)

expect.set_options(timeout=PATIENCE_SECONDS * 1000)


@pytest.fixture(scope="module")
def browser():
    assert shutil.which("chromium"), "install chromium, or run `make test`"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS.split())


@pytest.fixture
def new_page(browser):
    """Makes pages that must throw nothing, break no rule of their policy, and ask only their own node."""
    pages, faults = [], []

    def make(**options):
        page = browser.new_page(ignore_https_errors=True, **options)
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
        page.on("request", lambda request: f"{HOST}:" in request.url or faults.append(request.url))
        pages.append(page)
        return page

    yield make
    for page in pages:
        page.unroute_all(behavior="ignoreErrors")
        page.close()
    assert faults == []


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    node = Node(tmp_path_factory.mktemp("status"))
    login, admin_login = "user = ann\npassword = secret", "admin_user = root\nadmin_password = word"
    ports = {
        **{name: node.add_port(ADMIN, name) for name in ("http", "ws", "https", "wss")},
        "login": node.add_port(f"{ADMIN}\n{login}"),
        "admin_login": node.add_port(f"{ADMIN}\n{admin_login}"),
        "both": node.add_port(f"{ADMIN}\n{login}\n{admin_login}"),
        "elsewhere": node.add_port("admin = 192.0.2.1"),
    }
    try:
        yield SimpleNamespace(node=node.start(), ports=ports)
    finally:
        node.kill()


def search(page, query):
    page.get_by_role("searchbox").fill(query)
    page.keyboard.press("Enter")
    return page.locator("#result")


def assert_is_text(page):
    assert page.locator("main img, main script").count() == 0 and page.evaluate("window.hacked") is None


def test_ledgers_appear_as_they_close_and_the_page_outlives_a_restart(new_page, new_node):
    node, page = new_node().start(), new_page()
    page.goto(node.admin)
    expect(page.get_by_role("status")).to_have_text("Standalone")
    expect(page.locator("#throughput")).to_contain_text("The chart begins")
    expect(page.locator("#load")).to_contain_text(re.compile("shard-0.*%.*consensus|consensus.*%.*shard-0"))
    expect(page.locator("#load")).to_contain_text("requests")
    expect(page.locator("#amendments")).to_contain_text("AMM")

    node.close()
    for _ in range(3):
        node.pay(Wallet.create().address)
    index = node.close()
    newest = page.locator("#ledgers tbody tr").first.locator("td")
    expect(newest.nth(0)).to_have_text(str(index))
    expect(newest.nth(1)).to_contain_text(node.call("ledger_closed")["ledger_hash"][:8])
    expect(newest.nth(2)).to_have_text("3")
    expect(page.locator("#throughput svg")).to_be_visible()
    expect(page.locator("#close-time svg")).to_be_visible()

    node.kill()
    expect(page.get_by_role("status")).to_have_text("Unreachable")
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    index = node.start("--load").close()
    expect(newest.nth(0)).to_have_text(str(index))
    expect(page.get_by_role("status")).to_have_text("Standalone")
    expect(page.get_by_role("alert")).to_be_empty()


def test_the_search_finds_each_kind_and_shows_ledger_text_as_text(new_page, shared):
    node, eve, page = shared.node, Wallet.create(), new_page(viewport={"width": 360, "height": 740})
    node.pay(eve.address, 123_456_789)
    node.close()
    memos = [{"Memo": {"MemoData": f"{HOSTILE}\u202e".encode().hex()}}]
    change = node.submit(eve, TransactionType="AccountSet", Domain=HOSTILE.encode().hex(), Memos=memos)
    index = node.close()
    page.goto(shared.ports["ws"])

    result = search(page, f" {eve.address} ")
    expect(result.locator(".facts")).to_contain_text("123.456779 XRP")
    expect(result.locator(".facts")).to_contain_text(HOSTILE)
    assert_is_text(page)
    result.get_by_role("link", name=change[:8]).click()
    expect(result.locator(".facts")).to_contain_text(HOSTILE + "\\u{202e}")
    assert_is_text(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.go_back()
    expect(result.get_by_role("heading")).to_contain_text("Account")

    for query, words in [
        (str(index), change),
        (node.call("tx", transaction=change)["ctid"], "AccountSet transaction"),
        (node.call("ledger_closed")["ledger_hash"], f"Ledger {index}"),
        ("999999", "Ledger not found"),
        ("AB" * 32, "no transaction or ledger"),
        (Wallet.create().address, "Account not found"),
        (HOSTILE, HOSTILE),
    ]:
        expect(search(page, query)).to_contain_text(words)
    assert_is_text(page)


@pytest.mark.parametrize(
    "port, login",
    [
        ("http", None),
        ("https", None),
        ("wss", None),
        ("login", "ann:secret"),
        ("admin_login", "root:word"),
        ("both", "ann+root:secret+word"),
    ],
)
def test_it_works_on_every_kind_of_admin_port(new_page, shared, port, login):
    url, page = shared.ports[port], new_page()
    page.goto(f"{url.replace('//', f'//{login}@') if login else url}/#{GENESIS.address}")
    expect(page.get_by_role("status")).to_have_text("Standalone")
    expect(page.locator("#result")).to_contain_text("Balance")


def test_only_an_administrator_gets_any_of_it(shared):
    def statuses(url, auth=None, **headers):
        """Of the front page as HTML, and of the paths under /status."""
        paths = (
            "/",
            "/status",
            "/status/main.js",
            "/status/report",
            "/status/amendments",
            "/status/v1/servers/info",
        )
        front, *rest = (requests.get(url + path, headers=AS_BROWSER | headers, auth=auth) for path in paths)
        return "<html" in front.text, {response.status_code for response in rest}

    node, ports = shared.node, shared.ports
    assert statuses(node.admin) == (True, {200})
    assert statuses(node.public) == statuses(ports["elsewhere"]) == (False, {403})
    assert statuses(ports["elsewhere"], **{"X-Forwarded-For": "192.0.2.1"}) == (False, {403})
    assert statuses(node.admin, Host="rebound.example") == (False, {403})
    assert statuses(node.admin, Origin="https://page.example") == (False, {403})
    assert statuses(node.admin, **{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}) == (
        False,
        {403},
    )
    assert statuses(ports["login"], ("ann", "secret"), Host="node.example") == (True, {200})
    for port, auth in ("login", ("ann", "guess")), ("admin_login", None), ("both", ("ann", "secret")):
        assert statuses(ports[port], auth) == (False, {401})


def test_a_health_check_keeps_its_answer_and_a_browser_gets_a_strict_policy(shared):
    for url in shared.node.admin, shared.ports["login"]:
        assert requests.get(url).text.strip() == "The server is working."
    policy = requests.get(shared.node.admin, headers=AS_BROWSER).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy


def test_on_a_network_it_shows_peers_and_agreement_and_their_text_stays_text(new_page):
    def from_hostile_peers(route):
        report = route.fetch().json()
        for peer in report["network"]["peers"]:
            peer |= {"version": HOSTILE, "server_domain": HOSTILE}
        for validator in report["network"]["agreement"]["validators"]:
            validator |= {"domain": HOSTILE}
        route.fulfill(json=report)

    with Testnet(2) as network:
        url, page = network.nodes[0]["rpc"], new_page()
        page.goto(url)
        expect(page.get_by_role("status")).to_have_text("In sync")
        expect(page.locator("#figures")).to_contain_text("proposing")
        expect(page.locator("#peers")).to_contain_text(rpc(url, "peers")["peers"][0]["public_key"][:8])
        for key in network.info["validator_keys"]:
            expect(page.locator("#validators tr", has_text=key[:8]).locator(".agreed").first).to_be_visible()
        expect(page.locator("#validators")).to_contain_text("this node")

        page.route("**/status/report", from_hostile_peers)
        expect(page.locator("#peers").get_by_text(HOSTILE)).to_have_count(2)
        expect(page.locator("#validators").get_by_text(HOSTILE)).to_have_count(2)
        assert_is_text(page)
        page.unroute_all(behavior="wait")

        rpc(network.nodes[1]["rpc"], "stop")
        expect(page.locator("#peers")).to_contain_text("No peer is connected")
        expect(page.get_by_role("status")).to_have_text("Disconnected")

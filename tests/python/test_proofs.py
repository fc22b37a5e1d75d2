"""Proofs and certificates from five validators, checked by `millrace proof verify` and by an outsider.

The outsider's checks follow the formats in docs/proofs.md, and share no code with the node.
"""

import base64
import hashlib
import json
import subprocess
import time
from types import SimpleNamespace

import pytest
from py_ecc.bls import G2ProofOfPossession as bls
from xrpl.core.addresscodec import decode_classic_address, decode_node_public_key
from xrpl.core.binarycodec import decode, encode
from xrpl.core.keypairs import is_valid_message, sign
from xrpl.wallet import Wallet

from harness import GENESIS, Node, Testnet, binary, eventually, rpc

LEDGER_EPOCH = 946_684_800
unhex = bytes.fromhex


def millrace(*arguments, **options):
    return subprocess.run([binary(), *arguments], capture_output=True, text=True, check=False, **options)


def publish(folder, validators):
    """Writes a signed list, and gives its publisher's key."""
    keyfile = ["--keyfile", folder / "publisher.json"]
    millrace("keys", "create_keys", *keyfile)
    printed = millrace("keys", "create_token", *keyfile).stdout
    token = json.loads(base64.b64decode(printed.split("[validator_token]")[1]))
    entries = [{"validation_public_key": key.hex().upper()} for key in validators]
    expiration = int(time.time()) - LEDGER_EPOCH + 86_400
    blob = json.dumps({"sequence": 1, "expiration": expiration, "validators": entries}).encode()
    publisher = decode(base64.b64decode(token["manifest"]).hex())["PublicKey"]
    document = {"version": 1, "public_key": publisher, "manifest": token["manifest"]}
    document["blob"] = base64.b64encode(blob).decode()
    document["signature"] = sign(blob, "00" + token["validation_secret_key"])
    (folder / "list.json").write_text(json.dumps(document))
    return publisher


class Observer(Node):
    """A node on the network that has one peer, and does not validate."""

    def __init__(self, folder, network_id, peer, trust):
        sections = f"[public]\nprotocol = http,ws,peer\n[network_id]\n{network_id}\n[ips_fixed]\n{peer}\n"
        super().__init__(folder, f"{sections}[peer_private]\n1\n[finality_certificates]\n1\n{trust}")

    def start(self, *flags):
        with open(self.folder / "output", "a") as output:
            self.process = subprocess.Popen([binary(), "--conf", self.conf, *flags], stderr=output)
        eventually(lambda: self.call("ping"))
        return self


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    """The client's node is `far`, which hears of the validators only through `near`."""
    folder = tmp_path_factory.mktemp("proofs")
    shards = f"[history_shards]\npath = {folder / 'bucket'}\nledgers_per_shard = 2\n"
    with Testnet(5, shards, "--certificates") as testnet:
        info, first = testnet.info, testnet.nodes[0]
        keys = [decode_node_public_key(key) for key in info["validator_keys"]]
        publisher = publish(folder, keys)
        trust = f"[validator_list_sites]\nfile://{folder}/list.json\n[validator_list_keys]\n{publisher}\n"
        near = Observer(folder / "near", info["network_id"], first["peer"], trust)
        far = Observer(folder / "far", info["network_id"], near.public.removeprefix("http://"), trust)
        try:
            near.start("--net")
            far.start("--net")
            alice = Wallet.create().address
            tx = {"TransactionType": "Payment", "Account": GENESIS.address, "Destination": alice}
            sent = rpc(first["rpc"], "submit", tx_json=tx | {"Amount": "50000000"}, secret=GENESIS.seed)
            payment = sent["tx_json"]["hash"]
            paid = eventually(lambda: rpc(first["rpc"], "tx", transaction=payment).get("ledger_index"))
            eventually(lambda: far.call("ledger_finality").get("ledger_index", 0) > paid)
            eventually(lambda: far.call("tx", transaction=payment).get("validated"))
            index = eventually(lambda: own_certificate(far))["ledger_index"]
            yield SimpleNamespace(**locals())
        finally:
            near.kill()
            far.kill()


def own_certificate(node):
    """That of the ledger before the newest, if it has one."""
    newest = node.call("ledger_finality")["ledger_index"]
    return node.call("ledger_finality", ledger_index=newest - 1, via=newest - 1).get("certificate")


def verify(answers, *options):
    """What the command has proven, or else its complaint."""
    done = millrace("proof", "verify", *options, input="\n".join(map(json.dumps, answers)))
    assert done.returncode == (0 if done.stdout else 1), done
    return json.loads(done.stdout) if done.stdout else done.stderr


def test_answers_verify_against_the_validators_or_their_publisher(net):
    account = net.far.call("account_info", account=net.alice, ledger_index=net.index, proof=True)
    finality = net.far.call("ledger_finality", ledger_index=net.index)
    (net.folder / "keys.txt").write_text("\n".join(net.info["validator_keys"]))
    for trust in [
        ["--validators", ",".join(net.info["validator_keys"])],
        ["--validators", net.folder / "keys.txt"],
        ["--validators", net.first["conf"]],
        ["--validators", net.folder / "list.json"],
        ["--publisher-key", net.publisher],
    ]:
        proven = verify([account, finality], *trust, "--request", json.dumps({"account": net.alice}))
        assert (proven["final"], proven["node"]["Balance"]) == (True, "50000000")
        quorums = [proven["finality"][kind] for kind in ["validations", "certificate"]]
        assert [(quorum["needed"], quorum["trusted"]) for quorum in quorums] == [(4, 5), (4, 5)]

    alone = verify([account])
    assert (alone["final"], alone["finality"]) == (False, "not checked")
    assert "cannot be checked" in verify([account], "--publisher-key", net.publisher)
    assert "whom to trust" in verify([account, finality])


def test_a_payment_and_an_absence_verify_and_lies_about_them_do_not(net):
    trust = ["--publisher-key", net.publisher]
    payment = net.far.call("tx", transaction=net.payment, proof=True, api_version=2)
    finality = net.far.call("ledger_finality", ledger_index=net.paid)
    assert verify([payment, finality], *trust)["delivered_amount"] == "50000000"
    assert "network" in verify([payment, finality], *trust, "--network-id", "2000")
    assert "expired" in verify([payment, finality], *trust, "--time", "2000000000")
    payment["meta"]["delivered_amount"] = "90000000"
    assert "delivered_amount" in verify([payment, finality], *trust)

    # Ledger 2 has no evidence of its own.
    absence = rpc(net.first["rpc"], "account_info", account=net.alice, ledger_index=2, proof=True)
    assert "another ledger" in verify([absence, finality], *trust)
    answers = [absence, rpc(net.first["rpc"], "ledger_finality", ledger_index=2)]
    trust = ["--validators", net.folder / "list.json"]
    proven = verify(answers, *trust)
    assert (proven["account"], proven["exists"]) == (net.alice, False)
    assert proven["finality"]["signed_ledger_index"] > 2
    assert "rejected" in verify(answers, *trust, "--request", json.dumps({"account": GENESIS.address}))


def test_a_server_gains_nothing_by_repeating_a_member_or_leaving_one_out(new_node):
    node, alice = new_node().start(), Wallet.create().address
    node.submit(TransactionType="AccountSet", SetFlag=1)
    payment = node.pay(alice, 50_000_000)
    account = node.call("account_info", account=GENESIS.address, ledger_index=node.close(), proof=True)
    twice = json.dumps(account).replace('"Balance":', '"Balance": "1", "Balance":')
    done = millrace("proof", "verify", input=twice)
    assert done.returncode == 1 and "repeated" in done.stderr

    del account["account_flags"]["requireDestinationTag"]
    assert verify([account])["account_flags"]["requireDestinationTag"]
    for is_binary in [False, True]:
        answer = node.call("tx", transaction=payment, proof=True, binary=is_binary)
        if not is_binary:
            del answer["meta"]["delivered_amount"]
        assert verify([answer])["delivered_amount"] == "50000000"

    for request in [{"acount": alice}, alice, {}]:
        assert "--request" in verify([account], "--request", json.dumps(request))
    assert verify([account], "--request", json.dumps({"ledger_index": account["ledger_index"]}))["exists"]

    listed = json.dumps(account | {"signer_lists": [{"SignerQuorum": 1}]})
    done = millrace("proof", "verify", input=listed)
    assert "SignerQuorum" not in done.stdout and "signer_lists is not proven" in done.stderr


def half(*parts):
    return hashlib.sha512(b"".join(parts)).digest()[:32]


def test_an_outsider_follows_a_proof_and_counts_the_validations(net):
    account = net.far.call("account_info", account=net.alice, ledger_index=net.index, proof=True)
    header, (*inners, leaf) = unhex(account["proof"]["header"]), map(unhex, account["proof"]["path"])
    key, expected = half(b"\0a", decode_classic_address(net.alice)), header[76:108]
    for digit, node in zip(key.hex(), inners, strict=False):
        assert (half(node), node[:4], len(node)) == (expected, b"MIN\0", 516)
        expected = node[4 + 32 * int(digit, 16) :][:32]
    assert (len(header), half(leaf), leaf[:4], leaf[-32:]) == (118, expected, b"MLN\0", key)
    assert decode(leaf[4:-32].hex())["Balance"] == "50000000"

    signers = set()
    for blob in net.far.call("ledger_finality", ledger_index=net.index)["validations"]:
        fields = decode(blob)
        signature = unhex(fields.pop("Signature"))
        assert is_valid_message(b"VAL\0" + unhex(encode(fields)), signature, fields["SigningPubKey"])
        assert unhex(fields["LedgerHash"]) == half(b"LWR\0", header) and fields["Flags"] & 1
        signers.add(unhex(fields["SigningPubKey"]))
    assert len(signers & set(net.keys)) >= 4


def test_py_ecc_accepts_a_certificate(net):
    answer = net.far.call("ledger_finality", ledger_index=net.index, validations=False)
    certificate, header = answer["certificate"], unhex(answer["header"])
    bitmap = unhex(certificate["bitmap"])
    signers = [one for at, one in enumerate(certificate["keys"]) if bitmap[at // 8] & 0x80 >> at % 8]
    assert len({unhex(one["master_key"]) for one in signers} & set(net.keys)) >= 4
    for one in signers:
        claim = b"MRK\0" + unhex(one["master_key"]) + unhex(one["public_key"])
        assert is_valid_message(claim, unhex(one["signature"]), one["master_key"])
    assert bls.PopVerify(unhex(signers[0]["public_key"]), unhex(signers[0]["proof_of_possession"]))

    message = b"MRF\0" + net.info["network_id"].to_bytes(4) + header[:4] + half(b"LWR\0", header)
    keys = [unhex(one["public_key"]) for one in signers]
    assert bls.FastAggregateVerify(keys, message, unhex(certificate["signature"]))


def test_a_read_only_node_proves_what_is_in_the_bucket(net, new_node):
    node = new_node(f"{net.shards}read_only = 1\n[network_id]\n{net.info['network_id']}\n").start()
    finality = eventually(
        lambda: "header" in (one := node.call("ledger_finality", ledger_index=net.paid)) and one
    )
    for answer in [
        node.call("tx", transaction=net.payment, proof=True),
        node.call("account_info", account=net.alice, ledger_index=net.paid, proof=True),
    ]:
        assert verify([answer, finality], "--validators", net.folder / "list.json")["final"]


def test_evidence_outlasts_a_crash(net):
    net.far.kill()
    net.near.kill()
    answer = net.far.start("--load").call("ledger_finality", ledger_index=net.index, via=net.index)
    proven = verify([answer], "--validators", net.folder / "list.json")
    assert {"validations", "certificate"} <= set(proven["finality"])

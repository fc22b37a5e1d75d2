"""schemathesis compares the node with its own OpenAPI document. OPENAPI_EXAMPLES and OPENAPI_SEED vary the run."""

import json
import os
import subprocess
from pathlib import Path

import requests

from harness import GENESIS
from rest_story import tell_story


def with_real_examples(document, node, story):
    def give(place, values):
        place.pop("example", None)
        place["examples"] = {f"real-{number}": {"value": value} for number, value in enumerate(values)}

    paths, ledger_hash = document["paths"], node.call("ledger", ledger_index=5)["ledger_hash"]
    give(document["components"]["parameters"]["address"], [story["ann"].address, GENESIS.address])
    give(document["components"]["parameters"]["ledger_index"], ["current", 5])
    give(paths["/v1/transactions/{id}"]["get"]["parameters"][0], story["payments"] + story["others"])
    name, transactions, expand = paths["/v1/ledgers/{id}"]["get"]["parameters"]
    give(name, ["validated", "current", 3, ledger_hash])
    give(transactions, [True])
    give(expand, [True, False])
    give(paths["/v1/accounts/{address}/transactions"]["get"]["parameters"][1], [2, 50])
    give(paths["/v1/accounts/{address}/info"]["get"]["parameters"][2], [True])
    blobs = [
        node.signed(TransactionType="AccountSet", **fields)
        for fields in ({}, {"Sequence": 99}, {"Sequence": 1})
    ]
    body = paths["/v1/transactions"]["post"]["requestBody"]["content"]["application/json"]
    give(body, [{"tx_blob": blob} for blob in blobs])
    return document


def test_schemathesis_finds_no_mismatch(new_node, tmp_path):
    node = new_node().start()
    document = with_real_examples(
        requests.get(f"{node.admin}/v1/openapi.json").json(), node, tell_story(node)
    )
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    command = ["schemathesis", "run", "openapi.json", f"--url={node.admin}", "--checks=all", "--no-color"]
    command += [
        f"--max-examples={os.getenv('OPENAPI_EXAMPLES', '10')}",
        f"--seed={os.getenv('OPENAPI_SEED', '1')}",
    ]
    command += ["--generation-database=none", "--suppress-health-check=all"]
    hooks = {"SCHEMATHESIS_HOOKS": "openapi_hooks", "PYTHONPATH": str(Path(__file__).parent)}
    run = subprocess.run(
        command, check=False, cwd=tmp_path, env=os.environ | hooks, capture_output=True, text=True
    )
    print(run.stdout, run.stderr)
    assert run.returncode == 0

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { describe, test } from "node:test";
import xrpl from "xrpl";

const LIMIT = { timeout: 300_000 };

/** Runs the binary for as long as the test does, and resolves to the first line that matches. */
async function run(t, flags, stream, pattern) {
  const home = await mkdtemp(join(tmpdir(), "millrace-"));
  const child = spawn(process.env.MILLRACE_BIN, flags, { env: { ...process.env, XDG_DATA_HOME: home } });
  const ended = once(child, "exit");
  t.after(async () => {
    child.kill();
    await ended;
    await rm(home, { recursive: true });
  });
  for await (const line of createInterface(child[stream])) {
    if (pattern.test(line)) return line;
  }
  throw new Error("it ended before it was ready");
}

async function fundAndPay(url, faucetHost) {
  const client = new xrpl.Client(url);
  await client.connect();
  try {
    const faucet = { faucetHost, faucetProtocol: "http" };
    const [alice, bob] = await Promise.all([
      client.fundWallet(null, faucet),
      client.fundWallet(xrpl.Wallet.generate(), { ...faucet, amount: "12.5" }),
    ]);
    assert.deepEqual([alice.balance, bob.balance], [1000, 12.5]);

    const payment = { TransactionType: "Payment", Account: alice.wallet.address, Amount: "1" };
    const { result } = await client.submit({ ...payment, Destination: bob.wallet.address }, alice);
    assert.equal(result.engine_result, "tesSUCCESS");
    await assert.rejects(client.fundWallet(null, { ...faucet, amount: "-1" }), /xrpAmount must be over 0/);
  } finally {
    await client.disconnect();
  }
}

describe("fundWallet", { concurrency: true }, () => {
  test("works with the node that has no configuration", LIMIT, async (t) => {
    await run(t, [], "stderr", /\[port_ws\] serves/);
    await fundAndPay("ws://127.0.0.1:6006", "127.0.0.1:5005");
  });

  test("works with the endpoints that a local network prints", LIMIT, async (t) => {
    const row = await run(t, ["testnet", "--validators", "1", "--port", "0"], "stdout", /^validator1 /);
    const [, rpc, ws] = row.split(/ +/);
    await fundAndPay(ws, new URL(rpc).host);
  });
});

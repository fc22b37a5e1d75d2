import assert from "node:assert/strict";
import { test } from "node:test";
import xrpl from "xrpl";
import { Standalone } from "./standalone.js";

const { ECDSA, Wallet, xrpToDrops } = xrpl;
const LIMIT = { timeout: 120_000 };

const genesis = Wallet.fromSeed("snoPBrXtMeMyMHUVTgbuqAfg1SUTb", { algorithm: ECDSA.secp256k1 });
const alice = Wallet.generate(ECDSA.ed25519);
const bob = Wallet.generate(ECDSA.secp256k1);

async function signedPayment(client, from, to, xrp) {
  const payment = await client.autofill({
    TransactionType: "Payment",
    Account: from.address,
    Destination: to.address,
    Amount: xrpToDrops(xrp),
  });
  return from.sign(payment);
}

async function pay(client, from, to, xrp) {
  const { tx_blob } = await signedPayment(client, from, to, xrp);
  const { result } = await client.submitAndWait(tx_blob);
  assert.equal(result.validated, true);
  assert.equal(result.meta.TransactionResult, "tesSUCCESS");
  assert.equal(result.meta.delivered_amount, xrpToDrops(xrp));
  return result;
}

const ask = async (client, command, params) => (await client.request({ command, ...params })).result;

test("a validated payment is still there after kill -9", LIMIT, async (t) => {
  const node = await Standalone.create(t, "[auto_close]\n1\n");
  let client = await node.start();
  const paid = await pay(client, genesis, alice, 1000);

  await node.kill();
  client = await node.start();

  assert.deepEqual(await ask(client, "tx", { transaction: paid.hash }), paid);
  assert.equal(await client.getXrpBalance(alice.address), 1000);
  const history = await ask(client, "account_tx", { account: alice.address });
  assert.deepEqual(
    history.transactions.map((entry) => entry.hash),
    [paid.hash],
  );

  const next = await pay(client, alice, bob, 100);
  assert.ok(next.ledger_index > paid.ledger_index);
  assert.equal(await client.getXrpBalance(bob.address), 100);
});

test("a payment is on disk by the time a subscriber hears of it", LIMIT, async (t) => {
  const node = await Standalone.create(t);
  let client = await node.start();
  await ask(client, "subscribe", { streams: ["transactions"] });
  const heard = new Promise((resolve) => client.once("transaction", resolve));

  const { tx_blob, hash } = await signedPayment(client, genesis, alice, 50);
  assert.equal((await client.submit(tx_blob)).result.engine_result, "tesSUCCESS");
  // The node may die before it answers.
  node.rpc("ledger_accept").catch(() => undefined);
  const event = await heard;
  await node.kill();
  assert.deepEqual([event.hash, event.validated], [hash, true]);

  client = await node.start();
  const found = await ask(client, "tx", { transaction: hash });
  assert.deepEqual([found.validated, found.ledger_hash], [true, event.ledger_hash]);
  assert.equal((await client.submit(tx_blob)).result.engine_result, "tefPAST_SEQ");
});

test("--start refuses a database that holds ledgers, and --load resumes it", LIMIT, async (t) => {
  const node = await Standalone.create(t);
  let client = await node.start("--start");
  await client.submit((await signedPayment(client, genesis, alice, 50)).tx_blob);
  await node.rpc("ledger_accept");
  const { ledger_index, ledger_hash } = await ask(client, "ledger_closed");
  assert.equal(await node.stop(), 0);

  assert.ok((await node.run("--start")) > 0);

  client = await node.start("--load");
  assert.equal((await ask(client, "ledger", { ledger_index })).ledger_hash, ledger_hash);
  assert.equal(await client.getXrpBalance(alice.address), 50);
});

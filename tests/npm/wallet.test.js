import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import xrpl from "xrpl";

const { ECDSA, Wallet } = xrpl;
const PHRASE = "legal winner thank year wave sausage worth useful legal winner thank yellow";

function attempt(words, input = "") {
  return spawnSync(process.env.MILLRACE_BIN, ["wallet", ...words], { input, encoding: "utf8" });
}

function wallet(words, input) {
  const { status, stdout, stderr } = attempt(words, input);
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

function assertSameKey(ours, theirs) {
  assert.deepEqual([ours.address, ours.public_key], [theirs.address, theirs.publicKey]);
}

const entropyOf = (name) => createHash("sha256").update(name).digest().subarray(0, 16);
const alice = Wallet.fromEntropy(entropyOf("alice"));
const bob = Wallet.fromEntropy(entropyOf("bob"), { algorithm: ECDSA.secp256k1 });
const carol = Wallet.fromMnemonic(PHRASE);
const signers = new Map([
  [alice, alice.seed],
  [bob, JSON.stringify(bob)],
  [carol, carol.privateKey],
]);

const payment = (from) => ({
  TransactionType: "Payment",
  Account: from.address,
  Destination: bob.getXAddress(7),
  Amount: { currency: "USD", issuer: carol.address, value: "12.50" },
  Memos: [{ Memo: { MemoData: "C0FFEE" } }],
  Fee: "40",
  Sequence: 3,
});

test("seeds and entropy give the keys of xrpl.js", () => {
  for (const algorithm of [undefined, ECDSA.ed25519, ECDSA.secp256k1]) {
    const flags = algorithm ? ["--algorithm", algorithm] : [];
    for (const entropy of [entropyOf("dave"), Buffer.alloc(16)]) {
      const ours = wallet(["new", "--entropy-file", "-", ...flags], entropy.toString("hex"));
      const theirs = Wallet.fromEntropy(entropy, { algorithm });
      assertSameKey(ours, theirs);
      assert.equal(ours.seed, theirs.seed);
    }
    for (const { seed } of [alice, bob]) {
      assertSameKey(wallet(["derive", "--seed-file", "-", ...flags], seed), Wallet.fromSeed(seed, { algorithm }));
    }
    const made = wallet(["new", ...flags]);
    assertSameKey(made, Wallet.fromSeed(made.seed));
  }
});

test("phrases give the keys of xrpl.js, on any path", () => {
  assertSameKey(wallet(["derive", "--mnemonic-file", "-"], PHRASE), carol);
  for (const derivationPath of ["m", "m/44'/144'/5'/0/9", "m/0/2147483647'/1"]) {
    const ours = wallet(["derive", "--mnemonic-file", "-", "--path", derivationPath], PHRASE);
    assertSameKey(ours, Wallet.fromMnemonic(PHRASE, { derivationPath }));
  }
  const made = wallet(["new", "--mnemonic"]);
  assertSameKey(made, Wallet.fromMnemonic(made.mnemonic));
  assert.equal(made.private_key, Wallet.fromMnemonic(made.mnemonic).privateKey);
});

test("a passphrase gives the key of the libraries under xrpl.js", async (t) => {
  const [{ HDKey }, { mnemonicToSeedSync }] = [await import("@scure/bip32"), await import("@scure/bip39")];
  const folder = mkdtempSync(join(tmpdir(), "millrace-"));
  t.after(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "passphrase"), " Crème brûlée \r\n");
  const ours = wallet(["derive", "--key-file", "-", "--passphrase-file", join(folder, "passphrase")], PHRASE);
  const theirs = HDKey.fromMasterSeed(mnemonicToSeedSync(PHRASE, " Crème brûlée ")).derive(ours.path);
  assert.deepEqual(Buffer.from(ours.public_key, "hex"), Buffer.from(theirs.publicKey));
});

test("each signs the same bytes, and reads and verifies the other's", () => {
  for (const [signer, secret] of signers) {
    const ours = wallet(["sign", JSON.stringify(payment(signer)), "--key-file", "-"], secret);
    const theirs = signer.sign(payment(signer));
    assert.deepEqual([ours.tx_blob, ours.hash], [theirs.tx_blob, theirs.hash]);
    assert.ok(xrpl.verifySignature(ours.tx_blob));
    assert.deepEqual(wallet(["decode"], theirs.tx_blob), xrpl.decode(theirs.tx_blob));
    assert.equal(wallet(["verify", theirs.tx_blob]).valid, true);

    const { status, stdout } = attempt(["verify", xrpl.encode({ ...ours.tx_json, Sequence: 4 })]);
    assert.deepEqual([status, JSON.parse(stdout).valid], [1, false]);
  }
  assert.equal(JSON.parse(attempt(["verify"], JSON.stringify(payment(alice))).stdout).valid, false);
});

test("several signatures combine as in xrpl.js", () => {
  const tx = payment(Wallet.fromEntropy(entropyOf("owner")));
  const multisign = (secret, ...flags) =>
    wallet(["multisign", JSON.stringify(tx), "--key-file", "-", ...flags], secret).tx_blob;
  const parts = [...signers.keys()].map((signer) => signer.sign(tx, true).tx_blob);
  assert.deepEqual([...signers.values()].map((secret) => multisign(secret)), parts);
  assert.equal(multisign(alice.seed, "--account", bob.address), alice.sign(tx, bob.address).tx_blob);

  assert.equal(wallet(["combine", ...parts, parts[0]]).tx_blob, xrpl.multisign(parts));
  assert.equal(wallet(["verify", xrpl.multisign(parts)]).signers.length, 3);
  const other = bob.sign({ ...tx, Fee: "41" }, true).tx_blob;
  assert.match(attempt(["combine", parts[0], other]).stderr, /transaction 2 differs/);
});

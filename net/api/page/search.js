// Looks up what the address's fragment names, so that a result has a link and Back works.

/** @import { AccountHistory, AccountInfo, LedgerInfo, Transaction } from "./report.js" */
/** @import { Child } from "./dom.js" */

import { byId, empty, facts, folded, foreign, h, link, note, pill, table } from "./dom.js";
import { amount, counted, date, number, short, textOfHex } from "./format.js";

const PATIENCE_MS = 15_000;
const LISTED_TRANSACTIONS = 100;
const HINT = "Search by a ledger's index or hash, a transaction's hash or CTID, or an account's address.";

/** The node's own answer that it cannot give what was asked for. */
class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * The origin has no user or password, which `fetch` would refuse.
 * @param {string} path
 * @param {number} patienceMs
 * @returns {Promise<unknown>}
 */
export async function ask(path, patienceMs = PATIENCE_MS) {
  const response = await fetch(`${location.origin}/status/${path}`, {
    signal: AbortSignal.timeout(patienceMs),
  });
  if (response.ok) return response.json();
  const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
  throw new Refusal(response.status, isJson ? (await response.json()).message : await response.text());
}

/** @param {unknown} error */
export const reason = (error) => (error instanceof Refusal ? error.message : "The node does not answer.");

/** @param {unknown} error */
const isAbsence = (error) => error instanceof Refusal && error.status === 404;

/** @type {(title: string, state: Child, ...children: Child[]) => Child[]} */
const card = (title, state, ...children) => [h("h2", {}, title, state), ...children];

/** @param {boolean | undefined} validated */
const finality = (validated) => (validated ? pill("good", "validated") : pill("warn", "not validated"));

/** @param {string} result */
const outcome = (result) => pill(result === "tesSUCCESS" ? "good" : "bad", result);

/** @param {string | undefined} text */
const id = (text) => text && h("span", { class: "id" }, text);

/** @param {unknown} answer */
const json = (answer) => folded("JSON", h("pre", { tabindex: 0 }, JSON.stringify(answer, null, 2)));

/** @param {string} name */
async function findLedger(name) {
  const answer = /** @type {LedgerInfo} */ (await ask(`v1/ledgers/${name}?transactions=true`));
  const { transactions, ...header } = answer.ledger;
  const listed = transactions.slice(0, LISTED_TRANSACTIONS);
  return card(
    `Ledger ${header.ledger_index}`,
    finality(answer.validated),
    facts([
      ["Hash", id(header.ledger_hash)],
      ["Parent", link(header.parent_hash)],
      ["Closed", header.close_time ? date(header.close_time) : !header.closed && "Not yet"],
      ["All XRP", header.total_coins && amount(header.total_coins)],
      ["Transactions", number(transactions.length)],
    ]),
    listed.length > 0 && h("ul", { class: "hashes" }, ...listed.map((hash) => h("li", {}, link(hash)))),
    listed.length < transactions.length && note(`The first ${listed.length}, in the order of their hashes.`),
    json(header),
  );
}

/** @param {string} name */
async function findTransaction(name) {
  const tx = /** @type {Transaction} */ (await ask(`v1/transactions/${name}`));
  /** @type {[string, Child][]} */
  const memos = (tx.Memos ?? []).map(({ Memo }) => [
    "Memo",
    foreign([Memo?.MemoType, Memo?.MemoData].flatMap((hex) => (hex ? [textOfHex(hex)] : [])).join(": ")),
  ]);
  return card(
    `${tx.TransactionType} transaction`,
    finality(tx.validated),
    facts([
      ["Hash", id(tx.hash)],
      ["Result", tx.meta && outcome(tx.meta.TransactionResult)],
      ["Ledger", tx.ledger_index ? link(tx.ledger_index) : null],
      ["Time", tx.date ? date(tx.date) : null],
      ["From", tx.Account && link(tx.Account)],
      ["To", tx.Destination && link(tx.Destination)],
      ["Tag", tx.DestinationTag?.toString()],
      ["Delivered", tx.meta?.delivered_amount && foreign(amount(tx.meta.delivered_amount))],
      ["Fee", foreign(amount(tx.Fee))],
      ["Sequence", String(tx.Sequence)],
      ...memos,
    ]),
    json(tx),
  );
}

/** @param {string} address */
async function history(address) {
  try {
    const { transactions } = /** @type {AccountHistory} */ (
      await ask(`v1/accounts/${address}/transactions?limit=10`)
    );
    if (!transactions.length) return note("None of its transactions is in this node's history.");
    const rows = transactions.map(({ tx, meta }) => [
      link(tx.hash, short(tx.hash)),
      tx.TransactionType,
      outcome(meta.TransactionResult),
      link(tx.ledger_index ?? ""),
    ]);
    return table(
      "Latest transactions",
      { "Latest transactions": "", Type: "", Result: "wide", Ledger: "number" },
      rows,
    );
  } catch (error) {
    return note(`Its transactions cannot be listed. ${reason(error)}`);
  }
}

/** @param {string} address */
async function findAccount(address) {
  const answer = /** @type {AccountInfo} */ (await ask(`v1/accounts/${address}/info`));
  const { account_data: root, account_flags: flags } = answer;
  return card(
    "Account",
    pill("plain", "in the open ledger"),
    facts([
      ["Address", id(root.Account)],
      ["Balance", amount(root.Balance)],
      ["Sequence", String(root.Sequence)],
      ["Owns", counted(root.OwnerCount, "object")],
      ["Domain", root.Domain && foreign(textOfHex(root.Domain))],
      ["Regular key", id(root.RegularKey)],
      [
        "Flags",
        Object.keys(flags)
          .filter((name) => flags[name])
          .join(", "),
      ],
    ]),
    await history(address),
    json(answer),
  );
}

/**
 * Only letters and digits get as far as a request's path.
 * @param {string} query
 */
async function find(query) {
  if (/^(\d[\d,]{0,12}|validated|closed|current)$/.test(query)) return findLedger(query.replaceAll(",", ""));
  if (/^c[\da-f]{15}$/i.test(query)) return findTransaction(query);
  if (/^[rXT][\dA-Za-z]{20,50}$/.test(query)) return findAccount(query);
  if (!/^[\da-f]{64}$/i.test(query)) throw new Refusal(400, HINT);
  // A hash does not say what it is of. A ledger is tried second, since it can be found while the node is syncing.
  return findTransaction(query).catch((first) =>
    findLedger(query).catch((second) => {
      if (!isAbsence(second)) throw second;
      throw isAbsence(first)
        ? new Refusal(404, "Not found: this node has no transaction or ledger with that hash.")
        : first;
    }),
  );
}

function currentQuery() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return location.hash.slice(1);
  }
}

let searches = 0;

async function showResult() {
  const [result, query, turn] = [byId("result"), currentQuery(), ++searches];
  const put = (/** @type {Child[]} */ children) =>
    result.replaceChildren(h("a", { href: "#", class: "close" }, "Close"), h("div", {}, ...children));
  /** @type {HTMLInputElement} */ (byId("query")).value = query;
  result.hidden = !query;
  if (!query) return result.replaceChildren();
  put([empty("Searching…")]);
  const children = await find(query).catch((error) =>
    card("No result", null, h("p", { class: "id" }, foreign(query)), h("p", {}, reason(error))),
  );
  if (turn !== searches) return;
  put(children);
  result.focus();
}

export function startSearch() {
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    const query = /** @type {HTMLInputElement} */ (byId("query")).value.trim();
    if (query === currentQuery()) showResult();
    else location.hash = encodeURIComponent(query);
  });
  addEventListener("hashchange", showResult);
  showResult();
}

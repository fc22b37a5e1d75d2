// What every node has: its state, its ledgers and its load.

/** @import { Ledger, Report } from "./report.js" */
/** @import { Child } from "./dom.js" */

import { chart, gauge } from "./charts.js";
import { empty, folded, h, link, note, show, table } from "./dom.js";
import { UNKNOWN, bytes, counted, duration, milliseconds, number, percent, rate, short } from "./format.js";

const LISTED_LEDGERS = 10;
const AVERAGED_LEDGERS = 10;
const LISTED_QUEUES = 4;
/** A network that has validated nothing for this long has stalled, or has left this node behind. */
const STALLED_AFTER_S = 30;
const NO_LEDGERS = "No ledger has been validated since the node started.";

/** @typedef {{ tone: "good" | "warn" | "bad", text: string, advice?: string }} Standing */

/**
 * @param {Report} report
 * @returns {Standing}
 */
export function standing({ info, network }) {
  if (info.amendment_blocked) return { tone: "bad", text: "Amendment blocked" };
  if (!network) return { tone: "good", text: "Standalone" };
  if (info.server_state === "disconnected") {
    return { tone: "bad", text: "Disconnected", advice: "The node has too few peers to follow the network." };
  }
  const age = info.validated_ledger?.age;
  if (age === undefined || ["connected", "syncing", "tracking"].includes(info.server_state)) {
    return { tone: "warn", text: "Syncing" };
  }
  if (age < STALLED_AFTER_S) return { tone: "good", text: "In sync" };
  return { tone: "warn", text: "Behind", advice: `No ledger has been validated for over ${STALLED_AFTER_S} seconds.` };
}

/** @type {(name: string, value: Child, detail: string) => HTMLElement} */
const figure = (name, value, detail) =>
  h("div", {}, h("dt", {}, name), h("dd", { class: "value" }, value), h("dd", { class: "note" }, detail));

/** @param {Ledger[]} ledgers */
const timed = (ledgers) =>
  ledgers.flatMap(({ interval_ms, ...rest }) => (interval_ms ? [{ ...rest, interval_ms }] : []));

/** @param {Report} report */
function showFigures({ info, network, open, ledgers }) {
  const { validated_ledger: validated, fetching_ledger: fetching } = info;
  const recent = timed(ledgers).slice(-AVERAGED_LEDGERS);
  const elapsedMs = recent.reduce((sum, ledger) => sum + ledger.interval_ms, 0);
  const transactions = recent.reduce((sum, ledger) => sum + ledger.transactions, 0);
  const span = recent.length ? `over ${counted(recent.length, "ledger")}` : "no ledgers yet";
  const progress = fetching && `fetching a ledger: ${fetching.percent}%, ${bytes(fetching.state_bytes)}`;
  const since = `for ${duration(Number(info.server_state_duration_us) / 1e6)}`;
  const fee = info.load_factor > 1 ? `fee × ${number(info.load_factor, 1)}` : "base fee";
  const inbound = network?.peers.filter((peer) => peer.inbound).length ?? 0;
  show(
    "figures",
    figure("Sync state", info.server_state, progress ?? since),
    figure("Validated ledger", validated ? link(validated.seq) : UNKNOWN, validated ? `${duration(validated.age)} old` : "none yet"),
    figure("Transactions a second", elapsedMs ? rate((transactions * 1000) / elapsedMs) : UNKNOWN, span),
    figure("Close time", elapsedMs ? milliseconds(elapsedMs / recent.length) : UNKNOWN, span),
    figure("Open ledger", `${number(open.transactions)} tx`, `${number(open.queued)} queued · ${fee}`),
    figure("Peers", number(network?.peers.length ?? 0), network ? `${inbound} in · ${network.peers.length - inbound} out` : "standalone"),
  );
}

/** @param {Ledger[]} ledgers */
function showCharts(ledgers) {
  const samples = timed(ledgers);
  /** @type {(kind: "bars" | "line", what: string, unit: string, of: (one: (typeof samples)[0]) => number) => Child[]} */
  const panel = (kind, what, unit, of) => {
    if (!samples.length) return [empty("The chart begins once two ledgers have been validated.")];
    const points = samples.map((one) => ({ index: one.index, value: of(one), title: `Ledger ${one.index}: ${rate(of(one))} ${unit}` }));
    const label = `${what}, at most ${rate(Math.max(...samples.map(of)))} ${unit}`;
    return [note(label), chart(kind, label, points)];
  };
  show("throughput", ...panel("bars", "Transactions a second", "tx/s", (one) => (one.transactions * 1000) / one.interval_ms));
  show("close-time", ...panel("line", "From one validated ledger to the next", "s", (one) => one.interval_ms / 1000));
}

/** @param {Report} report */
function showLedgers({ ledgers, unix_ms, info }) {
  const columns = { Ledger: "", Hash: "id wide", Transactions: "number", Interval: "number", Built: "number wide", Age: "number" };
  const rows = ledgers.slice(-LISTED_LEDGERS).map((ledger) => [
    link(ledger.index),
    ledger.hash ? short(ledger.hash) : UNKNOWN,
    number(ledger.transactions),
    milliseconds(ledger.interval_ms),
    milliseconds(ledger.build_ms),
    duration((unix_ms - ledger.unix_ms) / 1000),
  ]);
  show(
    "ledgers",
    note(info.complete_ledgers === "empty" ? "No history yet" : `History: ${info.complete_ledgers}`),
    rows.length ? table("Latest ledgers", columns, rows.reverse()) : empty(NO_LEDGERS),
  );
}

/**
 * @param {Report} report
 * @param {Report | undefined} earlier Without it, loads are averages since the start.
 */
function showLoad({ threads, queues, uptime_ms }, earlier) {
  const elapsedMs = Math.max(1, uptime_ms - (earlier?.uptime_ms ?? 0));
  const loads = threads
    .toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }))
    .map(({ name, count, cpu_ms }) => {
      const spentMs = cpu_ms - (earlier?.threads.find((thread) => thread.name === name)?.cpu_ms ?? 0);
      const share = Math.min(1, Math.max(0, spentMs / elapsedMs / Math.max(1, count)));
      return { name, row: [count > 1 ? `${name} × ${count}` : name, gauge(share), percent(share)] };
    });
  const isMain = (/** @type {{ name: string }} */ { name }) => /^(shard-\d+|consensus|writer)$/.test(name);
  const others = loads.filter((load) => !isMain(load));
  // Queues that have dropped something come first, and otherwise none changes its place.
  const depths = queues
    .toSorted((a, b) => Math.sign(b.dropped) - Math.sign(a.dropped) || Number(isFilling(b)) - Number(isFilling(a)))
    .map(({ name, depth, capacity, dropped }) => [
      name,
      gauge(depth / Math.max(1, capacity)),
      `${number(depth)} / ${number(capacity)}`,
      h("span", { class: dropped ? "bad" : "" }, number(dropped)),
    ]);
  const threadColumns = { Thread: "name", Load: "fill", "Of a core": "number figure" };
  const queueColumns = { Queue: "name", Fill: "fill", Depth: "number", Dropped: "number" };
  const rest = depths.slice(LISTED_QUEUES);
  show(
    "load",
    table("Load of each core's thread", threadColumns, loads.filter(isMain).map((load) => load.row)),
    table("Queues", queueColumns, depths.slice(0, LISTED_QUEUES)),
    folded(
      `${counted(others.length, "more thread")} and ${counted(rest.length, "queue")}`,
      table("Other threads", threadColumns, others.map((load) => load.row)),
      rest.length > 0 && table("Other queues", queueColumns, rest),
    ),
  );
}

/** @param {Report["queues"][0]} queue */
const isFilling = (queue) => queue.depth * 10 > queue.capacity;

/** @type {(report: Report, earlier: Report | undefined) => void} */
export function showOverview(report, earlier) {
  const { info, uptime_ms } = report;
  showFigures(report);
  showCharts(report.ledgers);
  showLedgers(report);
  showLoad(report, earlier);
  const parts = [info.build_version, `network ${info.network_id}`, `up ${duration(uptime_ms / 1000)}`];
  show("node", `${parts.join(" · ")} · node `, h("span", { class: "id" }, info.pubkey_node));
}

// What every node has: its state, its ledgers and its load.

/** @import { Ledger, Report } from "./report.js" */
/** @import { Child } from "./dom.js" */

import { chart, gauge } from "./charts.js";
import { empty, folded, h, link, note, show, table } from "./dom.js";
import { UNKNOWN, bytes, counted, duration, milliseconds, number, percent, rate, short } from "./format.js";

const LISTED_LEDGERS = 10;
const AVERAGED_LEDGERS = 10;
/** These are always shown, and any other once it has dropped something or is a tenth full. */
const MAIN_QUEUES = ["closed", "disk", "requests", "shard"];
/** Ledgers that arrive in a burst, as after a sync, would otherwise dwarf the rest of the chart. */
const MIN_RATE_INTERVAL_MS = 1000;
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
  if (info.server_state === "disconnected" || (!network.peers.length && info.validation_quorum > 1)) {
    return { tone: "bad", text: "Disconnected", advice: "The node has too few peers to follow the network." };
  }
  const age = info.validated_ledger?.age;
  if (age === undefined || ["connected", "syncing", "tracking"].includes(info.server_state)) {
    return { tone: "warn", text: "Syncing" };
  }
  if (age < STALLED_AFTER_S) return { tone: "good", text: "In sync" };
  return {
    tone: "warn",
    text: "Behind",
    advice: `No ledger has been validated for over ${STALLED_AFTER_S} seconds.`,
  };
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
    figure(
      "Validated ledger",
      validated ? link(validated.seq) : UNKNOWN,
      validated ? `${duration(validated.age)} old` : "none yet",
    ),
    figure("Throughput", elapsedMs ? `${rate((transactions * 1000) / elapsedMs)} tx/s` : UNKNOWN, span),
    figure("Close time", elapsedMs ? milliseconds(elapsedMs / recent.length) : UNKNOWN, span),
    figure("Open ledger", `${number(open.transactions)} tx`, `${number(open.queued)} queued · ${fee}`),
    figure(
      "Peers",
      number(network?.peers.length ?? 0),
      network ? `${inbound} in · ${network.peers.length - inbound} out` : "standalone",
    ),
  );
}

/** @param {Ledger[]} ledgers */
function showCharts(ledgers) {
  const samples = timed(ledgers);
  /** @type {(kind: "bars" | "line", what: string, unit: string, of: (one: (typeof samples)[0]) => number) => Child[]} */
  const panel = (kind, what, unit, of) => {
    if (!samples.length) return [empty("The chart begins once two ledgers have been validated.")];
    const points = samples.map((one) => ({
      index: one.index,
      value: of(one),
      title: `Ledger ${one.index}: ${rate(of(one))} ${unit}`,
    }));
    const label = `${what} · peak ${rate(Math.max(...samples.map(of)))} ${unit}`;
    return [note(label), chart(kind, label, points)];
  };
  show(
    "throughput",
    ...panel(
      "bars",
      "Transactions a second, by ledger",
      "tx/s",
      (one) => (one.transactions * 1000) / Math.max(one.interval_ms, MIN_RATE_INTERVAL_MS),
    ),
  );
  show("close-time", ...panel("line", "Between validated ledgers", "s", (one) => one.interval_ms / 1000));
}

/** @param {Report} report */
function showLedgers({ ledgers, unix_ms, info }) {
  const columns = {
    Ledger: "",
    Hash: "id wide",
    Transactions: "number",
    Interval: "number",
    Built: "number wide",
    Age: "number",
  };
  const rows = ledgers
    .slice(-LISTED_LEDGERS)
    .map((ledger) => [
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
 * @param {Report["threads"]} threads
 * @param {(thread: Report["threads"][0]) => number} shareOf
 */
function threadTable(threads, shareOf) {
  const rows = threads
    .toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }))
    .map((thread) => [thread.name, gauge(shareOf(thread)), percent(shareOf(thread))]);
  return table("Threads", { Thread: "name", Load: "fill", "Of a core": "number figure" }, rows);
}

/** @param {Report["queues"]} queues */
function queueTable(queues) {
  const rows = queues.map(({ name, depth, capacity, dropped }) => [
    name,
    gauge(depth / Math.max(1, capacity)),
    `${number(depth)} / ${number(capacity)}`,
    h("span", { class: dropped ? "bad" : "" }, number(dropped)),
  ]);
  return table("Queues", { Queue: "name", Fill: "fill", Depth: "number", Dropped: "number" }, rows);
}

/**
 * @param {Report} report
 * @param {Report | undefined} earlier Without it, loads are averages since the start.
 */
function showLoad({ threads, queues, uptime_ms }, earlier) {
  const elapsedMs = Math.max(1, uptime_ms - (earlier?.uptime_ms ?? 0));
  const shareOf = (/** @type {Report["threads"][0]} */ { name, cpu_ms }) =>
    Math.max(0, cpu_ms - (earlier?.threads.find((thread) => thread.name === name)?.cpu_ms ?? 0)) / elapsedMs;
  const mainThreads = threads.filter(({ name }) => /^(shard-\d+|consensus|writer)$/.test(name));
  const mainQueues = queues.filter(
    ({ name, depth, capacity, dropped }) => MAIN_QUEUES.includes(name) || dropped || depth * 10 > capacity,
  );
  const otherThreads = threads.filter((thread) => !mainThreads.includes(thread));
  const otherQueues = queues.filter((queue) => !mainQueues.includes(queue));
  show(
    "load",
    threadTable(mainThreads, shareOf),
    queueTable(mainQueues),
    folded(
      `${counted(otherThreads.length, "more thread")} and ${counted(otherQueues.length, "queue")}`,
      threadTable(otherThreads, shareOf),
      queueTable(otherQueues),
    ),
  );
}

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

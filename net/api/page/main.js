// Asks the node for a report every second. Polling works on any port, and has nothing to resume after a restart.

/** @import { Amendment, Report } from "./report.js" */

import { byId, h, note, pill, show } from "./dom.js";
import { showAmendments, showNetwork } from "./network.js";
import { showOverview, standing } from "./overview.js";
import { ask, reason, startSearch } from "./search.js";

const INTERVAL_MS = 1000;
const PATIENCE_MS = 5000;
const AMENDMENTS_INTERVAL_MS = 10_000;
/** A thread's load is its share of the time that this many reports span. */
const LOAD_REPORTS = 3;

/**
 * The latest of this run of the node, oldest first.
 * @type {Report[]}
 */
let reports = [];
let amendmentsDueAt = 0;
let isPaused = false;

/** @type {(tone: "good" | "warn" | "bad" | "plain", text: string, notices: string[]) => void} */
function showState(tone, text, notices) {
  document.title = `${text} · Millrace`;
  show("state", pill(tone, text));
  show(
    "notices",
    ...notices.map((notice) => h("p", { class: `notice ${tone === "bad" ? "bad" : "warn"}` }, notice)),
  );
}

/** @param {Report} report */
function showReport(report) {
  const last = reports.at(-1);
  // Another version has another page.
  if (last && last.info.build_version !== report.info.build_version) return location.reload();
  const startedAt = (/** @type {Report} */ one) => one.unix_ms - one.uptime_ms;
  if (last && Math.abs(startedAt(report) - startedAt(last)) > INTERVAL_MS)
    [reports, amendmentsDueAt] = [[], 0];
  const { tone, text, advice } = standing(report);
  const warnings = (report.info.warnings ?? []).map((warning) => warning.message);
  showState(tone, text, advice ? [advice, ...warnings] : warnings);
  showOverview(report, reports[0]);
  showNetwork(report);
  reports = [...reports, report].slice(-LOAD_REPORTS);
  byId("live").hidden = false;
  byId("live").classList.remove("stale");
}

/** @param {unknown} error */
function showOutage(error) {
  const last = reports.at(-1);
  const age = last ? ` What follows is from ${new Date(last.unix_ms).toLocaleTimeString()}.` : "";
  showState("bad", "Unreachable", [`${reason(error)} Trying again every second.${age}`]);
  byId("live").classList.add("stale");
}

async function refreshAmendments() {
  const answer = /** @type {{ features?: Record<string, Amendment> }} */ (
    await ask("amendments", PATIENCE_MS)
  );
  if (answer.features) showAmendments(answer.features);
  else show("amendments", note("The node cannot list its amendments now."));
  amendmentsDueAt = performance.now() + AMENDMENTS_INTERVAL_MS;
}

async function refresh() {
  try {
    const report = /** @type {Report} */ (await ask("report", PATIENCE_MS));
    if (isPaused) return;
    showReport(report);
    if (!report.info.validated_ledger) show("amendments", note("Not known until a ledger is validated."));
    else if (performance.now() >= amendmentsDueAt) await refreshAmendments();
  } catch (error) {
    if (!isPaused) showOutage(error);
  }
}

byId("pause").addEventListener("click", () => {
  isPaused = !isPaused;
  show("pause", isPaused ? "Resume" : "Pause");
  if (isPaused) showState("plain", "Paused", []);
});
startSearch();
for (;;) {
  if (!isPaused) await refresh();
  await new Promise((resume) => setTimeout(resume, INTERVAL_MS));
}

// The node among others: validators, peers and amendments.

/** @import { Amendment, Info, Mark, Network, Report, Validator } from "./report.js" */

import { empty, folded, foreign, h, note, pill, show, svg, table } from "./dom.js";
import { UNKNOWN, bytes, counted, date, duration, milliseconds, percent, short } from "./format.js";

/** What `validation_quorum` says while validator lists are missing. */
const NO_QUORUM = 2 ** 32 - 1;
/** A strip has room for at least this many ledgers, and fills from the left. */
const STRIP_LEDGERS = 24;
/** Each mark has a height of its own too, so that colour is not needed to tell them apart. */
const MARKS = {
  agreed: { height: 14, words: "agreed" },
  differed: { height: 22, words: "signed another ledger" },
  partial: { height: 8, words: "partial validation" },
  missed: { height: 3, words: "missed" },
};

/** @type {(mark: Mark, x: number, title: string) => SVGElement} */
function cell(mark, x, title) {
  const { height } = MARKS[mark];
  return svg(
    "rect",
    { class: mark, x: x + 0.12, y: 11 - height / 2, width: 0.76, height },
    svg("title", {}, title),
  );
}

/** @type {(kind: string, slots: number, cells: SVGElement[]) => SVGElement} */
const strip = (kind, slots, cells) =>
  svg(
    "svg",
    { class: kind, viewBox: `0 0 ${slots} 22`, preserveAspectRatio: "none", "aria-hidden": "true" },
    ...cells,
  );

/** @type {(key: string, name: string | null | undefined, ...tags: (HTMLElement | false)[]) => HTMLElement} */
const who = (key, name, ...tags) =>
  h(
    "div",
    { class: "who" },
    h("span", { class: "id", title: key }, short(key)),
    name && foreign(name),
    ...tags,
  );

/** @type {(validator: Validator, network: Network, info: Info) => import("./dom.js").Child[]} */
function validatorRow({ key, domain, marks, last_signed }, { agreement, negative_unl }, info) {
  // A validation of the newest ledger may still be on its way.
  const settled = marks.at(-1) === "missed" ? marks.slice(0, -1) : marks;
  const agreed = settled.filter((mark) => mark === "agreed").length;
  const cells = settled.map((mark, at) =>
    cell(mark, at, `Ledger ${agreement.ledgers[at]}: ${MARKS[mark].words}`),
  );
  const score = `${percent(agreed / settled.length)} of ${settled.length}`;
  return [
    who(
      key,
      domain,
      key === info.pubkey_validator && pill("plain", "this node"),
      negative_unl.includes(key) && pill("warn", "negative UNL"),
    ),
    strip("strip", Math.max(marks.length, STRIP_LEDGERS), cells),
    last_signed === null ? "none heard" : String(last_signed),
    settled.length ? h("span", { class: agreed < 0.8 * settled.length ? "bad" : "" }, score) : UNKNOWN,
  ];
}

/** @type {(network: Network, info: Info) => void} */
function showValidators(network, info) {
  const { validators } = network.agreement;
  if (!validators.length)
    return show("validators", empty("The node trusts no validator yet, so it can validate no ledger."));
  const { proposers, converge_time_s } = info.last_close;
  const { expiration } = info.validator_list;
  const lastRound = `last round ${milliseconds(converge_time_s * 1000)} with ${counted(proposers, "other proposer")}`;
  const summary = [
    `${validators.length} trusted`,
    info.validation_quorum === NO_QUORUM
      ? "no quorum without more lists"
      : `quorum ${info.validation_quorum}`,
    ...(info.validated_ledger ? [lastRound] : []),
    ...(["never", "unknown"].includes(expiration) ? [] : [`list expires ${expiration.slice(0, 11)}`]),
    `phase ${network.phase}`,
  ];
  const legend = /** @type {Mark[]} */ (Object.keys(MARKS)).map((mark) =>
    h("span", {}, strip("swatch", 1, [cell(mark, 0, "")]), MARKS[mark].words),
  );
  const columns = { Validator: "", "Latest ledgers": "fill", "Last signed": "number wide", Agreed: "number" };
  show(
    "validators",
    note(summary.join(" · ")),
    table(
      "Trusted validators",
      columns,
      validators.map((one) => validatorRow(one, network, info)),
    ),
    h("p", { class: "note legend" }, ...legend),
  );
}

/** @param {Network} network */
function showPeers({ peers }) {
  if (!peers.length) return show("peers", empty("No peer is connected."));
  const columns = {
    Peer: "",
    Address: "id wide",
    Version: "text",
    Ledgers: "wide",
    Latency: "number",
    "In / out, a second": "number wide",
    Connected: "number wide",
  };
  const rows = peers
    .toSorted((a, b) => a.public_key.localeCompare(b.public_key))
    .map((peer) => [
      who(
        peer.public_key,
        peer.name ?? peer.server_domain,
        peer.track === "diverged" && pill("bad", "diverged"),
      ),
      `${peer.inbound ? "from" : "to"} ${peer.address}`,
      peer.version ? foreign(peer.version) : UNKNOWN,
      peer.complete_ledgers ?? UNKNOWN,
      milliseconds(peer.latency),
      `${bytes(Number(peer.metrics.avg_bps_recv))} / ${bytes(Number(peer.metrics.avg_bps_sent))}`,
      duration(peer.uptime),
    ]);
  show("peers", table("Peers", columns, rows));
}

/** @param {Report} report */
export function showNetwork({ network, info }) {
  if (network) {
    showValidators(network, info);
    showPeers(network);
  } else {
    show("validators", note("A standalone node validates its own ledgers."));
    show("peers", note("A standalone node has no peers."));
  }
}

/** @param {Amendment} amendment */
function prospect({ enabled, supported, majority }) {
  if (!supported)
    return pill(enabled || majority ? "bad" : "plain", enabled ? "enabled, unsupported" : "unsupported");
  return majority ? pill("warn", `majority since ${date(majority)}`) : "not enabled";
}

/** @param {Record<string, Amendment>} features */
export function showAmendments(features) {
  const all = Object.entries(features)
    .map(([id, amendment]) => ({ ...amendment, name: amendment.name ?? id }))
    .sort((a, b) => a.name.localeCompare(b.name));
  const enabled = all.filter((one) => one.enabled);
  const pending = all.filter((one) => !one.enabled && one.vetoed !== "Obsolete");
  const urgent = all.filter((one) => (one.enabled ? !one.supported : one.majority || one.count));
  const quiet = pending.filter((one) => !urgent.includes(one));
  const listed = (/** @type {string} */ label, /** @type {typeof all} */ some) =>
    table(
      label,
      { Amendment: "text", State: "", Votes: "number", "This node's vote": "number" },
      some.map((one) => [
        foreign(one.name),
        prospect(one),
        one.validations ? `${one.count} of ${one.validations}` : UNKNOWN,
        one.enabled ? UNKNOWN : one.vetoed ? "no" : "yes",
      ]),
    );
  const names = h("ul", { class: "names" }, ...enabled.map((one) => h("li", {}, foreign(one.name))));
  show(
    "amendments",
    urgent.length ? listed("Amendments to watch", urgent) : note("No amendment has votes or a majority."),
    folded(`${enabled.length} enabled`, names),
    folded(`${quiet.length} with no votes`, listed("Amendments with no votes", quiet)),
  );
}

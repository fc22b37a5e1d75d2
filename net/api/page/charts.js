import { h, svg } from "./dom.js";
import { number } from "./format.js";

/** A chart has room for at least this many ledgers, and fills from the left. */
const SLOTS = 20;
const HEIGHT = 100;

/** @typedef {{ index: number, value: number, title: string }} Point */

/**
 * The least round number that is at least `value`, and halves evenly.
 * @param {number} value
 */
function ceiling(value) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return unit * ([1, 2, 4, 6, 8].find((step) => step * unit >= value) ?? 10);
}

/**
 * One value for each ledger, from zero up.
 * @param {"bars" | "line"} kind
 * @param {string} label What it shows, for those who cannot see it.
 * @param {Point[]} points
 */
export function chart(kind, label, points) {
  const top = ceiling(Math.max(...points.map((point) => point.value)));
  const slots = Math.max(points.length, SLOTS);
  const placed = points.map(({ value, title }, place) => ({
    x: place,
    y: HEIGHT * (1 - value / top),
    title,
  }));
  const grid = [0, HEIGHT / 2, HEIGHT].map((y) =>
    svg("line", { class: "grid", x1: 0, x2: slots, y1: y, y2: y }),
  );
  const shapes =
    kind === "bars"
      ? placed.map(({ x, y }) =>
          svg("rect", { class: "bar", x: x + 0.15, y, width: 0.7, height: HEIGHT - y }),
        )
      : [
          svg("polyline", {
            class: "line",
            points: placed.map(({ x, y }) => `${x + 0.1},${y} ${x + 0.9},${y}`).join(" "),
          }),
        ];
  const hints = placed.map(({ x, title }) =>
    svg("rect", { class: "hint", x, y: 0, width: 1, height: HEIGHT }, svg("title", {}, title)),
  );
  const frame = {
    viewBox: `0 0 ${slots} ${HEIGHT}`,
    preserveAspectRatio: "none",
    role: "img",
    "aria-label": label,
  };
  const axis = (/** @type {string} */ name, /** @type {string[]} */ ticks) =>
    h("div", { class: name, "aria-hidden": "true" }, ...ticks.map((tick) => h("span", {}, tick)));
  return h(
    "div",
    { class: "chart" },
    axis(
      "y",
      [top, top / 2, 0].map((tick) => number(tick, 1)),
    ),
    svg("svg", frame, ...grid, ...shapes, ...hints),
    axis("x", [`ledger ${points[0]?.index}`, points.length === slots ? String(points.at(-1)?.index) : ""]),
  );
}

/**
 * A share from 0 to 1, beside its figure, which is what a screen reader gets.
 * @param {number} share
 */
export function gauge(share) {
  const width = `${Math.min(1, Math.max(0, share)) * 100}%`;
  const fill = svg("rect", { class: share >= 0.9 ? "bar high" : "bar", width, height: "100%" });
  return svg("svg", { class: "gauge", "aria-hidden": "true" }, fill);
}

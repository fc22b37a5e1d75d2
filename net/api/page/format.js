/** @import { Amount } from "./report.js" */

const LEDGER_EPOCH_UNIX_S = 946_684_800;
const DROPS_PER_XRP = 1_000_000n;

/** For a value that is not known. */
export const UNKNOWN = "–";

/** @type {(value: number, decimals?: number) => string} */
export const number = (value, decimals = 0) =>
  value.toLocaleString("en-US", { maximumFractionDigits: decimals });

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {number} share */
export const percent = (share) => `${number(share * 100)}%`;

/** @param {number} value */
export const rate = (value) => number(value, value < 10 ? 1 : 0);

/** @param {number | null | undefined} ms */
export function milliseconds(ms) {
  if (ms === null || ms === undefined) return UNKNOWN;
  if (ms >= 60_000) return duration(ms / 1000);
  return ms < 1000 ? `${rate(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
}

/** @param {number} seconds */
export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const [minutes, hours, days] = [
    Math.floor(whole / 60),
    Math.floor(whole / 3600),
    Math.floor(whole / 86_400),
  ];
  if (days) return `${days} d ${hours % 24} h`;
  if (hours) return `${hours} h ${minutes % 60} min`;
  return minutes ? `${minutes} min` : `${whole} s`;
}

/** @param {number} count */
export function bytes(count) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, count)) / 3));
  return `${rate(count / 1000 ** power)} ${["B", "kB", "MB", "GB"][power]}`;
}

/** @param {number} secondsSince2000 */
export function date(secondsSince2000) {
  const iso = new Date((secondsSince2000 + LEDGER_EPOCH_UNIX_S) * 1000).toISOString();
  return `${iso.slice(0, 10)} ${iso.slice(11, 19)} UTC`;
}

/** @param {string} id */
export const short = (id) => `${id.slice(0, 8)}…${id.slice(-4)}`;

/** @param {string} hex */
export function textOfHex(hex) {
  return new TextDecoder().decode(Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16)));
}

/**
 * Drops are too many for a double, so they stay integers.
 * @param {Amount} value
 */
export function amount(value) {
  if (typeof value !== "string") return `${value.value} ${value.currency ?? value.mpt_issuance_id}`;
  if (!/^\d+$/.test(value)) return value;
  const drops = BigInt(value);
  const fraction = `.${String(drops % DROPS_PER_XRP).padStart(6, "0")}`.replace(/\.?0*$/, "");
  return `${(drops / DROPS_PER_XRP).toLocaleString("en-US")}${fraction} XRP`;
}

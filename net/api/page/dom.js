// Builds the page from elements and text nodes alone, so that no string can become markup.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  for (const child of children) if (child) element.append(child);
  return element;
}

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => HTMLElement} */
export const h = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`The page has no #${id}.`);
  return element;
}

/**
 * Makes an element hold `children`. Only what differs is changed, which keeps focus, selection and scrolling.
 * @param {string} id
 * @param {Child[]} children
 */
export function show(id, ...children) {
  patch(byId(id), h("div", {}, ...children));
}

/** @type {(shown: Element, wanted: Element) => void} */
function patch(shown, wanted) {
  const nodes = [...wanted.childNodes];
  for (const extra of [...shown.childNodes].slice(nodes.length)) extra.remove();
  nodes.forEach((node, place) => {
    const old = shown.childNodes[place];
    if (!old) {
      shown.append(node);
    } else if (old.nodeName !== node.nodeName) {
      old.replaceWith(node);
    } else if (old instanceof Element && node instanceof Element) {
      copyAttributes(old, node);
      patch(old, node);
    } else if (old.nodeValue !== node.nodeValue) {
      old.nodeValue = node.nodeValue;
    }
  });
}

/** @type {(shown: Element, wanted: Element) => void} */
function copyAttributes(shown, wanted) {
  for (const name of shown.getAttributeNames()) {
    // Whether a <details> is open is the reader's choice.
    if (name !== "open" && !wanted.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
}

/**
 * A stranger's text. Characters that hide or reorder others are spelt out.
 * @param {string} text
 */
export function foreign(text) {
  const spell = (/** @type {string} */ one) => `\\u{${one.codePointAt(0)?.toString(16)}}`;
  return h("bdi", {}, text.replace(/[\p{Cc}\p{Cf}]/gu, spell));
}

/** @type {(query: string | number, text?: string) => HTMLElement} */
export const link = (query, text = String(query)) =>
  h("a", { href: `#${encodeURIComponent(query)}`, class: "id" }, text);

/** @type {(tone: "good" | "warn" | "bad" | "plain", text: string) => HTMLElement} */
export const pill = (tone, text) => h("span", { class: `pill ${tone}` }, text);

/** @param {string} text */
export const empty = (text) => h("p", { class: "empty" }, text);

/** @param {Child[]} children */
export const note = (...children) => h("p", { class: "note" }, ...children);

/** @type {(summary: string, ...children: Child[]) => HTMLElement} */
export const folded = (summary, ...children) => h("details", {}, h("summary", {}, summary), ...children);

/**
 * @param {string} label
 * @param {Record<string, string>} columns Each heading, and the classes of its cells.
 * @param {Child[][]} rows
 */
export function table(label, columns, rows) {
  const classes = Object.values(columns);
  const headings = Object.entries(columns).map(([name, kind]) =>
    h("th", { scope: "col", class: kind }, name),
  );
  const body = rows.map((row) =>
    h("tr", {}, ...row.map((cell, at) => h("td", { class: classes[at] ?? "" }, cell))),
  );
  const whole = h(
    "table",
    { "aria-label": label },
    h("thead", {}, h("tr", {}, ...headings)),
    h("tbody", {}, ...body),
  );
  return h("div", { class: "scroll" }, whole);
}

/**
 * Names and values. Those with no value are left out.
 * @param {[string, Child][]} pairs
 */
export function facts(pairs) {
  const rows = pairs
    .filter(([, value]) => value)
    .flatMap(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]);
  return h("dl", { class: "facts" }, ...rows);
}

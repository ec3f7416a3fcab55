// Building elements. Text only ever enters the page as text nodes, never as markup.

import { printable } from "./words.js";

/** @typedef {Node | string | null | undefined | false} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  fill(made, ...children);
  return made;
}

/**
 * An element of SVG.
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, String(value)));
  fill(made, ...children);
  return made;
}

/**
 * @template {ElementCSSInlineStyle} Made
 * @param {string} shade A colour of the style sheet, which follows the theme.
 * @param {Made} made
 */
export function shaded(shade, made) {
  made.style.color = `var(--${shade})`;
  return made;
}

/**
 * @param {Element} parent
 * @param {Child[]} children
 */
export function fill(parent, ...children) {
  parent.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/** @type {WeakMap<Element, string>} */
const shownStates = new WeakMap();

/**
 * Leaves `parent` alone while `state` stays the same, so that no selection is lost. A link keeps its focus.
 * @param {Element} parent
 * @param {unknown} state
 * @param {() => Child[]} children
 */
export function refill(parent, state, children) {
  const text = JSON.stringify(state);
  if (shownStates.get(parent) === text) return;
  shownStates.set(parent, text);
  const focused = parent.contains(document.activeElement) ? document.activeElement?.getAttribute("href") : null;
  fill(parent, ...children());
  if (focused) [...parent.querySelectorAll("a")].find((link) => link.getAttribute("href") === focused)?.focus();
}

/**
 * @param {string} label
 * @param {() => void} act
 */
export function button(label, act) {
  const made = element("button", { type: "button" }, label);
  made.addEventListener("click", act);
  return made;
}

/** @param {Child[]} children */
export function note(...children) {
  return element("p", { class: "muted" }, ...children);
}

/**
 * @param {string} title
 * @param {Child[]} children
 */
export function card(title, ...children) {
  return element("section", { class: "card" }, element("h2", {}, title), ...children);
}

/**
 * One entry of a list of class `figures`.
 * @param {string} label
 * @param {string} value
 * @param {string} remark
 */
export function figure(label, value, remark, isAlarming = false) {
  const parts = [element("dd", { class: "value" }, value), element("dd", { class: "muted" }, remark)];
  return element("div", isAlarming ? { class: "alarming" } : {}, element("dt", {}, label), ...parts);
}

/**
 * Text that a stranger chose.
 * @param {string} text
 */
export function literal(text) {
  return element("span", { class: "literal" }, printable(text));
}

/**
 * Hides all but the first `kept` of `items`, and gives a button that shows them, if there are any more.
 * @param {HTMLElement[]} items
 * @param {number} kept
 * @param {{ isOpen: boolean }} fold It outlasts a redrawing.
 */
export function folded(items, kept, fold) {
  if (items.length <= kept + 1) return null;
  const toggle = button("", () => show(!fold.isOpen));
  const show = (/** @type {boolean} */ isOpen) => {
    fold.isOpen = isOpen;
    items.slice(kept).forEach((item) => (item.hidden = !isOpen));
    fill(toggle, isOpen ? "Show fewer" : `Show all ${items.length}`);
  };
  show(fold.isOpen);
  return toggle;
}

/**
 * The first column names each row, and the others hold its figures.
 * @param {string[]} titles
 * @param {Child[][]} rows
 */
export function table(titles, rows) {
  const header = element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)));
  const body = rows.map((cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell))));
  return element("table", { class: "facts" }, element("thead", {}, header), element("tbody", {}, ...body));
}

/**
 * Only an open incident gets the colour of alarm.
 * @param {import("./types.js").Heading} heading
 * @param {boolean} isNotice
 */
export function badge({ open, reason }, isNotice) {
  const state = open ? "Open" : reason === "limit" ? "Closed" : reason === "dismissed" ? "Dismissed" : "Ended";
  return element("span", { class: open && !isNotice ? "badge open" : "badge" }, state);
}

/** @param {import("./types.js").Heading} heading */
export function severityMark({ severity }) {
  const attributes = { class: severity === "high" ? "severity high" : "severity" };
  return severity && element("span", attributes, `${severity} severity`);
}

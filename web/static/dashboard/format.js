// Elements and figures. Whatever a node or a viewer has named is only ever set as text.

import { element } from "../ui/page.js";

const svgTags = ["svg", "g", "path", "rect", "circle", "text", "title"];
const prefixes = ["", "k", "M", "G", "T"];

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
export function make(tag, attributes, ...children) {
  const isSVG = svgTags.includes(tag);
  const made = isSVG ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/**
 * @param {string[]} headings
 * @param {(Node | string)[][]} rows
 */
export function table(headings, rows) {
  const head = make("thead", {}, tableRow("th", headings));
  const body = make("tbody", {}, ...rows.map((cells) => tableRow("td", cells)));
  return make("table", {}, head, body);
}

/**
 * @param {"th" | "td"} tag
 * @param {(Node | string)[]} cells
 */
function tableRow(tag, cells) {
  return make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
}

/** @param {string} text */
export function warning(text) {
  return make("span", { class: "warning" }, text);
}

/** @param {number} share */
export function percent(share) {
  return `${Math.round(100 * share)}%`;
}

/**
 * Formats "1 node" or "1,000 nodes".
 * @param {number} number
 * @param {string} thing
 */
export function count(number, thing) {
  return `${number.toLocaleString("en")} ${thing}${number === 1 ? "" : "s"}`;
}

/**
 * Formats "1.5 MB" or "150 MB".
 * @param {number} number
 * @param {string} unit
 */
export function scaled(number, unit) {
  const thousands = Math.floor(Math.log10(Math.max(1, number)) / 3);
  const power = Math.min(prefixes.length - 1, thousands);
  const value = number / 1000 ** power;
  const decimals = power > 0 && value < 10 ? 1 : 0;
  return `${value.toFixed(decimals)} ${prefixes[power]}${unit}`;
}

/**
 * Formats a date in the operator's time zone.
 * @param {string} date
 */
export function dateText(date) {
  return new Date(date).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/**
 * @param {string} text
 * @param {Record<string, string | number>} attributes
 */
export function button(text, attributes) {
  return make("button", { type: "button", ...attributes }, text);
}

/**
 * Makes a button that names its request to the admin API.
 * @param {string} text
 * @param {string} method
 * @param {string} path
 * @param {string} [question] What to ask before the request is made.
 */
export function requestButton(text, method, path, question = "") {
  return button(text, { "data-method": method, "data-path": path, "data-question": question });
}

/**
 * Fills the div with an id, unless it has that content already: a button then keeps its focus.
 * @param {string} id
 * @param {Node[]} parts
 */
export function show(id, parts) {
  const fresh = make("div", { id }, ...parts);
  const shown = element(id, HTMLElement);
  if (!fresh.isEqualNode(shown)) shown.replaceWith(fresh);
}

// Elements and figures. Whatever a node or a viewer has named is only ever set as text.

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
export function make(tag, attributes, ...children) {
  const drawn = ["svg", "g", "path", "rect", "circle", "text", "title"].includes(tag);
  const made = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/**
 * @param {string[]} headings
 * @param {(Node | string)[][]} rows
 */
export function table(headings, rows) {
  const row = (/** @type {string} */ tag, /** @type {(Node | string)[]} */ cells) =>
    make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  return make(
    "table",
    {},
    make("thead", {}, row("th", headings)),
    make("tbody", {}, ...rows.map((cells) => row("td", cells))),
  );
}

export const warning = (/** @type {string} */ text) => make("span", { class: "warning" }, text);
export const percent = (/** @type {number} */ share) => `${Math.round(100 * share)}%`;
export const count = (/** @type {number} */ n, /** @type {string} */ thing) =>
  `${n.toLocaleString("en")} ${thing}${n === 1 ? "" : "s"}`;

/**
 * @param {number} n
 * @param {string} unit
 */
export function scaled(n, unit) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, n)) / 3));
  const value = n / 1000 ** power;
  return `${value.toFixed(power && value < 10 ? 1 : 0)} ${["", "k", "M", "G", "T"][power]}${unit}`;
}

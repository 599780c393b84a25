// Draws a tree from left to right.

import { make } from "./format.js";

/**
 * @typedef {object} Item
 * @property {string} id
 * @property {string} [parent] One whose parent is not among the items is drawn as a root.
 */

/**
 * @template {Item} T
 * @param {T[]} items
 * @param {{width: number, height: number, column: number, row: number, label: string}} size Of an item, and of the grid.
 * @param {(item: T) => Element[]} drawItem From its top left corner.
 * @param {(item: T) => {text: string, idle: boolean}} [describeLink] The link to its parent.
 */
export function drawTree(items, { width, height, column, row, label }, drawItem, describeLink) {
  const left = new Set(items);
  /** @type {Element[]} */ const parts = [];
  let [rows, columns] = [0, 0];

  /**
   * Returns the item's y, which is midway between its children's.
   * @param {T} item
   * @param {number} depth
   * @returns {number}
   */
  function place(item, depth) {
    const children = [...left].filter((other) => other.parent === item.id && other !== item);
    for (const taken of [item, ...children]) left.delete(taken);
    const ys = children.map((child) => place(child, depth + 1));
    const [x, y] = [depth * column, ys.length ? (Math.min(...ys) + Math.max(...ys)) / 2 : row * rows++];
    columns = Math.max(columns, depth);
    for (const [i, child] of children.entries()) {
      const [end, bend] = [(ys[i] ?? 0) + height / 2, x + width + Math.min(16, (column - width) / 2)];
      const link = describeLink?.(child);
      parts.push(
        make("path", {
          d: `M${x + width} ${y + height / 2}H${bend}V${end}H${x + column}`,
          class: link?.idle ? "idle" : "",
        }),
      );
      if (link)
        parts.push(
          make(
            "text",
            { x: x + column - 8, y: end - 6, class: "link", "data-link": `${item.id}>${child.id}` },
            link.text,
          ),
        );
    }
    parts.push(make("g", { transform: `translate(${x} ${y})` }, ...drawItem(item)));
    return y;
  }

  // Nodes are asked at different moments, so their parents may even form a ring.
  const ids = new Set(items.map((item) => item.id));
  for (const item of [...items.filter((i) => !ids.has(i.parent ?? "")), ...items]) if (left.has(item)) place(item, 0);
  const [w, h] = [columns * column + width + 2, (rows - 1) * row + height + 2];
  return make("svg", { width: w, height: h, viewBox: `-1 -1 ${w} ${h}`, role: "img", "aria-label": label }, ...parts);
}

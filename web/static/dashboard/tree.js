// Draws a tree from left to right.

import { make } from "./format.js";

/**
 * @typedef {object} Item
 * @property {string} id
 * @property {string} [parent] One whose parent is not among the items is drawn as a root.
 */

/**
 * @typedef {object} Layout In pixels.
 * @property {number} width Of an item.
 * @property {number} height
 * @property {number} column From one item's left edge to its children's.
 * @property {number} row From one leaf's top edge to the next's.
 * @property {string} label What a screen reader says of the whole.
 */

/**
 * @template {Item} T
 * @param {T[]} items
 * @param {Layout} layout
 * @param {(item: T) => Element[]} drawItem From its top left corner.
 * @param {(item: T) => {text: string, idle: boolean}} [describeLink] The link to its parent.
 */
export function drawTree(items, layout, drawItem, describeLink) {
  const unplaced = new Set(items);
  /** @type {Element[]} */
  const parts = [];
  let leaves = 0;
  let maxDepth = 0;

  /**
   * Draws an item and all below it. Returns the item's y, which is midway between its children's.
   * @param {T} item
   * @param {number} depth
   * @returns {number}
   */
  function place(item, depth) {
    const children = [...unplaced].filter((other) => other.parent === item.id && other !== item);
    for (const taken of [item, ...children]) unplaced.delete(taken);
    const childYs = children.map((child) => place(child, depth + 1));
    const isLeaf = children.length === 0;
    const x = depth * layout.column;
    const y = isLeaf ? leaves * layout.row : (Math.min(...childYs) + Math.max(...childYs)) / 2;
    if (isLeaf) leaves++;
    maxDepth = Math.max(maxDepth, depth);
    for (const [i, child] of children.entries()) {
      const ends = { x, y, childY: childYs[i] ?? 0 };
      parts.push(...drawLink(layout, ends, `${item.id}>${child.id}`, describeLink?.(child)));
    }
    parts.push(make("g", { transform: `translate(${x} ${y})` }, ...drawItem(item)));
    return y;
  }

  const ids = new Set(items.map((item) => item.id));
  const roots = items.filter((item) => !ids.has(item.parent ?? ""));
  // Nodes are asked at different moments, so their parents may even form a ring, which no root leads to.
  for (const item of [...roots, ...items]) {
    if (unplaced.has(item)) place(item, 0);
  }
  const width = maxDepth * layout.column + layout.width + 2;
  const height = (leaves - 1) * layout.row + layout.height + 2;
  const viewBox = `-1 -1 ${width} ${height}`;
  return make("svg", { width, height, viewBox, role: "img", "aria-label": layout.label }, ...parts);
}

/**
 * Draws the line from an item to one of its children.
 * @param {Layout} layout
 * @param {{x: number, y: number, childY: number}} ends The item's top left corner, and the child's top.
 * @param {string} name
 * @param {{text: string, idle: boolean}} [description]
 */
function drawLink({ width, height, column }, { x, y, childY }, name, description) {
  const from = { x: x + width, y: y + height / 2 };
  const to = { x: x + column, y: childY + height / 2 };
  const bendX = from.x + Math.min(16, (column - width) / 2);
  const route = `M${from.x} ${from.y}H${bendX}V${to.y}H${to.x}`;
  const line = make("path", { d: route, class: description?.idle ? "idle" : "" });
  if (!description) return [line];
  return [line, make("text", { x: to.x - 8, y: to.y - 6, class: "link", "data-link": name }, description.text)];
}

// The dashboard's sections, each from the cluster's status. An export's name is the id of the element that it fills.

import { count, make, percent, requestButton, scaled, table, warning } from "./format.js";
import { drawTree } from "./tree.js";

/** @typedef {import("./status.js").Cluster} Cluster */
/** @typedef {import("./status.js").Node} Node */
/** @typedef {import("./status.js").Stream} Stream */

/** @typedef {{id: string, parent?: string, stream?: Stream}} Place A node in a stream's tree. */

const nodeSize = { width: 170, height: 46 };
const maxNameLength = 17;

/** @param {Cluster} cluster */
export function warnings({ nodes }) {
  return nodes.flatMap(({ name, kept }) =>
    (kept?.warnings ?? []).map((text) => make("p", { class: "alarm" }, `On ${name}, ${text}.`)),
  );
}

/** @param {Cluster} cluster */
export function usage({ self, nodes }) {
  const kept = nodes.find((node) => node.name === self)?.kept;
  if (!kept?.streams) return [];
  const taken = `${count(kept.streams, "stream")} in ${scaled(kept.bytes, "B")}`;
  const text = `${taken} · room for ${scaled(kept.room, "B")} more`;
  return [make("span", { class: kept.filling ? "warning" : "detail" }, text)];
}

/** @param {Cluster} cluster */
export function streams({ nodes }) {
  /** @type {Map<string, Place[]>} By a key that sorts the live ones first. */
  const recordings = new Map();
  for (const { name, streams } of nodes) {
    for (const stream of streams) {
      const key = `${Number(!stream.live)} ${stream.stream} ${stream.recording}`;
      const places = recordings.get(key) ?? [];
      places.push({ id: name, parent: stream.path.at(-2), stream });
      recordings.set(key, places);
    }
  }
  const sorted = [...recordings].sort(([a], [b]) => a.localeCompare(b));
  return sorted.map(([, places]) => recordingCard(places));
}

/** @param {Place[]} members The nodes of the cluster that have the recording. */
function recordingCard(members) {
  const { stream = "", live = false, recording = "" } = members[0]?.stream ?? {};
  const past = members.some((place) => place.stream?.kept) ? "Kept" : "Ended";
  const viewers = members.reduce((sum, place) => sum + (place.stream?.viewers ?? 0), 0);
  const badge = make("span", { class: live ? "badge live" : "badge" }, live ? "Live" : past);
  const detail = make("span", { class: "detail" }, `${count(viewers, "viewer")} · recording ${recording}`);
  const title = make("h3", {}, stream, badge, detail);
  if (!live && viewers === 0) return make("div", { class: "card" }, title);

  const places = withOutsiders(members);
  const layout = { ...nodeSize, column: 340, row: 58, label: `The tree of ${stream}` };
  const tree = drawTree(places, layout, drawNode, (place) => describeLink(place, places));
  return make("div", { class: "card" }, title, tree);
}

/**
 * Adds the nodes outside the cluster, which are known only to their neighbours.
 * @param {Place[]} members
 */
function withOutsiders(members) {
  const places = [...members];
  for (const { id, stream } of members) {
    const above = (stream?.path ?? []).map((name, i, path) => ({ id: name, parent: path[i - 1] }));
    const below = (stream?.children ?? []).map((name) => ({ id: name, parent: id }));
    const unknown = [...above, ...below].filter((other) => !places.some((place) => place.id === other.id));
    places.push(...unknown);
  }
  return places;
}

/**
 * @param {Place} child
 * @param {Place[]} places
 */
function describeLink({ parent, stream }, places) {
  if (!stream) return { text: "", idle: false };
  const parentDelay = places.find((place) => place.id === parent)?.stream?.delay ?? 0;
  const delayMs = Math.max(0, stream.delay - parentDelay) / 1e6;
  const traffic = stream.carrying ? scaled(stream.bitrate, "bit/s") : "idle";
  return { text: `${delayMs.toFixed(1)} ms · ${traffic}`, idle: !stream.carrying };
}

/** @param {Place} place */
function drawNode({ id, stream }) {
  const facts = [stream ? count(stream.viewers, "viewer") : "not asked"];
  if (stream && isRelayed(stream)) facts.push(`${stream.behind.toFixed(0)} s behind`);
  const active = stream && (stream.carrying || isAtOrigin(stream));
  const name = id.length > maxNameLength ? `…${id.slice(1 - maxNameLength)}` : id;
  return [
    make("rect", { ...nodeSize, rx: 6, class: active ? "" : "idle" }),
    make("text", { x: 10, y: 19, class: "name" }, name, make("title", {}, id)),
    make("text", { x: 10, y: 37 }, facts.join(" · ")),
  ];
}

/** @param {Stream} stream */
function isAtOrigin(stream) {
  return stream.path.length === 1;
}

/**
 * Whether the node is taking the stream from a parent just now.
 * @param {Stream} stream
 */
function isRelayed(stream) {
  return stream.carrying && stream.path.length > 1;
}

/** @param {Cluster} cluster */
export function nodes({ nodes, silent, open }) {
  const headings = ["Node", "Role", "State", "Viewers", "Load", "Hit ratio", "Behind", "Disk", "Version"];
  const rows = nodes.map((node) => nodeRow(node, open.includes(node.name)));
  const silentRows = silent.map((name) => [name, "", warning("no answer"), ...Array(headings.length - 3).fill("")]);
  return [table(headings, [...rows, ...silentRows])];
}

/**
 * @param {Node} node
 * @param {boolean} open Whether it serves anyone, though other nodes ask for tokens.
 */
function nodeRow(node, open) {
  const troubles = troublesOf(node, open);
  const behind = node.streams.filter(isRelayed).map((stream) => stream.behind);
  return [
    node.name,
    node.role,
    troubles.length ? warning(troubles.join(", ")) : "ready",
    node.viewers.toLocaleString("en"),
    percent(node.load),
    node.hitRatio === undefined ? "" : percent(node.hitRatio),
    behind.length ? `${Math.max(...behind).toFixed(1)} s` : "",
    diskCell(node.disk),
    node.version,
  ];
}

/**
 * @param {Node} node
 * @param {boolean} open
 */
function troublesOf(node, open) {
  const troubles = [];
  if (node.draining) troubles.push("draining");
  else if (node.adrift) troubles.push("cut off");
  else if (node.load >= 1) troubles.push("full");
  if (node.kept?.filling) troubles.push("disk filling");
  if (open) troubles.push("asks for no token");
  return troubles;
}

/** @param {Node["disk"]} disk */
function diskCell({ used, free, size }) {
  const freeText = `${scaled(free, "B")} free`;
  const nearlyFull = free < size / 10;
  return make("span", {}, `${scaled(used, "B")} · `, nearlyFull ? warning(freeText) : freeText);
}

/** @param {Cluster} cluster */
export function publishers({ nodes }) {
  const rows = [];
  const notices = [];
  for (const { name: origin, publishers = [], slates = [] } of nodes) {
    for (const stream of slates) {
      notices.push(
        make("p", { class: "notice" }, `${stream}: the source is away from ${origin}, so viewers see the slate.`),
      );
    }
    for (const publisher of publishers) {
      const { stream, variant, keyframeInterval } = publisher;
      const name = variant ? `${stream} (${variant})` : stream;
      rows.push([
        name,
        origin,
        publisher.from ?? "a file or URL",
        publisher.video,
        publisher.audio,
        scaled(publisher.bitrate, "bit/s"),
        keyframeInterval ? `every ${keyframeInterval.toFixed(1)} s` : "",
      ]);
      notices.push(...(publisher.warnings ?? []).map((text) => make("p", { class: "notice" }, `${name}: ${text}`)));
    }
  }
  if (rows.length === 0) return notices;
  return [table(["Stream", "Origin", "From", "Video", "Audio", "Bitrate", "Keyframes"], rows), ...notices];
}

/** @param {Cluster} cluster */
export function lans({ nodes }) {
  return nodes.flatMap((node) => node.lans ?? []).map(lanCard);
}

/** @param {import("./status.js").LAN} lan */
function lanCard({ name, stream, peers, roots, cdnBytes, peerBytes, tree }) {
  const fromPeers = peerBytes / (peerBytes + cdnBytes || 1);
  const facts = [stream, count(peers, "peer"), count(roots, "root"), `${percent(fromPeers)} from peers`];
  if (tree.length < peers) facts.push(`the first ${tree.length} are drawn`);
  const title = make("h3", {}, name, make("span", { class: "detail" }, facts.join(" · ")));
  const layout = { width: 10, height: 10, column: 70, row: tree.length > 20 ? 12 : 22, label: `The peers of ${name}` };
  return make("div", { class: "card" }, title, drawTree(tree, layout, drawPeer));
}

/** @param {import("./tree.js").Item} peer */
function drawPeer({ id, parent }) {
  return [make("circle", { cx: 5, cy: 5, r: 5, class: parent ? "" : "root" }, make("title", {}, id))];
}

/** @param {Cluster} cluster */
export function actions({ self, nodes }) {
  const { draining = false, publishers = [], streams = [] } = nodes.find((node) => node.name === self) ?? {};
  const buttons = [
    draining
      ? requestButton(`Stop draining ${self}`, "DELETE", "drain")
      : requestButton(`Drain ${self}`, "POST", "drain", `Send ${self}'s viewers elsewhere?`),
  ];
  const encoders = publishers.filter((publisher) => publisher.from);
  for (const name of new Set(encoders.map((publisher) => publisher.stream))) {
    const question = `Disconnect the encoder of ${name}?`;
    buttons.push(requestButton(`Drop the publisher of ${name}`, "DELETE", `publishers/${name}`, question));
  }
  for (const { stream: name, kept } of streams.filter(isAtOrigin)) {
    if (kept || publishers.some((publisher) => publisher.stream === name)) continue;
    buttons.push(
      requestButton(`Delete ${name}`, "DELETE", `recordings/${name}`, `Delete the recording of ${name} for good?`),
    );
  }
  return buttons;
}

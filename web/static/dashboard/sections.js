// The dashboard's sections, each from the cluster's status.

import { count, make, percent, scaled, table, warning } from "./format.js";
import { drawTree } from "./tree.js";

/** @typedef {import("./status.js").Cluster} Cluster */
/** @typedef {{id: string, parent?: string, stream?: import("./status.js").Stream}} Place */

/** @param {Cluster} cluster */
export function streams({ nodes }) {
  /** @type {Map<string, Place[]>} */
  const recordings = new Map();
  for (const { name, streams } of nodes) {
    for (const stream of streams) {
      const key = `${Number(!stream.live)} ${stream.stream} ${stream.recording}`;
      recordings.set(key, [...(recordings.get(key) ?? []), { id: name, parent: stream.path.at(-2), stream }]);
    }
  }
  return [...recordings].sort(([a], [b]) => a.localeCompare(b)).map(([, places]) => recording(places));
}

/** @param {Place[]} asked */
function recording(asked) {
  const places = [...asked];
  for (const { id, stream } of asked) {
    // Nodes outside the cluster are known only to their neighbours.
    const above = (stream?.path ?? []).map((name, i, path) => ({ id: name, parent: path[i - 1] }));
    const below = (stream?.children ?? []).map((name) => ({ id: name, parent: id }));
    places.push(...[...above, ...below].filter((other) => !places.some((place) => place.id === other.id)));
  }
  const { stream = "", live = false, recording = "" } = asked[0]?.stream ?? {};
  const viewers = asked.reduce((sum, place) => sum + (place.stream?.viewers ?? 0), 0);
  const title = make("h3", {}, stream, make("span", { class: live ? "badge live" : "badge" }, live ? "Live" : "Ended"));
  title.append(make("span", { class: "detail" }, `${count(viewers, "viewer")} · recording ${recording}`));
  if (!live && viewers === 0) return make("div", { class: "card" }, title);
  const size = { width: 170, height: 46, column: 340, row: 58, label: `The tree of ${stream}` };
  const tree = drawTree(places, size, drawNode, ({ parent, stream }) => {
    if (!stream) return { text: "", idle: false };
    const delay = Math.max(0, stream.delay - (places.find((place) => place.id === parent)?.stream?.delay ?? 0)) / 1e6;
    return {
      text: `${delay.toFixed(1)} ms · ${stream.carrying ? scaled(stream.bitrate, "bit/s") : "idle"}`,
      idle: !stream.carrying,
    };
  });
  return make("div", { class: "card" }, title, tree);
}

/** @param {Place} place */
function drawNode({ id, stream }) {
  const facts = [stream ? count(stream.viewers, "viewer") : "not asked"];
  if (stream?.carrying && stream.path.length > 1) facts.push(`${stream.behind.toFixed(0)} s behind`);
  return [
    make("rect", { width: 170, height: 46, rx: 6, class: stream?.carrying || stream?.path.length === 1 ? "" : "idle" }),
    make("text", { x: 10, y: 19, class: "name" }, id.length > 17 ? `…${id.slice(-16)}` : id, make("title", {}, id)),
    make("text", { x: 10, y: 37 }, facts.join(" · ")),
  ];
}

/** @param {Cluster} cluster */
export function nodes({ nodes, silent, open }) {
  const rows = nodes.map((n) => {
    const state = n.draining ? "draining" : n.adrift ? "cut off" : n.load >= 1 ? "full" : "";
    const trouble = [state, open.includes(n.name) && "asks for no token"].filter(Boolean).join(", ");
    const carried = n.streams.filter((s) => s.carrying && s.path.length > 1);
    const free = `${scaled(n.disk.free, "B")} free`;
    return [
      n.name,
      n.role,
      trouble ? warning(trouble) : "ready",
      n.viewers.toLocaleString("en"),
      percent(n.load),
      n.hitRatio === undefined ? "" : percent(n.hitRatio),
      carried.length ? `${Math.max(...carried.map((s) => s.behind)).toFixed(1)} s` : "",
      make("span", {}, `${scaled(n.disk.used, "B")} · `, n.disk.free < n.disk.size / 10 ? warning(free) : free),
      n.version,
    ];
  });
  const headings = ["Node", "Role", "State", "Viewers", "Load", "Hit ratio", "Behind", "Disk", "Version"];
  return [table(headings, [...rows, ...silent.map((name) => [name, "", warning("no answer"), ...Array(6).fill("")])])];
}

/** @param {Cluster} cluster */
export function publishers({ nodes }) {
  const rows = nodes.flatMap(({ name, publishers = [] }) =>
    publishers.map((p) => [
      p.variant ? `${p.stream} (${p.variant})` : p.stream,
      name,
      p.from ?? "a file or URL",
      p.video,
      p.audio,
      scaled(p.bitrate, "bit/s"),
      p.warnings ? warning(p.warnings.join(" ")) : p.keyframeInterval ? `every ${p.keyframeInterval.toFixed(1)} s` : "",
    ]),
  );
  return rows.length ? [table(["Stream", "Origin", "From", "Video", "Audio", "Bitrate", "Keyframes"], rows)] : [];
}

/** @param {Cluster} cluster */
export function lans({ nodes }) {
  return nodes
    .flatMap((node) => node.lans ?? [])
    .map(({ name, stream, peers, roots, cdnBytes, peerBytes, tree }) => {
      const facts = [
        stream,
        count(peers, "peer"),
        count(roots, "root"),
        `${percent(peerBytes / (peerBytes + cdnBytes || 1))} from peers`,
      ];
      if (tree.length < peers) facts.push(`the first ${tree.length} are drawn`);
      const size = {
        width: 10,
        height: 10,
        column: 70,
        row: tree.length > 20 ? 12 : 22,
        label: `The peers of ${name}`,
      };
      const drawn = drawTree(tree, size, ({ id, parent }) => [
        make("circle", { cx: 5, cy: 5, r: 5, class: parent ? "" : "root" }, make("title", {}, id)),
      ]);
      return make(
        "div",
        { class: "card" },
        make("h3", {}, name, make("span", { class: "detail" }, facts.join(" · "))),
        drawn,
      );
    });
}

/**
 * Each button names its request, and what to ask before it is made.
 * @param {Cluster} cluster
 */
export function actions({ self, nodes }) {
  const { draining = false, publishers = [], streams = [] } = nodes.find((node) => node.name === self) ?? {};
  const button = (/** @type {string[]} */ ...[text = "", method = "", path = "", question = ""]) =>
    make("button", { type: "button", "data-method": method, "data-path": path, "data-question": question }, text);
  const published = new Set(publishers.filter((p) => p.from).map((p) => p.stream));
  const idle = streams
    .filter((s) => s.path.length === 1 && !publishers.some((p) => p.stream === s.stream))
    .map((s) => s.stream);
  return [
    draining
      ? button(`Stop draining ${self}`, "DELETE", "drain")
      : button(`Drain ${self}`, "POST", "drain", `Send ${self}'s viewers elsewhere?`),
    ...[...published].map((name) =>
      button(`Drop the publisher of ${name}`, "DELETE", `publishers/${name}`, `Disconnect the encoder of ${name}?`),
    ),
    ...idle.map((name) =>
      button(`Delete ${name}`, "DELETE", `recordings/${name}`, `Delete the recording of ${name} for good?`),
    ),
  ];
}

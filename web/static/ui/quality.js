// The quality menu.

import { element, setText } from "./page.js";

/**
 * Wires the menu up, and returns the function that redraws it and gives its choice to the current engine.
 * @param {import("../player/player.js").Player} player
 * @param {import("../p2p.js").Sharing} sharing
 */
export function qualityMenu(player, sharing) {
  const menu = element("quality", HTMLSelectElement);
  /** The viewer's choice by label, which outlasts the playlist that it was made in. */
  let chosen = "";
  menu.addEventListener("change", () => {
    chosen = menu.value;
  });

  /** @param {string[]} labels */
  function fill(labels) {
    if (menu.dataset.labels === labels.join()) return;
    menu.dataset.labels = labels.join();
    const bestFirst = labels.map((label) => new Option(label, label)).reverse();
    menu.replaceChildren(new Option("Auto", ""), ...bestFirst);
    menu.value = labels.includes(chosen) ? chosen : "";
  }

  /** @param {string | undefined} playing The label of the rendition that is playing. */
  function autoLabel(playing) {
    if (menu.value) return "Auto";
    const chooser = sharing.stats().source === "peer" ? "Following a peer" : "Auto";
    return playing ? `${chooser} (${playing})` : chooser;
  }

  return () => {
    const { engine } = player;
    const labels = distinct(engine?.qualities ?? []);
    if (!engine || labels.length === 0) return;
    fill(labels);
    engine.choose(labels.indexOf(menu.value));
    const auto = menu.options[0];
    if (auto) setText(auto, autoLabel(labels[engine.playing]));
  };
}

/**
 * Tells two renditions of one height apart by their order, which is that of their bit rates.
 * @param {string[]} names
 */
function distinct(names) {
  return names.map((name, level) => (names.indexOf(name) < level ? `${name} (${level + 1})` : name));
}

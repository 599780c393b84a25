// Shows the PoPs under the player.

import { element, setText } from "./page.js";

/** @param {import("../pops/pops.js").PoPs} pops */
export function drawPoPs(pops) {
  const list = element("pops", HTMLUListElement);
  list.hidden = pops.list.every((pop) => pop.state === "unknown");
  while (list.children.length > pops.list.length) list.lastElementChild?.remove();
  for (const [i, pop] of [...pops.list].sort((a, b) => a.name.localeCompare(b.name)).entries()) {
    const item = list.querySelectorAll("li")[i] ?? list.appendChild(document.createElement("li"));
    const trip = pop.trip < 10 ? pop.trip.toFixed(1) : pop.trip.toFixed(0);
    const facts = {
      up: `${trip} ms · ${pop.adrift ? "cut off" : pop.reported >= 1 ? "full" : `${Math.round(pop.reported * 100)}% load`}`,
      draining: "not taking viewers",
      down: "no answer",
      unknown: "…",
    };
    setText(item, `${pop.name} · ${facts[pop.state]}`);
    item.className = pop.state;
    item.setAttribute("aria-current", String(pop === pops.current));
  }
}

// Shows the PoPs under the player.

import { element, setText } from "./page.js";

/** @param {import("../pops/pops.js").PoPs} pops */
export function drawPoPs(pops) {
  const list = element("pops", HTMLUListElement);
  list.hidden = pops.list.every((pop) => pop.state === "unknown");
  while (list.children.length > pops.list.length) list.lastElementChild?.remove();
  const byName = [...pops.list].sort((a, b) => a.name.localeCompare(b.name));
  for (const [i, pop] of byName.entries()) {
    const item = list.querySelectorAll("li")[i] ?? list.appendChild(document.createElement("li"));
    setText(item, `${pop.name} · ${describe(pop)}`);
    item.className = pop.state;
    item.setAttribute("aria-current", String(pop === pops.current));
  }
}

/** @param {import("../pops/pop.js").PoP} pop */
function describe(pop) {
  switch (pop.state) {
    case "up":
      return `${pop.trip.toFixed(pop.trip < 10 ? 1 : 0)} ms · ${describeLoad(pop)}`;
    case "draining":
      return "not taking viewers";
    case "down":
      return "no answer";
    case "unknown":
      return "…";
  }
}

/** @param {import("../pops/pop.js").PoP} pop */
function describeLoad({ adrift, reportedLoad }) {
  if (adrift) return "cut off";
  if (reportedLoad >= 1) return "full";
  return `${Math.round(reportedLoad * 100)}% load`;
}

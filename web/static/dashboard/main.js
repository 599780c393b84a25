// Keeps the dashboard current.

import { element, setText } from "../ui/page.js";
import { count, make, show } from "./format.js";
import { refreshLibrary } from "./library.js";
import * as sections from "./sections.js";
import { api, fetchStatus } from "./status.js";

const refreshMs = 1000;
const notice = element("notice", HTMLElement);

/** @type {Record<string, string>} */
const whenEmpty = {
  streams: "No stream has started.",
  publishers: "Nobody is publishing.",
  lans: "No viewers are sharing.",
};

async function refresh() {
  const cluster = await fetchStatus();
  const viewers = cluster.nodes.reduce((sum, node) => sum + node.viewers, 0);
  setText(element("summary", HTMLElement), `${count(cluster.nodes.length, "node")} · ${count(viewers, "viewer")}`);
  for (const [id, draw] of Object.entries(sections)) {
    const parts = draw(cluster);
    const empty = whenEmpty[id];
    if (parts.length === 0 && empty) parts.push(make("p", { class: "detail" }, empty));
    show(id, parts);
  }
  const isOrigin = cluster.nodes.some((node) => node.name === cluster.self && node.kept);
  if (isOrigin) await refreshLibrary();
}

document.addEventListener("click", async ({ target }) => {
  if (!(target instanceof HTMLButtonElement)) return;
  const { method, path = "", question } = target.dataset;
  if (!method) return;
  if (question && !confirm(question)) return;
  const response = await fetch(api(path), { method }).catch(() => undefined);
  if (!response) alert("The node did not answer.");
  else if (!response.ok) alert(await response.text());
});

for (;;) {
  if (!document.hidden) {
    await refresh().then(
      () => setText(notice, ""),
      () => setText(notice, "This node is not answering. What is shown is out of date."),
    );
  }
  await new Promise((resolve) => setTimeout(resolve, refreshMs));
}

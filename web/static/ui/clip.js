// The watch page's clip controls: mark in, mark out and download.

import { clock, element, setText } from "./page.js";

/**
 * Wires the controls up, and returns their keys. A page from a server that makes no clips has none.
 * @param {import("../player/player.js").Player} player
 * @returns {Record<string, () => void>}
 */
export function clipControls(player) {
  if (!document.getElementById("clip")) return {};
  const status = element("clip-status", HTMLElement);
  const downloadButton = element("download", HTMLButtonElement);
  /** @type {number | undefined} */ let from;
  /** @type {number | undefined} */ let to;

  function draw() {
    setText(element("mark-in", HTMLElement), from === undefined ? "Mark in" : `In ${clock(from)}`);
    setText(element("mark-out", HTMLElement), to === undefined ? "Mark out" : `Out ${clock(to)}`);
    downloadButton.disabled = from === undefined || to === undefined;
    setText(status, from === undefined || to === undefined ? "" : `${(to - from).toFixed(1)} s`);
  }

  function markIn() {
    from = Number(player.position.toFixed(2));
    if (to !== undefined && to <= from) to = undefined;
    draw();
  }

  function markOut() {
    to = Number(player.position.toFixed(2));
    if (from !== undefined && from >= to) from = undefined;
    draw();
  }

  /** Has the clip made first, so that a refusal is shown here rather than saved as a file. */
  async function download() {
    if (from === undefined || to === undefined || downloadButton.disabled) return;
    const url = `clip/${player.stream.path}.mp4?start=${from}&duration=${(to - from).toFixed(2)}&recording=${player.summary?.recording}`;
    downloadButton.disabled = true;
    setText(status, "Making the clip…");
    let refusal = "";
    try {
      const response = await fetch(url, { headers: { Range: "bytes=0-0" }, cache: "no-store" });
      if (response.ok) Object.assign(document.createElement("a"), { href: response.url, download: "" }).click();
      else refusal = await response.text();
    } catch {
      refusal = "the server cannot be reached";
    }
    draw();
    if (refusal) setText(status, `No clip: ${refusal.trim().slice(0, 300)}.`);
  }

  element("mark-in", HTMLButtonElement).addEventListener("click", markIn);
  element("mark-out", HTMLButtonElement).addEventListener("click", markOut);
  downloadButton.addEventListener("click", download);
  return { i: markIn, o: markOut, d: download };
}

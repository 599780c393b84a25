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
  /** @type {number | undefined} */
  let from;
  /** @type {number | undefined} */
  let to;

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

  async function download() {
    if (from === undefined || to === undefined || downloadButton.disabled) return;
    const query = `start=${from}&duration=${(to - from).toFixed(2)}&recording=${player.summary?.recording}`;
    downloadButton.disabled = true;
    setText(status, "Making the clip…");
    const refusal = await save(`clip/${player.stream.path}.mp4?${query}`);
    draw();
    if (refusal) setText(status, `No clip: ${refusal.trim().slice(0, 300)}.`);
  }

  element("mark-in", HTMLButtonElement).addEventListener("click", markIn);
  element("mark-out", HTMLButtonElement).addEventListener("click", markOut);
  downloadButton.addEventListener("click", download);
  return { i: markIn, o: markOut, d: download };
}

/**
 * Has the clip made before the browser downloads it, so that a refusal can be shown rather than saved as a file.
 * @param {string} url
 * @returns {Promise<string>} The refusal, or empty.
 */
async function save(url) {
  try {
    const response = await fetch(url, { headers: { Range: "bytes=0-0" }, cache: "no-store" });
    if (!response.ok) return await response.text();
    const link = document.createElement("a");
    link.href = response.url;
    link.download = "";
    link.click();
    return "";
  } catch {
    return "the server cannot be reached";
  }
}

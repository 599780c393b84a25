// The watch page's clip controls: mark in, mark out and download.

import { clock, element, setText } from "./page.js";

/** @typedef {import("../player/player.js").Player} Player */

/**
 * Wires the controls up, and returns their keys and the function that redraws them. A page from a server that makes no
 * clips has no controls.
 * @param {Player} player
 * @returns {{keys: Record<string, () => void>, draw: () => void}}
 */
export function clipControls(player) {
  if (!document.getElementById("clip")) return { keys: {}, draw: () => {} };
  const status = element("clip-status", HTMLElement);
  const inButton = element("mark-in", HTMLButtonElement);
  const outButton = element("mark-out", HTMLButtonElement);
  const downloadButton = element("download", HTMLButtonElement);
  /** @type {{from?: number, to?: number}} In seconds of the recording. */
  let marks = {};
  /** Marks mean something only in the recording and the broadcast that they were made in. */
  let markedIn = "";

  /** @param {typeof marks} next */
  function setMarks(next) {
    marks = next;
    const { from, to } = marks;
    setText(inButton, from === undefined ? "Mark in" : `In ${clock(from - player.zero)}`);
    setText(outButton, to === undefined ? "Mark out" : `Out ${clock(to - player.zero)}`);
    downloadButton.disabled = from === undefined || to === undefined;
    setText(status, from === undefined || to === undefined ? "" : `${(to - from).toFixed(1)} s`);
  }

  function draw() {
    inButton.disabled = player.idle;
    outButton.disabled = player.idle;
    const playing = `${player.recording} ${player.broadcast?.number}`;
    if (playing !== markedIn) setMarks({});
    markedIn = playing;
  }

  function markIn() {
    draw();
    const from = markAt(player);
    setMarks({ from, to: marks.to !== undefined && marks.to > from ? marks.to : undefined });
  }

  function markOut() {
    draw();
    const to = markAt(player);
    setMarks({ from: marks.from !== undefined && marks.from < to ? marks.from : undefined, to });
  }

  async function download() {
    const { from, to } = marks;
    if (from === undefined || to === undefined || downloadButton.disabled) return;
    const query = `start=${from}&duration=${(to - from).toFixed(2)}&recording=${player.recording}`;
    downloadButton.disabled = true;
    setText(status, "Making the clip…");
    const refusal = await save(`clip/${player.stream.path}.mp4?${query}`);
    setMarks(marks);
    if (refusal) setText(status, `No clip: ${refusal.trim().slice(0, 300)}.`);
  }

  inButton.addEventListener("click", markIn);
  outButton.addEventListener("click", markOut);
  downloadButton.addEventListener("click", download);
  return { keys: { i: markIn, o: markOut, d: download }, draw };
}

/**
 * Returns the position to a hundredth of a second. It is never rounded into the broadcast before or after.
 * @param {Player} player
 */
function markAt({ position, range }) {
  const first = Math.ceil(range.start * 100);
  const last = Math.floor(range.end * 100);
  return Math.max(first, Math.min(Math.round(position * 100), last)) / 100;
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

// Ties the watch page's controls and keys to the player.

import { Sharing } from "./p2p.js";
import { Player } from "./player/player.js";
import { countStalls } from "./player/stalls.js";
import { PoPs } from "./pops/pops.js";
import { clipControls } from "./ui/clip.js";
import { clock, element, setText } from "./ui/page.js";
import { drawPoPs } from "./ui/poplist.js";
import { sharingPanel } from "./ui/sharingpanel.js";

const frame = element("player", HTMLElement);
const video = element("video", HTMLVideoElement);
const bar = element("position", HTMLInputElement);
const quality = element("quality", HTMLSelectElement);
const liveButton = element("live", HTMLButtonElement);

const dvrQuery = location.search
  .slice(1)
  .split("&")
  .filter((pair) => /^(start|duration|end|window|live|event|vod|rendition)(=|$)/i.test(pair))
  .join("&");
const givenPoPs = new URLSearchParams(location.search).getAll("pops").flatMap((list) => list.match(/[^\s,]+/g) ?? []);
const pops = new PoPs(document.baseURI, givenPoPs);
const sharing = new Sharing((url) => pops.locate(url));
const drawSharing = sharingPanel(sharing);
const player = new Player(video, frame.dataset.stream ?? "", dvrQuery, { pops, sharing });
const stalls = countStalls(video);
const stats = () => ({
  ...sharing.stats(),
  stalls: stalls(),
  pop: pops.current.name,
  position: player.position,
  bandwidth: player.engine?.bandwidth ?? 0,
});
Object.assign(window, { reeltree: { stats } });

let dragging = false;
/** The viewer's choice of quality by name, which outlasts the playlist that it was made in. */
let chosenQuality = "";

function draw() {
  const { start, end } = player.range;
  const live = player.atLive && player.summary?.live === true;
  const position = dragging ? bar.valueAsNumber : player.position;
  setText(element("message", HTMLElement), player.message);
  element("controls", HTMLFieldSetElement).disabled = !player.summary;
  if (!dragging) {
    bar.min = String(start);
    bar.max = String(Math.max(end, start + 0.001));
    bar.value = String(live ? end : position);
  }
  bar.setAttribute("aria-valuetext", live ? "Live" : `${clock(position)} of ${clock(end)}`);
  const ended = player.summary?.live === false ? " · Ended" : "";
  setText(element("time", HTMLElement), player.summary ? `${clock(position)} / ${clock(end)}${ended}` : "");
  setText(element("play", HTMLElement), video.paused ? "Play" : "Pause");
  setText(element("mute", HTMLElement), video.muted ? "Unmute" : "Mute");
  liveButton.hidden = !player.stream.live;
  liveButton.classList.toggle("now", live && !video.paused);
  setText(liveButton, live && !video.paused ? "Live" : "Back to live");
  drawQualities();
  drawPoPs(pops);
  drawSharing(!player.message);
}

function drawQualities() {
  const names = player.engine?.qualities ?? [];
  if (!player.engine || names.length === 0) return;
  // Two renditions of one height are told apart by their order, which is that of their bit rates.
  const labels = names.map((name, level) => (names.indexOf(name) < level ? `${name} (${level + 1})` : name));
  if (quality.dataset.labels !== labels.join()) {
    quality.dataset.labels = labels.join();
    quality.replaceChildren(new Option("Auto", ""), ...labels.map((label) => new Option(label, label)).reverse());
    quality.value = labels.includes(chosenQuality) ? chosenQuality : "";
  }
  player.engine.choose(labels.indexOf(quality.value));
  const playing = labels[player.engine.playing];
  const chooser = sharing.stats().source === "peer" && !quality.value ? "Following a peer" : "Auto";
  if (quality.options[0]) setText(quality.options[0], playing && !quality.value ? `${chooser} (${playing})` : chooser);
}

function togglePlay() {
  if (video.paused)
    video.play().catch(() => {}); // nothing is loaded yet
  else video.pause();
}

function toggleMute() {
  video.muted = !video.muted;
}

function toggleFullscreen() {
  if (document.fullscreenElement) document.exitFullscreen();
  else if (document.fullscreenEnabled) frame.requestFullscreen();
  else Reflect.get(video, "webkitEnterFullscreen")?.call(video); // all that an iPhone has
}

/** Shows the link as well as copying it, since browsers keep the clipboard from pages on plain HTTP. */
async function share() {
  const link = element("link", HTMLInputElement);
  link.value = new URL(
    `watch/${player.stream.path}?start=${Number(player.position.toFixed(1))}`,
    document.baseURI,
  ).href;
  element("shared", HTMLElement).hidden = false;
  const label = element("shared-label", HTMLElement);
  try {
    await navigator.clipboard.writeText(link.value);
    setText(label, "Link copied");
  } catch {
    setText(label, "Copy this link");
    link.focus();
    link.select();
  }
}

const skip = (/** @type {number} */ seconds) => () => player.seek(player.position + seconds);

/** @type {Record<string, () => void>} */
const keys = {
  " ": togglePlay,
  k: togglePlay,
  m: toggleMute,
  f: toggleFullscreen,
  c: share,
  l: () => player.goLive(),
  arrowleft: skip(-10),
  arrowright: skip(10),
  pagedown: skip(-60),
  pageup: skip(60),
  home: () => player.seek(player.range.start),
  end: () => player.seek(player.range.end),
  ...clipControls(player),
};

document.addEventListener("keydown", (event) => {
  const { target } = event;
  const typing = target instanceof HTMLSelectElement || (target instanceof HTMLInputElement && target.type === "text");
  const pressing = event.key === " " && (target instanceof HTMLButtonElement || target === element("p2p", HTMLElement));
  const action = keys[event.key.toLowerCase()];
  if (!action || typing || pressing || event.ctrlKey || event.metaKey || event.altKey || !player.summary) return;
  event.preventDefault();
  action();
  draw();
});

const buttons = {
  play: togglePlay,
  mute: toggleMute,
  live: () => player.goLive(),
  share,
  fullscreen: toggleFullscreen,
};
for (const [id, action] of Object.entries(buttons)) element(id, HTMLButtonElement).addEventListener("click", action);
video.addEventListener("click", togglePlay);
quality.addEventListener("change", () => {
  chosenQuality = quality.value;
});
bar.addEventListener("input", () => {
  dragging = true;
  draw();
});
bar.addEventListener("change", () => {
  dragging = false;
  player.seek(bar.valueAsNumber);
});
// A drag that ends where it began is no change.
bar.addEventListener("pointerup", () => setTimeout(() => (dragging = false)));
for (const event of ["play", "pause", "volumechange", "seeked"]) video.addEventListener(event, draw);
setInterval(draw, 250);

// The watch page's buttons and keys.

import { linkToMoment } from "../player/links.js";
import { endMarginSeconds } from "../player/loading.js";
import { element, setText } from "./page.js";

/** @typedef {import("../player/player.js").Player} Player */
/** @typedef {import("../player/catalog.js").Catalog} Catalog */
/** @typedef {ReturnType<typeof viewerActions>} Actions */

/**
 * Returns what the viewer can do, by the id of its button.
 * @param {Player} player
 * @param {Catalog} catalog
 * @param {HTMLVideoElement} video
 * @param {HTMLElement} frame What fills the screen.
 */
export function viewerActions(player, catalog, video, frame) {
  return {
    play: () => togglePlay(video),
    mute: () => toggleMute(video),
    live: () => player.goLive(),
    share: () => shareMoment(player, catalog),
    fullscreen: () => toggleFullscreen(video, frame),
  };
}

/**
 * @param {Actions} actions
 * @param {HTMLVideoElement} video
 */
export function bindButtons(actions, video) {
  for (const [id, action] of Object.entries(actions)) element(id, HTMLButtonElement).addEventListener("click", action);
  video.addEventListener("click", actions.play);
}

/**
 * @param {Player} player
 * @param {Actions} actions
 * @param {Record<string, () => void>} moreKeys
 * @param {() => void} redraw
 */
export function bindKeys(player, actions, moreKeys, redraw) {
  /** @param {number} seconds */
  const skip = (seconds) => player.seek(player.position + seconds);
  /** @type {Record<string, () => void>} */
  const keys = {
    " ": actions.play,
    k: actions.play,
    m: actions.mute,
    f: actions.fullscreen,
    c: actions.share,
    l: actions.live,
    arrowleft: () => skip(-10),
    arrowright: () => skip(10),
    pagedown: () => skip(-60),
    pageup: () => skip(60),
    home: () => player.seek(player.range.start),
    end: () => player.seek(player.range.end),
    ...moreKeys,
  };
  document.addEventListener("keydown", (event) => {
    const action = keys[event.key.toLowerCase()];
    if (!action || player.idle || belongsToBrowser(event)) return;
    event.preventDefault();
    action();
    redraw();
  });
}

/**
 * Whether a key is a shortcut of the browser's, or works the control that has the focus.
 * @param {KeyboardEvent} event
 */
function belongsToBrowser({ key, target, ctrlKey, metaKey, altKey }) {
  if (ctrlKey || metaKey || altKey) return true;
  if (target instanceof HTMLSelectElement) return true;
  if (target instanceof HTMLInputElement && target.type === "text") return true;
  const pressable = target instanceof Element && target.matches("button, summary, #p2p");
  return key === " " && pressable;
}

/**
 * @param {Player} player
 * @param {HTMLVideoElement} video
 * @param {boolean} live Whether the picture is at the edge of a live stream.
 */
export function drawButtons(player, video, live) {
  element("controls", HTMLFieldSetElement).disabled = player.idle;
  setText(element("play", HTMLElement), video.paused ? "Play" : "Pause");
  setText(element("mute", HTMLElement), video.muted ? "Unmute" : "Mute");
  const playingLive = live && !video.paused;
  const liveButton = element("live", HTMLButtonElement);
  liveButton.hidden = player.idle || !player.hasLiveEdge;
  liveButton.classList.toggle("now", playingLive);
  setText(liveButton, playingLive ? "Live" : "Back to live");
}

/** @param {HTMLVideoElement} video */
function togglePlay(video) {
  if (video.paused) {
    video.play().catch(() => {}); // nothing is loaded yet
  } else {
    video.pause();
  }
}

/** @param {HTMLVideoElement} video */
function toggleMute(video) {
  video.muted = !video.muted;
}

/**
 * @param {HTMLVideoElement} video
 * @param {HTMLElement} frame
 */
function toggleFullscreen(video, frame) {
  if (document.fullscreenElement) document.exitFullscreen();
  else if (document.fullscreenEnabled) frame.requestFullscreen();
  else Reflect.get(video, "webkitEnterFullscreen")?.call(video); // all that an iPhone has
}

/**
 * Shows the link as well as copying it, since browsers keep the clipboard from pages on plain HTTP.
 * @param {Player} player
 * @param {Catalog} catalog
 */
async function shareMoment(player, catalog) {
  const { recording = "", position, range } = player;
  const seconds = Math.min(position, range.end - endMarginSeconds);
  const listed = catalog.recording === recording ? catalog.at(seconds) : undefined;
  const query = linkToMoment(recording, player.broadcast ?? listed, seconds);
  const link = element("link", HTMLInputElement);
  link.value = new URL(`watch/${player.stream.path}?${query}`, document.baseURI).href;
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

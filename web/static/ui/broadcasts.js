// The list of past broadcasts, the name of the one that is playing, and the word that a newer one is live.

import { linkToBroadcast } from "../player/links.js";
import { addressWith } from "./address.js";
import { clock, element, setText } from "./page.js";

/** @typedef {import("../player/player.js").Player} Player */
/** @typedef {import("../player/catalog.js").Catalog} Catalog */
/** @typedef {import("../player/stream.js").Broadcast} Broadcast */

/** In the viewer's own locale and time zone. */
const dateFormat = new Intl.DateTimeFormat(undefined, {
  weekday: "short",
  year: "numeric",
  month: "short",
  day: "numeric",
  hour: "numeric",
  minute: "2-digit",
});

/**
 * Wires them up, and returns the function that redraws them.
 * @param {Player} player
 * @param {Catalog} catalog
 * @param {() => void} redraw Redraws the page.
 */
export function broadcastPanels(player, catalog, redraw) {
  const drawList = pastList(player, catalog, redraw);
  element("watch-newer", HTMLButtonElement).addEventListener("click", () => {
    player.goLive();
    redraw();
  });
  return () => {
    if (!document.hidden) catalog.update(player.summary, performance.now());
    const { broadcast, newerIsLive } = player;
    const listed = catalog.broadcasts.find(({ number }) => number === broadcast?.number) ?? broadcast;
    const caption = [listed?.title, listed && dateOf(listed)].filter(Boolean).join(" · ");
    setText(element("broadcast", HTMLElement), caption);
    setText(element("newer-text", HTMLElement), newerIsLive ? "A newer broadcast is live now." : "");
    element("watch-newer", HTMLElement).hidden = !newerIsLive;
    drawList();
  };
}

/**
 * @param {Player} player
 * @param {Catalog} catalog
 * @param {() => void} redraw
 */
function pastList(player, catalog, redraw) {
  const panel = element("past", HTMLDetailsElement);
  const list = element("past-list", HTMLUListElement);
  const older = element("older", HTMLButtonElement);
  const isEmbedded = document.body.classList.contains("embedded");
  /** @type {Broadcast[] | undefined} */
  let drawn;
  let wasIdle = false;

  list.addEventListener("click", (event) => {
    const query = event.target instanceof Element ? event.target.closest("a")?.dataset.query : undefined;
    if (!query || opensElsewhere(event)) return;
    event.preventDefault();
    player.open(query);
    scrollTo({ top: 0 });
    redraw();
  });
  older.addEventListener("click", async () => {
    const isLoaded = await catalog.loadOlder();
    setText(older, isLoaded ? "Show older" : "The server did not answer. Try again");
    redraw();
  });

  return () => {
    if (drawn !== catalog.broadcasts) fill(list, catalog);
    drawn = catalog.broadcasts;
    markCurrent(list, player.broadcast);
    panel.hidden = list.childElementCount === 0 || player.summary?.kept === true;
    document.body.classList.toggle("offering", player.idle && !panel.hidden);
    older.hidden = !catalog.hasOlder;
    // A frame has no room for both the list and a picture.
    if (isEmbedded && wasIdle !== player.idle) panel.open = player.idle;
    wasIdle = player.idle;
  };
}

/** @param {MouseEvent} event */
function opensElsewhere({ ctrlKey, metaKey, shiftKey, altKey }) {
  return [ctrlKey, metaKey, shiftKey, altKey].includes(true);
}

/**
 * Leaves the items that have not changed in place, so that they keep the focus.
 * @param {HTMLUListElement} list
 * @param {Catalog} catalog
 */
function fill(list, { broadcasts, recording }) {
  const past = broadcasts.filter(({ live }) => !live);
  const wanted = new Map(past.map((broadcast) => [JSON.stringify([recording, broadcast]), broadcast]));
  for (const item of list.querySelectorAll("li")) {
    if (!wanted.has(item.dataset.key ?? "")) item.remove();
  }
  let next = list.firstElementChild;
  for (const [key, broadcast] of wanted) {
    if (next?.getAttribute("data-key") === key) {
      next = next.nextElementSibling;
      continue;
    }
    const item = document.createElement("li");
    item.dataset.key = key;
    item.append(linkFor(recording, broadcast));
    list.insertBefore(item, next);
  }
}

/**
 * @param {string} recording
 * @param {Broadcast} broadcast
 */
function linkFor(recording, broadcast) {
  const { title, number, start, oldest, end } = broadcast;
  const link = document.createElement("a");
  link.id = `broadcast-${number}`;
  link.dataset.query = linkToBroadcast(recording, broadcast);
  link.href = addressWith(link.dataset.query);
  const date = dateOf(broadcast) || `Broadcast ${number}`;
  const details = [title && date, oldest > start && "The beginning is no longer kept"];
  link.append(
    span("name", title || date),
    span("detail", details.filter(Boolean).join(" · ")),
    span("badge", clock(Math.round(end - oldest))),
  );
  return link;
}

/**
 * @param {HTMLUListElement} list
 * @param {Broadcast | undefined} playing
 */
function markCurrent(list, playing) {
  const marked = list.querySelector("[aria-current]");
  const current = document.getElementById(`broadcast-${playing?.number}`);
  if (marked === current) return;
  marked?.removeAttribute("aria-current");
  current?.setAttribute("aria-current", "true");
}

/**
 * @param {string} className
 * @param {string} textContent
 */
function span(className, textContent) {
  return Object.assign(document.createElement("span"), { className, textContent });
}

/**
 * Returns when a broadcast began, or nothing if its recording has no dates.
 * @param {Broadcast} broadcast
 */
function dateOf({ date = "" }) {
  const time = Date.parse(date);
  return time > 0 ? dateFormat.format(time) : "";
}

// Keeps the page's URL and the player in step, so that the URL can be shared and Back works.

import { joined, splitQuery } from "../player/links.js";

/** Returns the DVR query in the page's URL. */
export function dvrQuery() {
  return splitQuery(location.search.slice(1)).dvr;
}

/**
 * Returns this page's URL with another DVR query. Its token, and parameters such as embed and pops, stay.
 * @param {string} query
 */
export function addressWith(query) {
  const url = new URL(location.href);
  url.search = joined(splitQuery(location.search.slice(1)).others, query);
  return url.href;
}

/**
 * Has the player follow Back and Forward, and returns the function that has the URL follow the player.
 * @param {import("../player/player.js").Player} player
 */
export function addressBar(player) {
  let shown = player.asked;
  addEventListener("popstate", () => {
    shown = dvrQuery();
    if (shown !== player.asked) player.open(shown);
  });
  return () => {
    if (shown === player.asked) return;
    shown = player.asked;
    history.pushState(null, "", addressWith(shown));
  };
}

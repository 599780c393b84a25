// Tells a node which requests are this viewer's, by a CMCD session id (CTA-5004), so that it counts one person.
//
// A segment's URL never carries the id, since every cache on the way would then keep a copy for each viewer. A header
// does no such harm, but one sent to another origin makes the browser ask leave for each URL. So another origin gets
// the id only in the query of a media playlist.

/** It is made anew for each page, and kept nowhere. crypto.randomUUID would need HTTPS. */
const id = Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0"))
  .join("")
  .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");

const data = `sid="${id}"`;
const argument = `CMCD=${encodeURIComponent(data)}`;

/** @param {string} url */
function isOwnOrigin(url) {
  return new URL(url, location.href).origin === location.origin;
}

/**
 * Returns the headers that name the session in a request, which may be none.
 * @param {string} url
 * @returns {Record<string, string>}
 */
export function sessionHeaders(url) {
  return isOwnOrigin(url) ? { "CMCD-Session": data } : {};
}

/**
 * Returns a URL with the session in its query, if that is where it goes.
 * @param {string} url
 */
export function withSession(url) {
  const { pathname, search } = new URL(url);
  const isMediaPlaylist = pathname.includes("/dvr/") && pathname.endsWith(".m3u8");
  if (isOwnOrigin(url) || !isMediaPlaylist) return url;
  return `${url}${search ? "&" : "?"}${argument}`;
}

/**
 * Undoes withSession, also after a redirect.
 * @param {string} url
 */
export function withoutSession(url) {
  return url.replace(`&${argument}`, "").replace(`?${argument}`, "");
}

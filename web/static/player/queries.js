// The DVR queries that the player asks for. A recording may be weeks long, so the player never loads all of it: it
// holds a window at the live edge, or a stretch of the past.

/** @typedef {import("./stream.js").Broadcast} Broadcast */

/** Half an hour of 2 s segments, so that a short rewind is only a seek. */
export const liveQuery = "window=900";

const stretchSeconds = 7200;

/**
 * Returns the query for the window at the live edge.
 * @param {Broadcast} [broadcast] Without one, the window may reach back into earlier broadcasts.
 */
export function liveQueryIn(broadcast) {
  return broadcast ? `${liveQuery}&broadcast=${broadcast.number}` : liveQuery;
}

/** @param {string} query */
export function isLiveQuery(query) {
  return query === liveQuery || query.startsWith(`${liveQuery}&broadcast=`);
}

/**
 * Returns the query for a stretch of the past.
 * @param {number} seconds Where it starts in the recording.
 * @param {Broadcast} [broadcast] What it is to stay within.
 */
export function stretchFrom(seconds, broadcast) {
  if (broadcast) return rangeIn(broadcast, seconds, seconds + stretchSeconds);
  return `start=${seconds.toFixed(3)}&duration=${stretchSeconds}`;
}

/**
 * Returns the query for a part of a broadcast, in seconds of the recording. It names an end only once the broadcast has
 * one. It is rounded inwards, since the least overlap would list a segment of the broadcast before or after.
 * @param {Broadcast} broadcast
 * @param {number} from
 * @param {number} [to]
 */
export function rangeIn({ start, end, live }, from, to = Infinity) {
  const first = Math.ceil(milliseconds(start)) / 1000;
  const last = Math.floor(milliseconds(end)) / 1000;
  const begins = Math.max(first, live ? from : Math.min(from, last - 0.001)).toFixed(3);
  if (!live) return `start=${begins}&end=${Math.min(to, last).toFixed(3)}`;
  return to === Infinity ? `start=${begins}` : `start=${begins}&duration=${Number((to - from).toFixed(3))}`;
}

/**
 * Multiplies by 1,000 without the error that floating point may add to a whole number.
 * @param {number} seconds
 */
function milliseconds(seconds) {
  return Number((seconds * 1000).toFixed(4));
}

/**
 * Returns what to load for a range in the page's URL.
 * @param {string} asked
 */
export function firstQuery(asked) {
  // A link to a moment weeks ago must not load all that has followed it.
  const onlyStart = /^start=[^&]*$/i.test(asked);
  return onlyStart ? `${asked}&duration=${stretchSeconds}` : asked;
}

/**
 * Whether a query is for a range with an end.
 * @param {string} query
 */
export function isClosed(query) {
  return /(^|&)(duration|end|vod)\b/i.test(query);
}

/** @param {string} query */
export function namesStart(query) {
  return /(^|&)start=/i.test(query);
}

/** @param {string} query */
export function namesEnd(query) {
  return /(^|&)end=/i.test(query);
}

/**
 * Returns the second of the recording that a query is to be played from, if it names one. Its playlist may begin
 * earlier, at a keyframe.
 * @param {string} query
 */
export function startOf(query) {
  const seconds = /(?:^|&)start=([\d.]+)(?:&|$)/i.exec(query)?.[1];
  const slides = /(^|&)(window|live)\b/i.test(query);
  const countsInBroadcast = /(^|&)broadcast=/i.test(query);
  return seconds === undefined || slides || countsInBroadcast ? undefined : Number(seconds);
}

/**
 * Whether a query counts seconds, which mean something in only one recording.
 * @param {string} query
 */
export function countsSeconds(query) {
  return /(^|&)(start|duration|end)=/i.test(query);
}

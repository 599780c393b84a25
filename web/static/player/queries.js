// The DVR queries that the player asks for. A recording may be weeks long, so the player never loads all of it: it
// holds a window at the live edge, or a stretch of the past.

/** Half an hour of 2 s segments, so that a short rewind is only a seek. */
export const liveQuery = "window=900";

const stretchSeconds = 7200;

/**
 * Returns the query for a stretch of the past.
 * @param {number} seconds Where it starts in the recording.
 */
export function stretchFrom(seconds) {
  return `start=${seconds.toFixed(3)}&duration=${stretchSeconds}`;
}

/**
 * Returns what to load for the query in the page's URL, or nothing if that leaves the choice to the player.
 * @param {string} asked
 */
export function firstQuery(asked) {
  if (asked === "") return undefined;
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

/**
 * Returns the second that a query is to be played from, if it names one. Its playlist may begin earlier, at a keyframe.
 * @param {string} query
 */
export function startOf(query) {
  const seconds = /(?:^|&)start=([\d.]+)(?:&|$)/i.exec(query)?.[1];
  const slides = /(^|&)(window|live)\b/i.test(query);
  return seconds === undefined || slides ? undefined : Number(seconds);
}

/**
 * Whether a query counts seconds, which mean something in only one recording.
 * @param {string} query
 */
export function countsSeconds(query) {
  return /(^|&)(start|duration|end)=/i.test(query);
}

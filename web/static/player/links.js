// What the DVR query in the page's URL asks for, and the queries of the links that the page makes.

import { isClosed, liveQueryIn, rangeIn, stretchFrom } from "./queries.js";

/** @typedef {import("./stream.js").Broadcast} Broadcast */

/**
 * @typedef {object} Link A DVR query, taken apart.
 * @property {string} [recording]
 * @property {number | "latest"} [broadcast]
 * @property {string} rest Its other parameters, as they were written.
 */

/**
 * @typedef {object} Translation A link's query, as any PoP can answer it.
 * @property {string} query
 * @property {boolean} closed Whether it is a range with an end, which the player is not to leave.
 * @property {number} [moment] The second of the recording at which the link says to start.
 */

const dvrParameter = /^(start|duration|end|window|live|event|vod|rendition|recording|broadcast)(=|$)/i;
const pointParameter = /^(start|duration|end)(=|$)/i;
const typeParameter = /^(window|live|event|vod)(=|$)/i;
const liveParameter = /^(live|rendition)(=|$)/i;
const recordingParameter = /^recording=(.+)$/i;
const broadcastParameter = /^broadcast=(latest|0*[1-9]\d{0,14})$/i;
const secondsParameter = /^(start|duration|end)=(-?\d+(?:\.\d+)?)$/i;

/** @param {string} query */
function pairsOf(query) {
  return query.split("&").filter((pair) => pair !== "");
}

/** @param {string[]} queries Some may be empty. */
export function joined(...queries) {
  return queries.filter((query) => query !== "").join("&");
}

/**
 * Parts the query of a URL into the DVR query and the page's own parameters, each as it was written.
 * @param {string} query
 */
export function splitQuery(query) {
  const pairs = pairsOf(query);
  return {
    dvr: joined(...pairs.filter((pair) => dvrParameter.test(pair))),
    others: joined(...pairs.filter((pair) => !dvrParameter.test(pair))),
  };
}

/**
 * A malformed broadcast stays among the rest, so that the server says what is wrong with it.
 * @param {string} asked
 * @returns {Link}
 */
export function parseLink(asked) {
  const pairs = pairsOf(asked);
  const recordingPair = pairs.find((pair) => recordingParameter.test(pair));
  const broadcastPair = pairs.find((pair) => broadcastParameter.test(pair));
  const rest = joined(...pairs.filter((pair) => pair !== recordingPair && pair !== broadcastPair));
  const recording = recordingPair?.replace(recordingParameter, "$1");
  const broadcast = broadcastPair?.replace(broadcastParameter, "$1").toLowerCase();
  if (broadcast === undefined || broadcast === "latest") return { recording, broadcast, rest };
  return { recording, broadcast: Number(broadcast), rest };
}

/**
 * Whether a query asks for whatever is live, and for no part of the past.
 * @param {string} query
 */
export function asksForLive(query) {
  return pairsOf(query).every((pair) => liveParameter.test(pair));
}

/**
 * Returns the query of a link to a broadcast.
 * @param {string} recording
 * @param {Broadcast} broadcast
 */
export function linkToBroadcast(recording, { number }) {
  return `recording=${recording}&broadcast=${number}`;
}

/**
 * Returns the query of a link to a moment.
 * @param {string} recording
 * @param {Broadcast | undefined} broadcast The one that holds the moment, if that is known.
 * @param {number} seconds Of the recording.
 */
export function linkToMoment(recording, broadcast, seconds) {
  const start = Number(Math.max(0, seconds - (broadcast?.start ?? 0)).toFixed(1));
  return `${broadcast ? linkToBroadcast(recording, broadcast) : `recording=${recording}`}&start=${start}`;
}

/**
 * Turns a query within a broadcast into seconds of the recording. A PoP of the first release ignores `broadcast`, and
 * would take the broadcast's seconds for the recording's. Dates and mistakes are left to the server.
 * @param {string} query
 * @param {Broadcast} broadcast
 * @returns {Translation}
 */
export function translate(query, broadcast) {
  const pairs = pairsOf(query);
  const points = pairs.filter((pair) => pointParameter.test(pair));
  const others = joined(...pairs.filter((pair) => !pointParameter.test(pair)));
  const hasType = pairs.some((pair) => typeParameter.test(pair));
  const closed = isClosed(query);
  const untranslated = { query: joined(query, `broadcast=${broadcast.number}`), closed };
  if (broadcast.live && points.length === 0) {
    return hasType ? untranslated : { query: joined(liveQueryIn(broadcast), others), closed };
  }
  const seconds = secondsOf(points, broadcast);
  if (!seconds) return untranslated;

  const { start, end } = seconds;
  const from = start ?? broadcast.oldest;
  const range = end === undefined && !hasType ? stretchFrom(from, broadcast) : rangeIn(broadcast, from, end);
  return { query: joined(range, others), closed, moment: start };
}

/**
 * Returns the ends of a range in seconds of the recording, or nothing unless they are given in seconds and make sense.
 * @param {string[]} points The parameters start, duration and end.
 * @param {Broadcast} broadcast
 */
function secondsOf(points, broadcast) {
  /** @type {Map<string, number>} */
  const given = new Map();
  for (const pair of points) {
    const [, name, value] = secondsParameter.exec(pair) ?? [];
    if (name) given.set(name.toLowerCase(), Number(value));
  }
  const endsTwice = given.has("duration") && given.has("end");
  if (given.size < points.length || endsTwice) return undefined;

  const start = placeIn(broadcast, given.get("start"));
  const from = start ?? broadcast.start;
  const duration = given.get("duration");
  const end = duration === undefined ? placeIn(broadcast, given.get("end")) : from + duration;
  const isEmpty = end !== undefined && end <= (start ?? broadcast.oldest);
  return isEmpty ? undefined : { start, end };
}

/**
 * @param {Broadcast} broadcast
 * @param {number | undefined} seconds From its beginning, or if negative, back from its end.
 */
function placeIn({ start, oldest, end }, seconds) {
  if (seconds === undefined) return undefined;
  return seconds < 0 ? Math.max(oldest, end + seconds) : start + seconds;
}

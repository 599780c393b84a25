// The steps by which the player starts and stops an engine. The decisions in machine.js and broadcasts.js end in these.

import { countsSeconds, liveQueryIn, startOf, stretchFrom } from "./queries.js";
import { isConfined, recordingOf, staysLive } from "./state.js";

/** @typedef {import("./state.js").State} State */
/** @typedef {import("./state.js").Request} Request */

export const waitingPollMs = 1000;
/** A seek goes no nearer to the end than this, so that there is a picture to show. */
export const endMarginSeconds = 0.5;

/**
 * @param {State} state
 * @param {import("./machine.js").Effect[]} effects
 * @returns {import("./machine.js").Outcome}
 */
export function outcome(state, ...effects) {
  return { state, effects };
}

/**
 * Asks for the playlist before an engine does, since hls.js would hide the server's reason for refusing it.
 * @param {State} state
 * @param {Request} request
 */
export function load(state, request) {
  const { query } = request;
  const from = request.from ?? startOf(query);
  const named = state.broadcast?.recording ?? state.link.recording;
  const recording = named ?? (countsSeconds(query) ? recordingOf(state) : state.summary?.instead);
  const loads = state.loads + 1;
  return outcome(
    { ...withoutEngine(state), phase: { name: "loading", request }, loads, from, idle: false, movingTo: undefined },
    { type: "stopEngine" },
    { type: "fetchPlaylist", query, recording, load: loads },
  );
}

/**
 * Loads a stretch of the past. A viewer who has paused stays paused.
 * @param {State} state
 * @param {number} seconds
 */
export function loadFrom(state, seconds) {
  const request = { query: stretchFrom(seconds, state.broadcast), paused: staysPaused(state) };
  return load({ ...state, position: seconds, atLive: false }, request);
}

/**
 * @param {State} state
 * @param {Request} request
 */
export function wait(state, request) {
  return outcome(
    { ...withoutEngine(state), phase: { name: "waiting", request } },
    { type: "stopEngine" },
    { type: "pollIn", ms: waitingPollMs },
  );
}

/**
 * @param {State} state
 * @returns {State}
 */
export function withoutEngine(state) {
  return { ...state, playlist: undefined, obstacle: undefined, still: { time: 0, ticks: 0 } };
}

/**
 * Whether the viewer has paused. The video element is also paused at its end, and between two engines.
 * @param {State} state
 */
export function staysPaused({ phase, video, playlist }) {
  if (phase.name === "waiting" || phase.name === "loading") return phase.request?.paused === true;
  return video.paused && !video.ended && playlist !== undefined;
}

/**
 * Returns the request that goes on from a moment, in the same kind of playlist as the viewer has now.
 * @param {State} state
 * @param {number} from
 * @returns {Request}
 */
export function requestFrom(state, from) {
  const paused = staysPaused(state);
  if (isConfined(state)) return { query: state.closedRange, paused, from };
  const wantsLive = state.playlist ? staysLive(state) : state.following;
  if (wantsLive) return { query: liveQueryIn(state.broadcast), paused, from };
  return { query: stretchFrom(from, state.broadcast), paused, from };
}

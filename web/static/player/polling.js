// Which summary the player asks for and when, and what it does when none comes. It is part of machine.js.

import { standBy } from "./broadcasts.js";
import { outcome, waitingPollMs, withoutEngine } from "./loading.js";
import { awaitsNext, isDeadLink, recordingOf } from "./state.js";

/** @typedef {import("./state.js").State} State */
/** @typedef {import("./machine.js").Effect} Effect */

const playingPollMs = 5000;
const refusedPollMs = 30_000;

/** @param {State} state */
export function poll(state) {
  const expected = recordingOf(state);
  // A playlist that names no recording is of whichever the server offers, so its summary must be too.
  const inUse = state.playlist ? state.playlist.recording : expected;
  const recording = neededRecording(state) ?? (state.idle ? undefined : inUse);
  return outcome(state, { type: "fetchSummary", recording, expected });
}

/**
 * Returns the recording that the summary must be of, if no other will do.
 * @param {State} state
 */
export function neededRecording({ movingTo, link, broadcast }) {
  return movingTo ?? link.recording ?? broadcast?.recording;
}

/**
 * @param {State} state
 * @returns {Effect}
 */
export function nextPoll(state) {
  const isSettled = state.phase.name === "playing" ? !awaitsNext(state) : isDeadLink(state);
  return { type: "pollIn", ms: isSettled ? playingPollMs : waitingPollMs };
}

/**
 * @param {State} state
 * @param {number} status
 */
export function onNoSummary(state, status) {
  const isWaiting = state.phase.name === "waiting";
  if (status !== 404) return outcome(isWaiting ? { ...state, notice: { reason: "network" } } : state);
  if (awaitsNext(state)) return standBy({ ...state, summary: undefined }, "nothingOn");
  if (!isWaiting) return outcome(state);
  // A viewer who was playing keeps their place, since it may be only this PoP that lacks the stream.
  const summary = state.idle ? undefined : state.summary;
  return outcome({ ...state, summary, notice: { reason: state.link.recording ? "gone" : "nothingOn" } });
}

/**
 * The viewer's token is wrong or has run out. A playlist that has been asked for still gets its own answer.
 * @param {State} state
 * @param {string} text
 */
export function onForbidden(state, text) {
  const keepsPhase = state.phase.name === "waiting" || state.phase.name === "loading";
  /** @type {State["phase"]} */
  const phase = keepsPhase ? state.phase : { name: "waiting" };
  return outcome(
    { ...withoutEngine(state), phase, notice: { reason: "refused", text } },
    { type: "stopEngine" },
    { type: "pollIn", ms: refusedPollMs },
  );
}

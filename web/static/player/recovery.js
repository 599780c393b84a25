// Where playback goes on after a fault in the media, and what the viewer is told. Times are seconds of the recording.

import { positionOf, rangeOf, targetOf } from "./state.js";

/** @typedef {import("./state.js").State} State */

/**
 * @typedef {"tracks" | "unreadable" | "rejected" | "decode" | "keyframe" | "codec" | "stuck"} MediaFailure
 *   - tracks: a track begins, ends or changes its codec. Nothing is wrong, but it takes a new engine.
 *   - unreadable: a segment cannot be taken apart.
 *   - rejected: the browser has refused a segment, and has dropped those before it too.
 *   - decode: the browser's decoder has given up, at or just after the picture being shown.
 *   - keyframe: there is no picture to start from.
 *   - codec: this browser lacks the codec.
 *   - stuck: playback stands still, and not for want of data.
 */

/**
 * @typedef {object} Fault
 * @property {MediaFailure} failure
 * @property {{start: number, end: number}} [segment] What cannot be played, if that is known.
 */

/**
 * @typedef {object} Retry
 * @property {number} from Where a new engine is to start.
 * @property {number} attempts How many faults have come in a row, with nothing played between them.
 * @property {import("./messages.js").Notice} [notice] There is none unless something is skipped.
 * @property {number} [avoid] The start of a segment that the new engine is to stop before.
 */

/** The video element's times and the playlist's differ by up to this much. */
const toleranceSeconds = 0.25;
/** A fault this near to where the last retry began has come in a row with the one before. */
const inARowSeconds = 1;
/** So many faults in a row skip a segment each. After that the skips double, so that hours take a dozen tries. */
const shortSkips = 4;
/** The least that is skipped in search of a keyframe or another codec, and the most that is waited for at live. */
const longSkipSeconds = 30;

/**
 * Whether there is still something to play before a fault.
 * @param {State} state
 * @param {Fault} fault
 */
export function liesAhead(state, { segment }) {
  return segment !== undefined && segment.start > positionOf(state) + toleranceSeconds;
}

/**
 * @param {State} state
 * @param {Fault} fault
 * @returns {Retry}
 */
export function retryAfter(state, fault) {
  const { failure, segment } = fault;
  const { retry } = state;
  const position = positionOf(state);
  const inARow = retry !== undefined && Math.abs(position - retry.from) < inARowSeconds;
  const attempts = inARow ? retry.attempts + 1 : 1;

  if (failure === "rejected" && liesAhead(state, fault)) return { from: position, attempts, avoid: segment?.start };
  if (failure === "tracks" && segment) {
    const from = whereTracksChange(state, segment);
    if (from !== retry?.from) return { from, attempts: 1 };
  }
  // A decoder also fails when the device sleeps or its driver restarts, so the same place is tried once more.
  const mayPass = failure === "decode" || failure === "stuck";
  if (mayPass && attempts === 1) return { from: position, attempts };

  const reason = failure === "keyframe" || failure === "codec" ? failure : "damaged";
  return { from: pastFault(state, fault, attempts), attempts, notice: { reason } };
}

/**
 * @param {State} state
 * @param {{start: number, end: number}} segment The first that has other tracks.
 */
function whereTracksChange(state, { start, end }) {
  const position = positionOf(state);
  // A segment that only lacks a track is played before the engine ends.
  if (state.video.ended) return position > end - toleranceSeconds ? end : start;
  const soughtWithin = position > start && position < end;
  return soughtWithin ? position : start;
}

/**
 * @param {State} state
 * @param {Fault} fault
 * @param {number} attempts
 */
function pastFault(state, { failure, segment }, attempts) {
  const position = positionOf(state);
  const isKnown = segment !== undefined && segment.end > position;
  if (isKnown && attempts <= shortSkips) return segment.end;

  const lasts = segment === undefined && (failure === "keyframe" || failure === "codec");
  const skip = lasts
    ? longSkipSeconds * 2 ** (attempts - 1)
    : targetOf(state) * 2 ** Math.max(0, attempts - shortSkips);
  const past = Math.max(position + skip, segment?.end ?? 0);
  return Math.min(past, rangeOf(state).end + longSkipSeconds);
}

// The player's decisions: a state and an event give the next state and the effects to carry out. There is no DOM,
// clock, network or hls.js here. player.js supplies those, and docs/player.md has the table of phases.

import { countsSeconds, liveQuery, stretchFrom } from "./queries.js";
import {
  continuesElsewhere,
  hasLiveEdge,
  isConfined,
  isSliding,
  lagOf,
  observe,
  positionOf,
  rangeOf,
  recordingOf,
  startsAtEnd,
  staysListed,
  staysLive,
} from "./state.js";

/** @typedef {import("./state.js").State} State */
/** @typedef {import("./messages.js").Notice} Notice */
/** @typedef {import("./stream.js").Reply} Reply */

/**
 * @typedef {{type: "seek", seconds: number} | {type: "goLive"}} ViewerEvent
 * @typedef {{type: "pause" | "seeking" | "timeupdate" | "loadeddata" | "emptied" | "ended"}} VideoEvent
 * @typedef {{type: "engineFailed", failure: import("./engine.js").Failure}} EngineEvent
 * @typedef {{type: "summary", reply: import("./stream.js").SummaryReply, expected?: string}} SummaryEvent
 * @typedef {{type: "playlist", reply: Reply, load: number, supported: boolean}} PlaylistEvent
 * @typedef {ViewerEvent | VideoEvent | EngineEvent | SummaryEvent | PlaylistEvent | {type: "pollDue"}} Event
 */

/**
 * @typedef {{type: "fetchSummary", recording?: string, expected?: string}} FetchSummary Its event repeats `expected`,
 *   the recording that the player was in when it asked.
 * @typedef {{type: "fetchPlaylist", query: string, recording?: string, load: number}} FetchPlaylist Its event repeats
 *   `load`, and says whether the browser can play HLS.
 * @typedef {{type: "pollIn", ms: number}} PollIn It replaces any poll that is pending.
 * @typedef {{type: "startEngine", url: string} | {type: "stopEngine"}} EngineEffect
 * @typedef {{type: "play"} | {type: "seekVideo", time: number}} VideoEffect The time is the video element's.
 * @typedef {FetchSummary | FetchPlaylist | PollIn | EngineEffect | VideoEffect} Effect
 */

/** @typedef {{state: State, effects: Effect[]}} Outcome */

const waitingPollMs = 1000;
const playingPollMs = 5000;
const refusedPollMs = 30_000;

/** The target duration to assume until a playlist gives one. */
const usualTargetSeconds = 2;
/** Browsers load at least this far ahead when their link keeps up. */
const ampleBufferSeconds = 20;

/**
 * @param {State} state As of now: see observe in state.js.
 * @param {Event} event
 * @returns {Outcome}
 */
export function step(state, event) {
  switch (event.type) {
    case "seek":
      return seek(state, event.seconds);
    case "goLive":
      return goLive(state);
    case "pollDue":
      return poll(state);
    case "summary":
      return onSummary(state, event);
    case "playlist":
      return onPlaylist(state, event);
    case "engineFailed":
      return recover(state, event.failure);
    case "pause":
      return outcome({ ...state, following: false });
    case "seeking":
      return onSeeking(state);
    case "timeupdate":
      return catchUp(state);
    case "loadeddata":
      return resume(state);
    case "emptied":
      return outcome({ ...state, playedTo: 0 });
    case "ended":
      return playOn(state);
  }
}

/**
 * @param {State} state
 * @param {Effect[]} effects
 * @returns {Outcome}
 */
function outcome(state, ...effects) {
  return { state, effects };
}

/**
 * @param {State} state
 * @param {number} seconds
 */
function seek(state, seconds) {
  const { playlist, summary } = state;
  const { start, end } = rangeOf(state);
  const nearEnd = seconds >= end - 3 * (playlist?.target ?? usualTargetSeconds);
  if (nearEnd && summary?.live && !isConfined(state)) return goLive(state);

  const next = { ...state, following: false };
  const to = Math.max(start, Math.min(seconds, end - 0.5));
  const listed = playlist && to < playlist.end && staysListed(state, to);
  if (!listed) return loadFrom(next, to);
  // A time of 0 would be taken for a video that has yet to start.
  return outcome(next, { type: "seekVideo", time: Math.max(0.001, to - playlist.offset) });
}

/** @param {State} state */
function goLive(state) {
  const { playlist } = state;
  const holdsLiveEdge = playlist?.growing && !isConfined(state) && !continuesElsewhere(state);
  if (!holdsLiveEdge || playlist.livePosition === undefined) {
    return load({ ...state, position: state.summary?.end, atLive: true }, liveQuery);
  }
  const time = playlist.livePosition - playlist.offset;
  return outcome({ ...state, following: true }, { type: "seekVideo", time }, { type: "play" });
}

/**
 * Loads a stretch of the past. A viewer who has paused stays paused.
 * @param {State} state
 * @param {number} seconds
 */
function loadFrom(state, seconds) {
  const { video, playlist } = state;
  const paused = video.paused && !video.ended && playlist !== undefined;
  return load({ ...state, position: seconds, atLive: false }, stretchFrom(seconds), paused);
}

/**
 * Asks for the playlist before an engine does, since hls.js would hide the server's reason for refusing it.
 * @param {State} state
 * @param {string} query
 * @param {boolean} [paused]
 */
function load(state, query, paused = false) {
  const recording = countsSeconds(query) ? recordingOf(state) : state.summary?.instead;
  const loads = state.loads + 1;
  return outcome(
    { ...state, phase: { name: "loading", query, paused }, loads, playlist: undefined },
    { type: "stopEngine" },
    { type: "fetchPlaylist", query, recording, load: loads },
  );
}

/**
 * @param {State} state
 * @param {PlaylistEvent} event
 */
function onPlaylist(state, { reply, load, supported }) {
  const { phase, interrupted } = state;
  if (phase.name !== "loading" || load !== state.loads) return outcome(state);
  if (reply.status !== 200) return onNoPlaylist(state, phase.query, reply);

  const next = { ...state, loaded: phase.query, interrupted: undefined };
  if (!supported) return outcome({ ...next, phase: { name: "failed" }, notice: { reason: "unsupported" } });

  // A closed range is loaded whole again, so its query does not say where the viewer was.
  if (interrupted && isConfined(next)) next.resumeAt = interrupted.position;
  const paused = phase.paused || interrupted?.paused === true;
  const following = !paused && startsAtEnd(next);
  /** @type {Effect[]} */
  const effects = [{ type: "startEngine", url: reply.url }];
  if (!paused) effects.push({ type: "play" });
  return outcome({ ...next, phase: { name: "playing" }, notice: undefined, following }, ...effects);
}

/**
 * @param {State} state
 * @param {string} query
 * @param {Reply} reply
 */
function onNoPlaylist(state, query, { status, text }) {
  const refused = status >= 400 && status < 500;
  /** @type {Notice} */
  const notice = refused ? { reason: "refused", text } : { reason: "network" };
  const next = { ...state, notice, atLive: state.atLive && query === liveQuery };
  const malformedOrExpired = status === 400 || status === 410;
  if (malformedOrExpired) return outcome({ ...next, phase: { name: "failed" } });
  // A range that is not found may yet be recorded, unless its origin has died.
  const neverComing = status === 404 && continuesElsewhere(state);
  return outcome(
    { ...next, phase: { name: "waiting", query: neverComing ? liveQuery : query } },
    { type: "pollIn", ms: waitingPollMs },
  );
}

/**
 * @param {State} state
 * @param {import("./engine.js").Failure} failure
 */
function recover(state, failure) {
  const next = { ...state, interrupted: { position: positionOf(state), paused: state.video.paused } };
  const query = queryToResume(state);
  if (failure === "moved") return load(next, query);

  const stopped = { ...next, playlist: undefined, notice: { reason: failure } };
  if (failure === "codec") return outcome({ ...stopped, phase: { name: "failed" } }, { type: "stopEngine" });
  return outcome(
    { ...stopped, phase: { name: "waiting", query } },
    { type: "stopEngine" },
    { type: "pollIn", ms: waitingPollMs },
  );
}

/** @param {State} state */
function queryToResume(state) {
  if (isConfined(state)) return state.asked;
  if (state.atLive || staysLive(state)) return liveQuery;
  return stretchFrom(Math.max(positionOf(state), state.summary?.oldest ?? 0));
}

/** @param {State} state */
function resume(state) {
  if (state.resumeAt === undefined) return outcome(state);
  return seek({ ...state, resumeAt: undefined }, state.resumeAt);
}

/** @param {State} state */
function poll(state) {
  const expected = recordingOf(state);
  // A playlist that names no recording is of whichever the server offers, so its summary must be too.
  const recording = state.playlist ? state.playlist.recording : expected;
  return outcome(state, { type: "fetchSummary", recording, expected });
}

/**
 * @param {State} state
 * @param {SummaryEvent} event
 */
function onSummary(state, { reply, expected }) {
  if (reply.status === 403) return onForbidden(state, reply.text);
  /** @type {Effect} */
  const nextPoll = { type: "pollIn", ms: state.phase.name === "playing" ? playingPollMs : waitingPollMs };
  if (!reply.summary) {
    if (state.phase.name !== "waiting") return outcome(state, nextPoll);
    return outcome({ ...state, notice: { reason: reply.status === 404 ? "notStarted" : "network" } }, nextPoll);
  }
  const informed = { ...state, summary: reply.summary };
  const replaced = Boolean(expected) && expected !== reply.summary.recording;
  // The times of a recording that has been replaced mean nothing in the new one.
  const next = replaced ? loadDefault({ ...informed, playlist: undefined }) : proceed(observe(informed, state));
  return outcome(next.state, nextPoll, ...next.effects);
}

/**
 * The viewer's token is wrong or has run out. A playlist that has been asked for still gets its own answer.
 * @param {State} state
 * @param {string} text
 */
function onForbidden(state, text) {
  const keepsPhase = state.phase.name === "waiting" || state.phase.name === "loading";
  /** @type {State["phase"]} */
  const phase = keepsPhase ? state.phase : { name: "waiting" };
  return outcome(
    { ...state, phase, playlist: undefined, notice: { reason: "refused", text } },
    { type: "stopEngine" },
    { type: "pollIn", ms: refusedPollMs },
  );
}

/**
 * Acts on a fresh summary of the same recording.
 * @param {State} state
 */
function proceed(state) {
  const { phase } = state;
  switch (phase.name) {
    case "waiting":
      return phase.query ? load(state, phase.query) : loadDefault(state);
    case "playing":
      return keepPlaying(state);
    case "loading":
    case "failed":
      return outcome(state);
  }
}

/**
 * Loads the live edge, or the beginning of a stream that has ended.
 * @param {State} state
 */
function loadDefault(state) {
  return hasLiveEdge(state) ? load(state, liveQuery) : loadFrom(state, rangeOf(state).start);
}

/**
 * Leaves a playlist that will not serve the viewer much longer.
 * @param {State} state
 */
function keepPlaying(state) {
  const position = positionOf(state);
  const behind = state.playlist !== undefined && !state.atLive;
  const slidingOut = isSliding(state) && behind && !staysListed(state, position);
  const wantsLive = staysLive(state) && !isConfined(state);
  if (wantsLive && (slidingOut || continuesElsewhere(state))) return goLive(state);
  if (slidingOut) return loadFrom(state, Math.max(position, rangeOf(state).start));
  return playOn(state);
}

/**
 * Goes on from the end of a stretch, or from the end of a stream that has since come back.
 * @param {State} state
 */
function playOn(state) {
  const { video, playlist, summary } = state;
  if (!video.ended || isConfined(state)) return outcome(state);
  if (!playlist || !summary) return outcome(state);
  if (summary.end > playlist.end + 1) return loadFrom(state, playlist.end + 0.001);
  if (continuesElsewhere(state)) return goLive(state);
  return outcome(state);
}

/**
 * The browser's own controls seek without telling the player, so any seek back from live ends following.
 * @param {State} state
 */
function onSeeking(state) {
  const wentBack = state.video.time < state.playedTo && lagOf(state) !== 0;
  return outcome(wentBack ? { ...state, following: false } : state);
}

/**
 * Keeps a viewer who asked for live at the live edge. A slow first picture, a stall or a busy device leaves playback
 * behind, and it never makes that up by itself.
 * @param {State} state
 */
function catchUp(state) {
  const { time, bufferedTo, paused, seeking } = state.video;
  if (seeking) return outcome(state);
  const next = { ...state, playedTo: time };
  const lag = state.following && !paused ? lagOf(state) : 0;
  // On a link that cannot keep up, a jump would only trade what is loaded for another wait.
  const loadedEnough = bufferedTo - time > Math.min(lag, ampleBufferSeconds);
  if (lag > 0 && loadedEnough) return outcome(next, { type: "seekVideo", time: time + lag });
  return outcome(next);
}

// The player's decisions: a state and an event give the next state and the effects to carry out. There is no DOM,
// clock, network or hls.js here. player.js supplies those, and docs/player.md has the table of phases.

import { countsSeconds, liveQuery, startOf, stretchFrom } from "./queries.js";
import { liesAhead, retryAfter } from "./recovery.js";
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
  shouldMove,
  startsAtEnd,
  staysListed,
  staysLive,
  targetOf,
} from "./state.js";

/** @typedef {import("./state.js").State} State */
/** @typedef {import("./state.js").Request} Request */
/** @typedef {import("./recovery.js").Fault} Fault */
/** @typedef {import("./messages.js").Notice} Notice */
/** @typedef {import("./stream.js").Reply} Reply */

/**
 * @typedef {{type: "seek", seconds: number} | {type: "goLive"}} ViewerEvent
 * @typedef {{type: "pause" | "seeking" | "timeupdate" | "loadeddata" | "emptied" | "ended"}} VideoEvent
 * @typedef {{type: "engineFailed", failure: import("./engine.js").Failure, segment?: Fault["segment"]}} EngineEvent
 * @typedef {{type: "pollDue"} | {type: "tick"}} ClockEvent A tick comes every second.
 * @typedef {{type: "summary", reply: import("./stream.js").SummaryReply, expected?: string}} SummaryEvent
 * @typedef {{type: "playlist", reply: Reply, load: number, supported: boolean}} PlaylistEvent
 * @typedef {ViewerEvent | VideoEvent | EngineEvent | SummaryEvent | PlaylistEvent | ClockEvent} Event
 */

/**
 * @typedef {{type: "fetchSummary", recording?: string, expected?: string}} FetchSummary Its event repeats `expected`,
 *   the recording that the player was in when it asked.
 * @typedef {{type: "fetchPlaylist", query: string, recording?: string, load: number}} FetchPlaylist Its event repeats
 *   `load`, and says whether the browser can play HLS.
 * @typedef {{type: "pollIn", ms: number}} PollIn It replaces any poll that is pending.
 * @typedef {{type: "startEngine", url: string, from?: number, avoid?: number}} StartEngine See Request in state.js.
 * @typedef {{type: "playOut"}} PlayOut The video is to end where what has been loaded ends.
 * @typedef {StartEngine | PlayOut | {type: "stopEngine"}} EngineEffect
 * @typedef {{type: "play"} | {type: "seekVideo", time: number}} VideoEffect The time is the video element's.
 * @typedef {FetchSummary | FetchPlaylist | PollIn | EngineEffect | VideoEffect} Effect
 */

/** @typedef {{state: State, effects: Effect[]}} Outcome */

const waitingPollMs = 1000;
const playingPollMs = 5000;
const refusedPollMs = 30_000;

/** Playback is stuck once it has stood still for so many ticks. hls.js has had its own tries at a hole by then. */
const stuckTicks = 5;
/** A seek goes no nearer to the end than this, so that there is a picture to show. */
const endMarginSeconds = 0.5;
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
      return seek({ ...state, retry: undefined }, event.seconds);
    case "goLive":
      return goLive({ ...state, retry: undefined });
    case "pollDue":
      return poll(state);
    case "tick":
      return onTick(state);
    case "summary":
      return onSummary(state, event);
    case "playlist":
      return onPlaylist(state, event);
    case "engineFailed":
      return onEngineFailed(state, event);
    case "pause":
      // A video also pauses by itself as it ends.
      return outcome(state.video.ended ? state : { ...state, following: false });
    case "seeking":
      return onSeeking(state);
    case "timeupdate":
      return catchUp(state);
    case "loadeddata":
      return outcome(state.phase.name === "playing" ? { ...state, notice: undefined } : state);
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
  const nearEnd = seconds >= end - 3 * targetOf(state);
  if (nearEnd && summary?.live && !isConfined(state)) return goLive(state);

  const next = { ...state, following: false };
  const to = Math.max(start, Math.min(seconds, end - endMarginSeconds));
  const listed = playlist && to < playlist.end && staysListed(state, to);
  if (!listed) return loadFrom(next, to);
  const hasStoppedLoading = state.obstacle !== undefined;
  if (hasStoppedLoading) return load({ ...next, position: to, atLive: false }, requestFrom(next, to));
  // A time of 0 would be taken for a video that has yet to start.
  return outcome(next, { type: "seekVideo", time: Math.max(0.001, to - playlist.offset) });
}

/** @param {State} state */
function goLive(state) {
  const { playlist } = state;
  const holdsLiveEdge = playlist?.growing && !isConfined(state) && !continuesElsewhere(state);
  if (!holdsLiveEdge || playlist.livePosition === undefined || state.obstacle) {
    return load({ ...state, position: state.summary?.end, atLive: true }, { query: liveQuery });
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
  const request = { query: stretchFrom(seconds), paused: staysPaused(state) };
  return load({ ...state, position: seconds, atLive: false }, request);
}

/**
 * Whether the viewer has paused. The video element is also paused at its end, and between two engines.
 * @param {State} state
 */
function staysPaused({ phase, video, playlist }) {
  if (phase.name === "waiting" || phase.name === "loading") return phase.request?.paused === true;
  return video.paused && !video.ended && playlist !== undefined;
}

/**
 * Returns the request that goes on from a moment, in the same kind of playlist as the viewer has now.
 * @param {State} state
 * @param {number} from
 * @returns {Request}
 */
function requestFrom(state, from) {
  const paused = staysPaused(state);
  if (isConfined(state)) return { query: state.asked, paused, from };
  const wantsLive = state.playlist ? staysLive(state) : state.following;
  if (wantsLive) return { query: liveQuery, paused, from };
  return { query: stretchFrom(from), paused, from };
}

/**
 * Asks for the playlist before an engine does, since hls.js would hide the server's reason for refusing it.
 * @param {State} state
 * @param {Request} request
 */
function load(state, request) {
  const { query } = request;
  const from = request.from ?? startOf(query);
  const recording = countsSeconds(query) ? recordingOf(state) : state.summary?.instead;
  const loads = state.loads + 1;
  return outcome(
    { ...withoutEngine(state), phase: { name: "loading", request }, loads, from },
    { type: "stopEngine" },
    { type: "fetchPlaylist", query, recording, load: loads },
  );
}

/**
 * @param {State} state
 * @returns {State}
 */
function withoutEngine(state) {
  return { ...state, playlist: undefined, obstacle: undefined, still: { time: 0, ticks: 0 } };
}

/**
 * @param {State} state
 * @param {PlaylistEvent} event
 */
function onPlaylist(state, { reply, load, supported }) {
  const { phase } = state;
  if (phase.name !== "loading" || load !== state.loads) return outcome(state);
  if (reply.status !== 200) return onNoPlaylist(state, phase.request, reply);

  const { query, paused, avoid } = phase.request;
  const { from, retry } = state;
  const next = { ...state, loaded: query };
  if (!supported) return outcome({ ...next, phase: { name: "failed" }, notice: { reason: "unsupported" } });

  const following = !paused && startsAtEnd(next);
  // What is said of a fault in the media stands until there is a picture.
  const notice = from === retry?.from ? retry?.notice : undefined;
  /** @type {Effect[]} */
  const effects = [{ type: "startEngine", url: reply.url, from, avoid }];
  if (!paused) effects.push({ type: "play" });
  return outcome({ ...next, phase: { name: "playing" }, notice, following }, ...effects);
}

/**
 * @param {State} state
 * @param {Request} request
 * @param {Reply} reply
 */
function onNoPlaylist(state, request, { status, text }) {
  const refused = status >= 400 && status < 500;
  /** @type {Notice} */
  const notice = refused ? { reason: "refused", text } : { reason: "network" };
  const next = { ...state, notice, atLive: state.atLive && request.query === liveQuery };
  const malformedOrExpired = status === 400 || status === 410;
  if (malformedOrExpired) return outcome({ ...next, phase: { name: "failed" } });
  // A range that is not found may yet be recorded, unless its origin has died.
  const neverComing = status === 404 && continuesElsewhere(state);
  return outcome(
    { ...next, phase: { name: "waiting", request: neverComing ? { query: liveQuery } : request } },
    { type: "pollIn", ms: waitingPollMs },
  );
}

/**
 * @param {State} state
 * @param {EngineEvent} event
 */
function onEngineFailed(state, { failure, segment }) {
  if (failure === "moved" || failure === "network") {
    const next = { ...state, retry: undefined };
    const request = requestToResume(state);
    return failure === "moved" ? load(next, request) : wait({ ...next, notice: { reason: "network" } }, request);
  }
  const fault = { failure, segment };
  const canPlayUpToIt = failure !== "rejected" && liesAhead(state, fault);
  if (canPlayUpToIt) return outcome({ ...state, obstacle: fault }, { type: "playOut" });
  return overcome(state, fault);
}

/**
 * @param {State} state
 * @param {Request} request
 */
function wait(state, request) {
  return outcome(
    { ...withoutEngine(state), phase: { name: "waiting", request } },
    { type: "stopEngine" },
    { type: "pollIn", ms: waitingPollMs },
  );
}

/**
 * Returns what to play after a fault that was not the media's.
 * @param {State} state
 * @returns {Request}
 */
function requestToResume(state) {
  const paused = staysPaused(state);
  const position = positionOf(state);
  // A closed range is loaded whole again, so its query does not say where the viewer was.
  if (isConfined(state)) return { query: state.asked, paused, from: position };
  if (state.atLive || staysLive(state)) return { query: liveQuery, paused };
  return { query: stretchFrom(Math.max(position, state.summary?.oldest ?? 0)), paused };
}

/**
 * Starts a new engine at a fault in the media, or past it.
 * @param {State} state
 * @param {Fault} fault
 */
function overcome(state, fault) {
  const retry = retryAfter(state, fault);
  const { from, avoid, notice } = retry;
  const next = { ...state, retry, notice };
  const request = { ...requestFrom(state, from), avoid };
  const knowsRange = state.playlist !== undefined || !isConfined(state);
  if (knowsRange && isRecorded(state, from)) return load({ ...next, position: from }, request);
  // Nothing has been skipped, so the video has simply reached its end.
  if (!notice && state.video.ended) return outcome(state);
  if (!notice) return load(next, request);
  const willGrow = !isConfined(state) || state.playlist?.growing === true;
  if (willGrow) return wait({ ...next, position: from }, request);
  return outcome({ ...withoutEngine(next), phase: { name: "failed" } }, { type: "stopEngine" });
}

/**
 * Whether there is something to play from a moment on.
 * @param {State} state
 * @param {number} seconds
 */
function isRecorded(state, seconds) {
  return seconds < rangeOf(state).end - endMarginSeconds;
}

/**
 * Notices playback that stands still although the network has done its part. No error tells of that.
 * @param {State} state
 */
function onTick(state) {
  const { video, still, obstacle } = state;
  if (video.time !== still.time) return outcome({ ...state, still: { time: video.time, ticks: 0 } });
  if (!shouldMove(state)) return outcome(state);
  const ticks = still.ticks + 1;
  if (ticks < stuckTicks) return outcome({ ...state, still: { ...still, ticks } });
  if (obstacle && !liesAhead(state, obstacle)) return overcome(state, obstacle);
  // A browser keeps no picture until it has had one that it can start from.
  const keptNothing = video.bufferedTo === 0;
  return overcome(state, { failure: keptNothing ? "keyframe" : "stuck" });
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
  const afresh = { ...informed, playlist: undefined, retry: undefined };
  const next = replaced ? loadDefault(afresh) : proceed(observe(informed, state));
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
    { ...withoutEngine(state), phase, notice: { reason: "refused", text } },
    { type: "stopEngine" },
    { type: "pollIn", ms: refusedPollMs },
  );
}

/**
 * Acts on a fresh summary of the same recording.
 * @param {State} state
 */
function proceed(state) {
  const { phase, retry } = state;
  switch (phase.name) {
    case "waiting":
      if (retry?.notice && !isRecorded(state, retry.from)) return awaitMore({ ...state, notice: retry.notice });
      return phase.request ? load(state, phase.request) : loadDefault(state);
    case "playing":
      return keepPlaying(state);
    case "loading":
    case "failed":
      return outcome(state);
  }
}

/**
 * Waits for the recording to go on past a fault, unless the stream goes on in another.
 * @param {State} state
 */
function awaitMore(state) {
  return continuesElsewhere(state) ? goLive({ ...state, retry: undefined }) : outcome(state);
}

/**
 * Loads the live edge, or the beginning of a stream that has ended.
 * @param {State} state
 */
function loadDefault(state) {
  return hasLiveEdge(state) ? load(state, { query: liveQuery }) : loadFrom(state, rangeOf(state).start);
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
 * Goes on from an obstacle, from the end of a stretch, or from the end of a stream that has since come back.
 * @param {State} state
 */
function playOn(state) {
  const { video, playlist, summary, obstacle } = state;
  if (video.ended && obstacle) return overcome(state, obstacle);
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

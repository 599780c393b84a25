// The player's decisions: a state and an event give the next state and the effects to carry out. There is no DOM,
// clock, network or hls.js here. player.js supplies those, and docs/player.md has the table of phases.

import {
  begin,
  followLive,
  hasOverrun,
  inform,
  loadLive,
  loadRemainder,
  mayMoveOn,
  onBroadcast,
  standBy,
} from "./broadcasts.js";
import {
  endMarginSeconds,
  load,
  loadFrom,
  outcome,
  requestFrom,
  staysPaused,
  wait,
  waitingPollMs,
  withoutEngine,
} from "./loading.js";
import { neededRecording, nextPoll, onForbidden, onNoSummary, poll } from "./polling.js";
import { isLiveQuery, liveQuery, liveQueryIn, stretchFrom } from "./queries.js";
import { liesAhead, retryAfter } from "./recovery.js";
import {
  awaitsNext,
  continuesElsewhere,
  hasLiveEdge,
  initialState,
  isChosen,
  isConfined,
  isLive,
  isSliding,
  lagOf,
  observe,
  positionOf,
  rangeOf,
  shouldMove,
  slackSeconds,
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
/** @typedef {import("./stream.js").SummaryReply} SummaryReply */
/** @typedef {import("./stream.js").ListReply} ListReply */

/**
 * @typedef {{type: "seek", seconds: number} | {type: "goLive"} | {type: "open", asked: string}} ViewerEvent
 * @typedef {{type: "pause" | "seeking" | "timeupdate" | "loadeddata" | "emptied" | "ended"}} VideoEvent
 * @typedef {{type: "engineFailed", failure: import("./engine.js").Failure, segment?: Fault["segment"]}} EngineEvent
 * @typedef {{type: "pollDue"} | {type: "tick"}} ClockEvent A tick comes every second.
 * @typedef {{type: "summary", reply: SummaryReply, recording?: string, expected?: string}} SummaryEvent
 * @typedef {{type: "broadcast", reply: ListReply, recording: string, number: number}} BroadcastEvent
 * @typedef {{type: "playlist", reply: Reply, load: number, supported: boolean}} PlaylistEvent
 * @typedef {ViewerEvent | VideoEvent | EngineEvent | SummaryEvent | BroadcastEvent | PlaylistEvent | ClockEvent} Event
 */

/**
 * @typedef {{type: "fetchSummary", recording?: string, expected?: string}} FetchSummary Its event repeats both.
 *   `expected` is the recording that the player was in when it asked.
 * @typedef {{type: "fetchBroadcast", recording: string, number: number}} FetchBroadcast Its event repeats both.
 * @typedef {{type: "fetchPlaylist", query: string, recording?: string, load: number}} FetchPlaylist Its event repeats
 *   `load`, and says whether the browser can play HLS.
 * @typedef {{type: "pollIn", ms: number}} PollIn It replaces any poll that is pending.
 * @typedef {{type: "startEngine", url: string, from?: number, avoid?: number}} StartEngine See Request in state.js.
 * @typedef {{type: "playOut"}} PlayOut The video is to end where what has been loaded ends.
 * @typedef {StartEngine | PlayOut | {type: "stopEngine"}} EngineEffect
 * @typedef {{type: "play"} | {type: "seekVideo", time: number}} VideoEffect The time is the video element's.
 * @typedef {FetchSummary | FetchBroadcast | FetchPlaylist | PollIn | EngineEffect | VideoEffect} Effect
 */

/** @typedef {{state: State, effects: Effect[]}} Outcome */

/** Playback is stuck once it has stood still for so many ticks. hls.js has had its own tries at a hole by then. */
const stuckTicks = 5;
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
    case "open":
      return open(state, event.asked);
    case "pollDue":
      return poll(state);
    case "tick":
      return onTick(state);
    case "summary":
      return onSummary(state, event);
    case "broadcast":
      return onBroadcast(state, event);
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
      return onEnded(state);
  }
}

/**
 * Starts afresh with another query, as if the page had been opened with it.
 * @param {State} state
 * @param {string} asked
 */
function open({ loads, summary }, asked) {
  const next = poll({ ...initialState(asked), loads, summary });
  return outcome(next.state, { type: "stopEngine" }, ...next.effects);
}

/**
 * @param {State} state
 * @param {number} seconds
 */
function seek(state, seconds) {
  if (state.idle) return outcome(state);
  const { playlist } = state;
  const { start, end } = rangeOf(state);
  const nearEnd = seconds >= end - 3 * targetOf(state);
  if (nearEnd && isLive(state) && !isConfined(state)) return goLive(state);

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
  const { playlist, summary, broadcast } = state;
  const nothingIsOn = summary?.broadcast !== undefined && !hasLiveEdge(state);
  if (nothingIsOn) return outcome(state);
  const next = followLive(state);
  const isElsewhere = continuesElsewhere(state) || broadcast?.live === false;
  const holdsLiveEdge = playlist?.growing && !isConfined(state) && !isElsewhere;
  if (!holdsLiveEdge || playlist.livePosition === undefined || state.obstacle) return loadLive(next);
  const time = playlist.livePosition - playlist.offset;
  return outcome({ ...next, following: true }, { type: "seekVideo", time }, { type: "play" });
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
  const next = { ...state, notice, atLive: state.atLive && isLiveQuery(request.query) };
  const malformedOrExpired = status === 400 || status === 410;
  if (malformedOrExpired) return outcome({ ...next, phase: { name: "failed" } });
  return outcome(
    { ...next, phase: { name: "waiting", request: status === 404 ? requestAfterNotFound(state, request) : request } },
    { type: "pollIn", ms: waitingPollMs },
  );
}

/**
 * A range that is not found may yet be recorded, unless its origin has died or its broadcast ends first.
 * @param {State} state
 * @param {Request} request
 */
function requestAfterNotFound(state, request) {
  const isLinkedMoment = isChosen(state) && state.loaded === undefined;
  if (isLinkedMoment) return undefined;
  const neverComing = continuesElsewhere(state) && state.link.recording === undefined;
  return neverComing ? { query: liveQuery } : request;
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
 * Returns what to play after a fault that was not the media's.
 * @param {State} state
 * @returns {Request}
 */
function requestToResume(state) {
  const paused = staysPaused(state);
  const position = positionOf(state);
  // A closed range is loaded whole again, so its query does not say where the viewer was.
  if (isConfined(state)) return { query: state.closedRange, paused, from: position };
  if (state.atLive || staysLive(state)) return { query: liveQueryIn(state.broadcast), paused };
  return { query: stretchFrom(Math.max(position, state.summary?.oldest ?? 0), state.broadcast), paused };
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

/**
 * @param {State} state
 * @param {SummaryEvent} event
 */
function onSummary(state, { reply, recording, expected }) {
  if (reply.status === 403) return onForbidden(state, reply.text);
  const needed = neededRecording(state);
  const isOutdated = needed !== undefined && recording !== needed;
  if (isOutdated) return outcome(state, nextPoll(state));
  const next = reply.summary ? useSummary(state, reply.summary, expected) : onNoSummary(state, reply.status);
  return outcome(next.state, nextPoll(state), ...next.effects);
}

/**
 * @param {State} state
 * @param {import("./stream.js").Summary} summary
 * @param {string | undefined} expected
 */
function useSummary(state, summary, expected) {
  const linked = state.link.recording;
  if (linked !== undefined && linked !== summary.recording) return standBy({ ...state, summary }, "gone");
  const isReplaced = Boolean(expected) && expected !== summary.recording && linked === undefined;
  // The times of a recording that has been replaced mean nothing in the new one.
  const afresh = { playlist: undefined, retry: undefined, broadcast: undefined };
  if (isReplaced) return begin({ ...state, ...afresh, summary });
  const informed = inform(state, summary);
  const next = proceed(observe(informed.state, state));
  return outcome(next.state, ...informed.effects, ...next.effects);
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
      return phase.request ? resume(state, phase.request) : begin(state);
    case "playing":
      return keepPlaying(state);
    case "loading":
      return outcome(state);
    case "failed":
      return mayMoveOn(state) ? goLive(state) : outcome(state);
  }
}

/**
 * Loads what was waited for. The broadcast that was live then may be over by now.
 * @param {State} state
 * @param {Request} request
 */
function resume(state, request) {
  const hasBroadcasts = state.broadcast !== undefined || state.summary?.broadcast !== undefined;
  const wasLive = hasBroadcasts && isLiveQuery(request.query) && request.query !== state.asked;
  if (!wasLive) return load(state, request);
  if (continuesElsewhere(state)) return goLive(state);
  if (state.broadcast?.live) return load(state, request);
  return isChosen(state) ? loadRemainder(state) : begin(state);
}

/**
 * Waits for the recording to go on past a fault, unless the stream goes on in another recording or broadcast.
 * @param {State} state
 */
function awaitMore(state) {
  return goesOnElsewhere(state) || mayMoveOn(state) ? goLive({ ...state, retry: undefined }) : outcome(state);
}

/**
 * Whether a viewer at the end of their recording is to be taken to another origin's.
 * @param {State} state
 */
function goesOnElsewhere(state) {
  return continuesElsewhere(state) && !isChosen(state);
}

/**
 * Leaves a playlist that will not serve the viewer much longer.
 * @param {State} state
 */
function keepPlaying(state) {
  const position = positionOf(state);
  if (hasOverrun(state)) {
    const isPastIt = staysLive(state) || position >= rangeOf(state).end;
    return isPastIt && mayMoveOn(state) ? goLive(state) : loadRemainder(state);
  }
  const behind = state.playlist !== undefined && !state.atLive;
  const slidingOut = isSliding(state) && behind && !staysListed(state, position);
  const wantsLive = staysLive(state) && !isConfined(state) && state.broadcast?.live !== false;
  if (wantsLive && (slidingOut || continuesElsewhere(state))) return goLive(state);
  if (slidingOut) return loadFrom(state, Math.max(position, rangeOf(state).start));
  return playOn(state);
}

/**
 * A playlist may tell of a broadcast's end some seconds before the next summary would.
 * @param {State} state
 */
function onEnded(state) {
  const next = playOn(state);
  const mayBeOver = next.effects.length === 0 && state.broadcast !== undefined;
  return mayBeOver ? outcome(next.state, { type: "pollIn", ms: waitingPollMs }) : next;
}

/**
 * Goes on from an obstacle, from the end of a stretch, or from the end of a stream that has since come back.
 * @param {State} state
 */
function playOn(state) {
  const { video, playlist, summary, broadcast, obstacle } = state;
  if (awaitsNext(state)) return mayMoveOn(state) ? goLive(state) : outcome(state);
  if (video.ended && obstacle) return overcome(state, obstacle);
  if (!video.ended || isConfined(state)) return outcome(state);
  if (!playlist || !summary) return outcome(state);
  if ((broadcast ?? summary).end > playlist.end + slackSeconds) return loadFrom(state, playlist.end + 0.001);
  if (goesOnElsewhere(state)) return goLive(state);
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

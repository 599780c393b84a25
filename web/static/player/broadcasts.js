// The player's decisions about which broadcast to play, and when to play none. They are part of machine.js.

import { asksForLive, parseLink, translate } from "./links.js";
import { endMarginSeconds, load, loadFrom, outcome, waitingPollMs, withoutEngine } from "./loading.js";
import { firstQuery, isClosed, liveQuery, liveQueryIn, namesEnd, startOf } from "./queries.js";
import { continuesElsewhere, hasLiveEdge, isChosen, positionOf, rangeOf, slackSeconds } from "./state.js";

/** @typedef {import("./state.js").State} State */
/** @typedef {import("./state.js").Current} Current */
/** @typedef {import("./stream.js").Summary} Summary */
/** @typedef {import("./machine.js").Outcome} Outcome */
/** @typedef {import("./messages.js").Reason} Reason */

/**
 * Loads what the page's URL names, or else what is live.
 * @param {State} state
 * @returns {Outcome}
 */
export function begin(state) {
  const { link, summary } = state;
  if (!summary) return outcome(state);
  if (link.broadcast !== undefined) return beginChosen(state, summary);
  if (link.recording !== undefined && !asksForLive(link.rest)) return beginRange(state, summary);
  if (summary.broadcast === undefined) return beginWhole(state);

  if (continuesElsewhere(state)) return moveToOtherOrigin(state);
  const broadcast = latestOf(summary);
  if (!summary.live && !summary.kept) return standBy(state, "nothingOn");
  const { query } = translate(asksForLive(link.rest) ? link.rest : "", broadcast);
  return loadIn(state, broadcast, query);
}

/**
 * Begins on a node that knows no broadcasts: at the live edge, or at the beginning of a stream that has ended.
 * @param {State} state
 */
function beginWhole(state) {
  const whole = { ...state, broadcast: undefined };
  const { rest } = state.link;
  if (rest !== "" && asksForLive(rest)) return load(whole, { query: rest });
  return hasLiveEdge(state) ? load(whole, { query: liveQuery }) : loadFrom(whole, rangeOf(whole).start);
}

/**
 * Begins at a range in seconds of the recording, which may span broadcasts.
 * @param {State} state
 * @param {Summary} summary
 */
function beginRange(state, summary) {
  const { rest } = state.link;
  const moment = startOf(rest) ?? summary.oldest;
  if (!isClosed(rest) && moment < summary.oldest - slackSeconds) return refuse(state, "momentExpired");
  return load(state, { query: firstQuery(rest) });
}

/**
 * Finds the broadcast that the page's URL names.
 * @param {State} state
 * @param {Summary} summary
 */
function beginChosen(state, summary) {
  const latest = latestOf(summary);
  const number = typeof state.link.broadcast === "number" ? state.link.broadcast : latest.number;
  if (summary.broadcast === undefined) {
    // The first broadcast counts its seconds as the recording does. Where the others begin, this node cannot say.
    if (number > 1) return standBy(state, "noBroadcasts");
    return asksForLive(state.link.rest) ? beginWhole(state) : beginRange(state, summary);
  }
  if (number > latest.number) return standBy(state, summary.kept ? "gone" : "toCome");
  const hasNothing = !summary.live && summary.oldest >= summary.end;
  if (hasNothing && state.link.broadcast === "latest") return standBy(state, "nothingOn");
  if (number === latest.number) return playChosen(state, latest);
  return outcome(state, { type: "fetchBroadcast", recording: summary.recording, number });
}

/**
 * @param {State} state
 * @param {Current} broadcast
 */
function playChosen(state, broadcast) {
  const { recording, number, oldest, end, live } = broadcast;
  // From here on the link stands for this broadcast, though another becomes the latest or takes its number.
  const chosen = { ...state, link: { ...state.link, recording, broadcast: number } };
  if (!live && oldest >= end) return expire(chosen);

  const { query, closed, moment } = translate(state.link.rest, broadcast);
  if (moment !== undefined) {
    const entered = { ...chosen, broadcast };
    if (!closed && moment < oldest - slackSeconds) return refuse(entered, "momentExpired");
    if (!live && moment >= end) return refuse(entered, "pastEnd");
  }
  return loadIn({ ...chosen, closedRange: closed ? query : "" }, broadcast, query);
}

/**
 * @param {State} state
 * @param {Current} broadcast
 * @param {string} query
 */
function loadIn(state, broadcast, query) {
  const start = startOf(query);
  const atLive = broadcast.live && start === undefined;
  const position = start ?? (atLive ? broadcast.end : broadcast.oldest);
  return load({ ...state, broadcast, position, atLive, retry: undefined }, { query });
}

/**
 * Acts on what the server's list says of one broadcast.
 * @param {State} state
 * @param {import("./machine.js").BroadcastEvent} event
 * @returns {Outcome}
 */
export function onBroadcast(state, { reply, recording, number }) {
  const { phase, link, broadcast, summary } = state;
  const listed = reply.broadcasts?.find((other) => other.number === number);
  const found = listed && { ...listed, recording };
  const isAwaited = phase.name === "waiting" && !phase.request && link.broadcast === number;
  if (!isAwaited || summary?.recording !== recording) {
    const isCurrent = broadcast?.recording === recording && broadcast.number === number;
    return outcome(isCurrent && found ? { ...state, broadcast: found } : state);
  }
  if (found) return playChosen(state, found);
  if (reply.broadcasts) return expire(state);
  return outcome({ ...state, notice: { reason: reply.status === 404 ? "noBroadcasts" : "network" } });
}

/**
 * Returns the state with a fresh summary of the same recording, and what that tells of the viewer's broadcast.
 * @param {State} state
 * @param {Summary} fresh
 * @returns {Outcome}
 */
export function inform(state, fresh) {
  const summary = withBroadcast(fresh, state.summary);
  const { broadcast } = state;
  const next = { ...state, summary };
  if (!broadcast) return outcome(next);
  const latest = latestOf(summary);
  if (summary.broadcast === broadcast.number) return outcome({ ...next, broadcast: { ...broadcast, ...latest } });
  if (!broadcast.live || latest.number <= broadcast.number) return outcome(next);
  // It has ended between two polls, at the latest where the newest one begins. The list says where.
  const { recording, number } = broadcast;
  const ended = { ...broadcast, live: false, end: latest.start };
  return outcome({ ...next, broadcast: ended }, { type: "fetchBroadcast", recording, number });
}

/**
 * A PoP of the first release names no broadcast. What another PoP has said holds until the stream has ended and grown.
 * @param {Summary} fresh
 * @param {Summary | undefined} before
 * @returns {Summary}
 */
function withBroadcast(fresh, before) {
  if (fresh.broadcast !== undefined || before?.recording !== fresh.recording) return fresh;
  const hasBegunAgain = !before.live && fresh.end > before.end;
  if (hasBegunAgain) return fresh;
  return { ...fresh, broadcast: before.broadcast, broadcastStart: before.broadcastStart, kept: before.kept };
}

/**
 * @param {Summary} summary
 * @returns {Current}
 */
function latestOf({ recording, broadcast = 1, broadcastStart = 0, oldest, end, live }) {
  return { recording, number: broadcast, start: broadcastStart, oldest: Math.max(broadcastStart, oldest), end, live };
}

/**
 * Returns the state of a viewer who has asked for live, and so has left what the page's URL named.
 * @param {State} state
 * @returns {State}
 */
export function followLive(state) {
  const { summary, link } = state;
  const broadcast = summary?.broadcast === undefined ? undefined : latestOf(summary);
  const namesNothing = link.recording === undefined && link.broadcast === undefined;
  const keepsQuery = namesNothing && (broadcast === undefined || asksForLive(link.rest));
  if (keepsQuery) return { ...state, broadcast };
  return { ...state, broadcast, asked: "", link: parseLink("") };
}

/**
 * Loads the live edge of a viewer who follows it.
 * @param {State} state
 */
export function loadLive(state) {
  if (state.broadcast && continuesElsewhere(state)) return moveToOtherOrigin(state);
  return load({ ...state, position: state.summary?.end, atLive: true }, { query: liveQueryIn(state.broadcast) });
}

/**
 * Each recording numbers its own broadcasts, so the other origin's summary is needed before its playlist.
 * @param {State} state
 * @returns {Outcome}
 */
function moveToOtherOrigin(state) {
  const movingTo = state.summary?.instead;
  const link = { ...state.link, recording: undefined };
  const hasAsked = state.movingTo === movingTo;
  return outcome(
    { ...withoutEngine(state), phase: { name: "waiting" }, broadcast: undefined, link, movingTo },
    { type: "stopEngine" },
    { type: "pollIn", ms: hasAsked ? waitingPollMs : 0 },
  );
}

/**
 * Whether the playlist has run on into the next broadcast, as one does that was not reloaded between the two.
 * @param {State} state
 */
export function hasOverrun({ broadcast, playlist, loaded = "" }) {
  if (!broadcast || broadcast.live || !playlist) return false;
  return playlist.end > broadcast.end + slackSeconds && !namesEnd(loaded);
}

/**
 * Loads what is left of a broadcast that has ended.
 * @param {State} state
 */
export function loadRemainder(state) {
  const { start, end } = rangeOf({ ...state, playlist: undefined });
  return loadFrom(state, Math.max(start, Math.min(positionOf(state), end - endMarginSeconds)));
}

/**
 * Whether a viewer who has nothing more to see in their broadcast is to be taken to a later one.
 * @param {State} state
 */
export function mayMoveOn(state) {
  return state.broadcast?.live === false && !isChosen(state) && hasLiveEdge(state);
}

/**
 * Plays nothing, and says why. Each summary is another chance to begin.
 * @param {State} state
 * @param {Reason} reason
 * @returns {Outcome}
 */
export function standBy(state, reason) {
  const nothing = { broadcast: undefined, position: undefined, retry: undefined, movingTo: undefined };
  return outcome(
    { ...stopped(state, reason), ...nothing, phase: { name: "waiting" }, idle: true },
    { type: "stopEngine" },
  );
}

/**
 * Gives up on a broadcast of which nothing is left.
 * @param {State} state
 */
function expire(state) {
  return outcome({ ...stopped(state, "expired"), broadcast: undefined, idle: true });
}

/**
 * Gives up on the moment that a link names. The viewer may still choose another.
 * @param {State} state
 * @param {Reason} reason
 */
function refuse(state, reason) {
  return outcome({ ...stopped(state, reason), position: rangeOf(state).start, idle: false });
}

/**
 * @param {State} state
 * @param {Reason} reason
 * @returns {State}
 */
function stopped(state, reason) {
  return { ...withoutEngine(state), phase: { name: "failed" }, notice: { reason }, atLive: false, following: false };
}

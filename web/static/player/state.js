// What the player knows, and what follows from that. Nothing here changes a state; machine.js makes the next one.
// Times are seconds of the recording unless they are said to be the video element's.

import { asksForLive, parseLink } from "./links.js";
import { firstQuery, isClosed, isLiveQuery, namesStart } from "./queries.js";

/**
 * @typedef {Waiting | Loading | {name: "playing"} | {name: "failed"}} Phase An engine runs only in "playing", which
 *   includes being paused. In "failed", asking again would not help, so only the viewer or something new moves it on.
 */

/**
 * @typedef {object} Request What to play.
 * @property {string} query
 * @property {boolean} [paused] Whether to stay paused once it has come.
 * @property {number} [from] Where to start, if not where the playlist says.
 * @property {number} [avoid] The start of a segment to stop before, since the browser has refused it.
 */

/**
 * @typedef {object} Waiting It loads as soon as the server has the stream, and has recorded what a retry starts from.
 * @property {"waiting"} name
 * @property {Request} [request] Without one, begin in broadcasts.js chooses what to load.
 */

/**
 * @typedef {object} Loading It has asked for a playlist.
 * @property {"loading"} name
 * @property {Request} request
 */

/**
 * @typedef {object} Video The video element, in its own times.
 * @property {number} time
 * @property {number} bufferedTo
 * @property {boolean} hasMedia
 * @property {boolean} paused
 * @property {boolean} seeking
 * @property {boolean} ended
 */

/**
 * @typedef {object} Placement
 * @property {number} offset The second of the recording at the video element's zero.
 * @property {number} [livePosition] Where a live viewer should be.
 * @property {boolean} [fetching] Whether the engine is waiting for the network.
 */

/** @typedef {import("./engine.js").Span & Placement} Playlist What the engine holds. */

/**
 * @typedef {object} Observation How playback stands at one moment.
 * @property {Video} video
 * @property {Playlist} [playlist] Once an engine has read one.
 */

/** @typedef {import("./stream.js").Broadcast & {recording: string}} Current The broadcast that a viewer is in. */

/**
 * @typedef {object} State
 * @property {Phase} phase
 * @property {import("./messages.js").Notice} [notice]
 * @property {string} asked The query in the page's URL.
 * @property {import("./links.js").Link} link What that stands for.
 * @property {string} closedRange The query that is loaded for it, if it is a range with an end. Otherwise empty.
 * @property {Current} [broadcast] What the player keeps within. Without one, that is the whole recording.
 * @property {boolean} idle Whether there is nothing to play or to seek in.
 * @property {string} [movingTo] Another origin's recording, whose summary is awaited.
 * @property {string} [loaded] The last query that the server accepted.
 * @property {number} loads How many playlists have been asked for. Only the answer to the last one counts.
 * @property {import("./stream.js").Summary} [summary]
 * @property {Video} video
 * @property {Playlist} [playlist]
 * @property {number} [position] Where the picture is, or will be once loading is done.
 * @property {boolean} atLive Whether that is at the live edge.
 * @property {boolean} following Whether the viewer has asked for live, and has neither paused nor gone back since.
 * @property {number} playedTo The video element's time when it last played on, by which a seek back is recognised.
 * @property {number} [from] Where the engine was told to start.
 * @property {import("./recovery.js").Fault} [obstacle] What the engine has stopped loading at. It plays up to there.
 * @property {import("./recovery.js").Retry} [retry] What was done about the last fault in the media.
 * @property {{time: number, ticks: number}} still For how many ticks the video element has been stuck at a time.
 */

/** Two times that are meant to be the same differ by up to this much, as a summary's and a playlist's may. */
export const slackSeconds = 1;
/** A moment this near the start of a sliding window is about to leave it. */
const slidingMarginSeconds = 30;
/** The target duration to assume until a playlist gives one. */
const usualTargetSeconds = 2;

/**
 * @param {string} asked A DVR query, or empty.
 * @returns {State}
 */
export function initialState(asked) {
  const link = parseLink(asked);
  const isPlainRange = link.rest === asked && !asksForLive(asked);
  return {
    phase: { name: "waiting", request: isPlainRange ? { query: firstQuery(asked) } : undefined },
    notice: { reason: "opening" },
    asked,
    link,
    closedRange: isClosed(link.rest) ? link.rest : "",
    idle: true,
    loads: 0,
    video: { time: 0, bufferedTo: 0, hasMedia: false, paused: true, seeking: false, ended: false },
    atLive: true,
    following: false,
    playedTo: 0,
    still: { time: 0, ticks: 0 },
  };
}

/**
 * Returns the state as of an observation. Between two playlists, position and atLive stay as they last were.
 * @param {State} state
 * @param {Observation} observation
 * @returns {State}
 */
export function observe(state, { video, playlist }) {
  const next = { ...state, video, playlist };
  if (!playlist) return next;
  if (video.hasMedia && video.time > 0) {
    next.position = video.time + playlist.offset;
  } else if (state.from !== undefined) {
    next.position = Math.max(state.from, playlist.start);
  } else if (startsAtEnd(state) && playlist.growing) {
    next.position = playlist.livePosition ?? state.position;
  }
  next.atLive = playlist.growing && rangeOf(next).end - positionOf(next) <= liveSeconds(playlist);
  return next;
}

/** @param {State} state */
export function positionOf({ position, playlist }) {
  return position ?? playlist?.start ?? 0;
}

/** @param {State} state */
export function targetOf({ playlist }) {
  return playlist?.target ?? usualTargetSeconds;
}

/**
 * Whether playback should be moving, and has all that it needs from the network.
 * @param {State} state
 */
export function shouldMove(state) {
  const { video, playlist } = state;
  if (!playlist || playlist.fetching) return false;
  if (video.paused || video.ended) return false;
  const awaitsNextSegment = playlist.growing && playlist.end - positionOf(state) < playlist.target;
  return state.obstacle !== undefined || !awaitsNextSegment;
}

/**
 * Returns what the rewind bar covers.
 * @param {State} state
 */
export function rangeOf(state) {
  const { playlist, summary, broadcast } = state;
  const summaryIsOfAnother = recordingOf(state) !== summary?.recording;
  if (playlist && (isConfined(state) || summaryIsOfAnother)) return { start: playlist.start, end: playlist.end };
  const oldest = summary?.oldest ?? 0;
  if (!broadcast) return { start: oldest, end: Math.max(summary?.end ?? 0, playlist?.end ?? 0) };
  const end = broadcast.live ? Math.max(broadcast.end, playlist?.end ?? 0) : broadcast.end;
  return { start: Math.min(end, Math.max(broadcast.oldest, oldest)), end };
}

/**
 * Returns the recording whose seconds the player counts.
 * @param {State} state
 */
export function recordingOf({ broadcast, playlist, summary }) {
  return broadcast?.recording ?? playlist?.recording ?? summary?.recording;
}

/**
 * Whether the viewer's broadcast goes on, or without one, the recording.
 * @param {State} state
 */
export function isLive({ broadcast, summary }) {
  return (broadcast ?? summary)?.live === true;
}

/**
 * Whether the viewer has chosen their broadcast, and so is not to be taken to another.
 * @param {State} state
 */
export function isChosen({ link }) {
  return link.broadcast !== undefined;
}

/**
 * Whether a viewer who came for what is live has seen it to its end.
 * @param {State} state
 */
export function awaitsNext(state) {
  const { broadcast, playlist, video, summary } = state;
  if (!broadcast || broadcast.live || !playlist) return false;
  if (!video.ended || isChosen(state) || summary?.kept) return false;
  const reached = state.obstacle ? positionOf(state) : playlist.end;
  return reached >= broadcast.end - slackSeconds;
}

/**
 * Whether the recording or the broadcast that the page's URL names is no longer there.
 * @param {State} state
 */
export function isDeadLink({ notice }) {
  return notice?.reason === "gone" || notice?.reason === "expired";
}

/**
 * Whether a broadcast is live that came after what the viewer has, or has asked for.
 * @param {State} state
 */
export function newerIsLive(state) {
  const { broadcast, summary } = state;
  if (!hasLiveEdge(state)) return false;
  if (broadcast) return !broadcast.live;
  if (state.idle) return isDeadLink(state);
  return state.position !== undefined && state.position < (summary?.broadcastStart ?? 0) - slackSeconds;
}

/**
 * Returns why there is no picture, if there is none.
 * @param {State} state
 * @returns {State["notice"]}
 */
export function noticeOf(state) {
  return awaitsNext(state) ? { reason: "nothingOn" } : state.notice;
}

/**
 * Whether there is a live edge to go to, in this recording or another origin's.
 * @param {State} state
 */
export function hasLiveEdge({ summary }) {
  return summary?.live === true || summary?.instead !== undefined;
}

/**
 * Whether the stream goes on, but in another origin's recording.
 * @param {State} state
 */
export function continuesElsewhere(state) {
  return state.summary?.instead !== undefined && state.summary.recording === recordingOf(state);
}

/**
 * Whether what is loaded is a closed range that the viewer asked for, which the player does not leave by itself.
 * @param {State} state
 */
export function isConfined({ closedRange, loaded }) {
  return loaded === closedRange;
}

/**
 * Whether what is loaded is the window at the live edge, which drops its oldest segments.
 * @param {State} state
 */
export function isSliding({ loaded }) {
  return loaded !== undefined && isLiveQuery(loaded);
}

/**
 * Whether what is loaded names no start, so that a playlist which grows is played from its end.
 * @param {State} state
 */
export function startsAtEnd({ loaded }) {
  return loaded !== undefined && !namesStart(loaded);
}

/**
 * Whether the viewer is to be kept at the live edge, however far behind playback has fallen.
 * @param {State} state
 */
export function staysLive({ following, playlist }) {
  return following && playlist?.growing === true;
}

/**
 * Whether a moment is in the playlist and not about to slide out, when hls.js would jump to the live edge.
 * @param {State} state
 * @param {number} seconds
 */
export function staysListed(state, seconds) {
  const start = state.playlist?.start ?? 0;
  const oldest = Math.max(state.summary?.oldest ?? 0, state.broadcast?.start ?? 0);
  const dropping = isSliding(state) && start > oldest + slidingMarginSeconds;
  return seconds >= (dropping ? start + slidingMarginSeconds : start);
}

/**
 * Returns the seconds from the picture to where a live viewer should be, or 0 while the picture counts as live. It goes
 * by the playlist alone: when that is late, there is nowhere to catch up to.
 * @param {State} state
 */
export function lagOf(state) {
  const { playlist } = state;
  if (!playlist?.growing || playlist.livePosition === undefined) return 0;
  const position = positionOf(state);
  if (playlist.end - position <= liveSeconds(playlist)) return 0;
  return playlist.livePosition - position;
}

/**
 * How far from the end still counts as live. A viewer starts three target durations from it, and it moves a segment at
 * a time.
 * @param {Playlist} playlist
 */
function liveSeconds(playlist) {
  return 5 * playlist.target + 1;
}

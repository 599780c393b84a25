import {
  accepted,
  answered,
  engineFails,
  goLive,
  holding,
  loads,
  noSummary,
  play,
  playOut,
  pollDue,
  pollLater,
  pollRarely,
  pollSoon,
  rejected,
  seek,
  seekVideo,
  showing,
  start,
  startAt,
  stop,
  summary,
  table,
  ticks,
  videoFires,
} from "./scenario.js";

// The player on nodes that know no broadcasts, and all that it does in the same way within one.

const liveQuery = "window=900";
const range = "start=300&duration=40";
const stretch = (start) => `start=${start}&duration=7200`;

/** Recording A has been live for 5,000 s. The window at its edge holds the last 1,800. */
const live = { recording: "A", live: true, oldest: 0, end: 5000 };
const ended = { ...live, live: false };
const movedToB = { ...ended, instead: "B" };
const liveWindow = { start: 3200, end: 5000, target: 2, growing: true, offset: 3200, livePosition: 4994 };
const past = (start, end) => ({ start, end, target: 2, growing: false, offset: start, recording: "A" });
const nothingOn = "Nothing is on. The next broadcast has not started yet, and will play here as soon as it does.";
const unreachable = "The stream cannot be reached just now. Trying again…";
const damaged = "This part of the stream is damaged and cannot be decoded.";
const noKeyframe = "This part of the stream has no picture to start from.";
const noCodec = "This browser cannot play the stream’s video or audio format.";

const loadingLive = [summary(live), accepted];
const watchingLive = [...loadingLive, showing(liveWindow, 4994), videoFires("timeupdate")];
const rewoundALittle = [...watchingLive, seek(4000), showing(liveWindow, 4000)];
const rewoundFar = [...watchingLive, seek(100), accepted, showing(past(100, 1000), 150)];
const watchingRange = [summary(live), accepted, showing(past(300, 340), 310)];
const watchedToTheEnd = [summary(ended), accepted, showing(past(0, 5000), 5000, { ended: true, paused: true })];

table("opening the page", {
  "it first asks for the summary": {
    moves: [pollDue],
    effects: [{ type: "fetchSummary", recording: undefined, expected: undefined }],
    phase: "waiting",
    message: "Loading…",
  },
  "a live stream is loaded at its edge": {
    moves: [summary(live)],
    effects: [pollSoon, ...loads(liveQuery)],
    phase: "loading",
    message: "Loading…",
  },
  "an accepted playlist is played": {
    moves: loadingLive,
    effects: [start, play],
    phase: "playing",
    message: "",
    following: true,
  },
  "an ended stream is loaded from its oldest moment": {
    moves: [summary({ ...ended, oldest: 60 })],
    effects: [pollSoon, ...loads(stretch("60.000"), "A")],
    position: 60,
    atLive: false,
  },
  "a link to a moment loads two hours from it": {
    asked: "start=754.2",
    moves: [summary(live)],
    effects: [pollSoon, ...loads(stretch("754.2"), "A")],
  },
  "a link to a moment starts there, and does not follow live": {
    asked: "start=754.2",
    moves: loadingLive,
    effects: [startAt(754.2), play],
    following: false,
  },
  "any other query is loaded as it is": {
    asked: "window=5&rendition=low",
    moves: [summary(live)],
    effects: [pollSoon, ...loads("window=5&rendition=low")],
  },
  "a summary does not start a second load": {
    moves: [summary(live), summary(live)],
    effects: [pollSoon],
    phase: "loading",
  },
  "a browser without HLS is told so": {
    moves: [summary(live), answered({ status: 200 }, { supported: false })],
    effects: [],
    phase: "failed",
    message: "This browser cannot play HLS video, or could not load the player.",
  },
});

table("a stream that comes later", {
  "the page says so, and asks again": {
    moves: [noSummary(404)],
    effects: [pollSoon],
    phase: "waiting",
    message: nothingOn,
  },
  "a server that is away is not taken for that": {
    moves: [noSummary(404), noSummary(0)],
    effects: [pollSoon],
    message: unreachable,
  },
  "it is loaded when it comes": {
    moves: [noSummary(404), summary(live)],
    effects: [pollSoon, ...loads(liveQuery)],
  },
  "the page's query is kept for it": {
    asked: range,
    moves: [noSummary(404), summary(live)],
    effects: [pollSoon, ...loads(range, "A")],
  },
  "the message goes when it plays": {
    moves: [noSummary(404), ...loadingLive],
    message: "",
  },
});

table("a playlist that is not given", {
  "a malformed query is not asked for again": {
    asked: "window=x",
    moves: [summary(live), rejected(400, "window must be a number\n"), summary(live)],
    effects: [pollSoon],
    phase: "failed",
    message: "This cannot be played: window must be a number.",
  },
  "nor is a range that has expired": {
    asked: range,
    moves: [summary(live), rejected(410, "gone")],
    effects: [],
    phase: "failed",
    atLive: false,
  },
  "the viewer can still go live from there": {
    asked: range,
    moves: [summary(live), rejected(410), goLive],
    effects: loads(liveQuery),
  },
  "a range in the future is waited for": {
    asked: range,
    moves: [summary(live), rejected(404, "not yet"), summary(live)],
    effects: [pollSoon, ...loads(range, "A")],
    message: "This cannot be played: not yet.",
  },
  "a server's failure is tried again, and its text is not shown": {
    moves: [summary(live), rejected(502, "bad gateway")],
    effects: [pollSoon],
    phase: "waiting",
    message: unreachable,
    atLive: true,
  },
  "a long error is cut short": {
    moves: [summary(live), rejected(400, "x".repeat(1000))],
    message: `This cannot be played: ${"x".repeat(300)}.`,
  },
  "the answer to an earlier load is ignored": {
    moves: [summary(live), seek(100), answered({ status: 200, url: "URL" }, { load: 1 })],
    effects: [],
    phase: "loading",
  },
});

table("a token that is refused", {
  "playback stops, and the server is seldom asked": {
    moves: [...watchingLive, noSummary(403, "the token has expired")],
    effects: [stop, pollRarely],
    phase: "waiting",
    message: "This cannot be played: the token has expired.",
  },
  "it starts again once it is accepted": {
    moves: [...watchingLive, noSummary(403), summary(live)],
    effects: [pollSoon, ...loads(liveQuery)],
  },
  "a query that has yet to play is kept": {
    asked: range,
    moves: [noSummary(403), summary(live)],
    effects: [pollSoon, ...loads(range, "A")],
  },
  "so is one that is being loaded": {
    asked: range,
    moves: [summary(live), noSummary(403), rejected(403), summary(live)],
    effects: [pollSoon, ...loads(range, "A")],
  },
});

/** The live window 30 s on. */
const laterWindow = { ...liveWindow, start: 3230, end: 5030, livePosition: 5024 };
/** Playback has stood still for those 30 s, and has since loaded up to the edge. */
const leftBehind = (more) => showing(laterWindow, 4994, { bufferedTo: 1830, ...more });

table("a slow first picture", {
  "until it comes, the position is the live edge": {
    moves: [...loadingLive, holding(liveWindow), holding(laterWindow)],
    position: 5024,
    atLive: true,
  },
  "in the past, it is the start of the playlist": {
    asked: "start=100",
    moves: [...loadingLive, holding(past(100, 1000))],
    position: 100,
    atLive: false,
  },
  "the engine's own first seek is no rewind": {
    moves: [...loadingLive, leftBehind({ seeking: true }), videoFires("seeking")],
    following: true,
  },
  "nor is that of a later engine, whose times start again": {
    moves: [...watchingLive, videoFires("emptied"), showing(laterWindow, 4000), videoFires("seeking")],
    following: true,
  },
  "when it comes late, the player jumps to live": {
    moves: [...loadingLive, leftBehind(), videoFires("timeupdate")],
    effects: [seekVideo(1824)],
  },
});

table("catching up", {
  "five target durations and a second behind is still live": {
    moves: [...watchingLive, showing(liveWindow, 4989, { bufferedTo: 1800 }), videoFires("timeupdate")],
    effects: [],
    atLive: true,
  },
  "any more is made up": {
    moves: [...watchingLive, showing(liveWindow, 4988.5, { bufferedTo: 1800 }), videoFires("timeupdate")],
    effects: [seekVideo(1794)],
    atLive: false,
  },
  "not on a link that cannot keep up": {
    moves: [...watchingLive, leftBehind({ bufferedTo: 1794 + 20 }), videoFires("timeupdate")],
    effects: [],
  },
  "more than 20 s loaded shows that it can": {
    moves: [...watchingLive, leftBehind({ bufferedTo: 1794 + 21 }), videoFires("timeupdate")],
    effects: [seekVideo(1824)],
  },
  "not during a seek": {
    moves: [...watchingLive, leftBehind({ seeking: true }), videoFires("timeupdate")],
    effects: [],
  },
  "not while paused": {
    moves: [...watchingLive, leftBehind({ paused: true }), videoFires("timeupdate")],
    effects: [],
  },
  "not when it is the playlist that is late": {
    moves: [...watchingLive, summary({ ...live, end: 5100 }), videoFires("timeupdate")],
    effects: [],
    atLive: false,
  },
  "not once the viewer has paused": {
    moves: [...watchingLive, videoFires("pause"), leftBehind(), videoFires("timeupdate")],
    effects: [],
    following: false,
  },
  "not once the viewer has gone back": {
    moves: [...watchingLive, seek(4984), leftBehind(), videoFires("timeupdate")],
    effects: [],
    following: false,
  },
  "going back with the browser's own controls counts too": {
    moves: [...watchingLive, showing(liveWindow, 4900), videoFires("seeking")],
    following: false,
  },
  "unless the picture is still live": {
    moves: [...watchingLive, showing(liveWindow, 4992), videoFires("seeking")],
    following: true,
  },
  "it begins again when the viewer returns to live": {
    moves: [...watchingLive, videoFires("pause"), goLive, leftBehind(), videoFires("timeupdate")],
    effects: [seekVideo(1824)],
  },
});

table("rewinding and returning to live", {
  "the bar covers the whole recording": {
    moves: [...watchingLive, leftBehind()],
    range: { start: 0, end: 5030 },
  },
  "a short rewind is only a seek": {
    moves: [...watchingLive, seek(4000)],
    effects: [seekVideo(800)],
    phase: "playing",
  },
  "a long one loads a stretch": {
    moves: [...watchingLive, seek(100)],
    effects: loads(stretch("100.000"), "A"),
    position: 100,
    atLive: false,
    message: "",
  },
  "so does one to a moment that is about to leave the window": {
    moves: [...watchingLive, seek(3229)],
    effects: loads(stretch("3229.000"), "A"),
  },
  "a window that holds the whole recording drops nothing": {
    moves: [summary({ ...live, oldest: 3200 }), accepted, showing(liveWindow, 4994), seek(0)],
    effects: [seekVideo(0.001)],
  },
  "a seek past the end of a stretch loads the next": {
    moves: [...rewoundFar, seek(1000)],
    effects: loads(stretch("1000.000"), "A"),
  },
  "a paused viewer stays paused": {
    moves: [...watchingLive, showing(liveWindow, 4994, { paused: true }), seek(100), accepted],
    effects: [startAt(100)],
  },
  "a viewer in the past is left there": {
    moves: [...rewoundALittle, summary(live)],
    effects: [pollLater],
  },
  "one whom the window is leaving gets a stretch": {
    moves: [...rewoundALittle, showing(liveWindow, 3220), summary(live)],
    effects: [pollLater, ...loads(stretch("3220.000"), "A")],
  },
  "unless they had asked for live": {
    moves: [...watchingLive, showing(liveWindow, 3220), summary(live)],
    effects: [pollLater, seekVideo(1794), play],
  },
  "from within the window, live is only a seek": {
    moves: [...rewoundALittle, goLive],
    effects: [seekVideo(1794), play],
    following: true,
  },
  "from a stretch, it loads the window": {
    moves: [...rewoundFar, goLive],
    effects: loads(liveQuery),
    position: 5000,
    atLive: true,
  },
  "a seek to within three target durations of the end means live": {
    moves: [...rewoundFar, seek(4994)],
    effects: loads(liveQuery),
  },
  "at the end of a stretch, the next is played": {
    moves: [...rewoundFar, showing(past(100, 1000), 1000, { ended: true, paused: true }), videoFires("ended")],
    effects: loads(stretch("1000.001"), "A"),
  },
});

table("a confined range", {
  "the bar covers only the range": {
    asked: range,
    moves: watchingRange,
    range: { start: 300, end: 340 },
    following: false,
  },
  "a seek stays after its start": {
    asked: range,
    moves: [...watchingRange, seek(0)],
    effects: [seekVideo(0.001)],
  },
  "and before its end, though the stream is live": {
    asked: range,
    moves: [...watchingRange, seek(9999)],
    effects: [seekVideo(39.5)],
  },
  "playback ends with it": {
    asked: range,
    moves: [...watchingRange, showing(past(300, 340), 340, { ended: true }), videoFires("ended")],
    effects: [],
  },
  "going live leaves it, even while it grows": {
    asked: range,
    moves: [...watchingRange, showing({ ...past(300, 320), growing: true, livePosition: 314 }, 310), goLive],
    effects: loads(liveQuery),
  },
  "the bar then covers the recording": {
    asked: range,
    moves: [...watchingRange, goLive, accepted, showing(liveWindow, 4994)],
    range: { start: 0, end: 5000 },
  },
  "after a failure it is loaded whole": {
    asked: range,
    moves: [...watchingRange, engineFails("network"), summary(live)],
    effects: [pollSoon, ...loads(range, "A")],
  },
  "and the viewer is put back": {
    asked: range,
    moves: [...watchingRange, engineFails("network"), ...loadingLive],
    effects: [startAt(310), play],
  },
  "which is their position until there is a picture": {
    asked: range,
    moves: [...watchingRange, engineFails("network"), ...loadingLive, holding(past(300, 340))],
    position: 310,
  },
});

table("an ended stream", {
  "a seek to its end does not look for live": {
    moves: [summary(ended), accepted, showing(past(0, 5000), 10), seek(5000)],
    effects: [seekVideo(4999.5)],
  },
  "a live viewer plays on to its end": {
    moves: [...watchingLive, showing({ ...liveWindow, growing: false }, 4996), summary(ended)],
    effects: [pollLater],
    atLive: false,
  },
  "playback stays at its end": {
    moves: [...watchedToTheEnd, videoFires("ended"), summary({ ...ended, end: 5001 })],
    effects: [pollLater],
  },
  "and goes on from there if it comes back": {
    moves: [...watchedToTheEnd, summary({ ...live, end: 5010 })],
    effects: [pollLater, ...loads(stretch("5000.001"), "A")],
  },
  "without the viewer pressing Play": {
    moves: [...watchedToTheEnd, summary({ ...live, end: 5010 }), accepted],
    effects: [startAt(5000.001), play],
  },
});

table("an engine that fails", {
  "after a network failure the player waits": {
    moves: [...watchingLive, engineFails("network")],
    effects: [stop, pollSoon],
    phase: "waiting",
    message: unreachable,
    position: 4994,
  },
  "a live viewer returns to live, however far behind": {
    moves: [...watchingLive, leftBehind(), engineFails("network"), summary(live)],
    effects: [pollSoon, ...loads(liveQuery)],
  },
  "a viewer in the past returns there": {
    moves: [...rewoundFar, engineFails("network"), summary(live)],
    effects: [pollSoon, ...loads(stretch("150.000"), "A")],
  },
  "or to the oldest moment that is left": {
    moves: [...rewoundFar, summary({ ...live, oldest: 200 }), engineFails("network"), summary(live)],
    effects: [pollSoon, ...loads(stretch("200.000"), "A")],
  },
  "a paused viewer returns paused": {
    moves: [...watchingLive, showing(liveWindow, 4994, { paused: true }), engineFails("network"), ...loadingLive],
    effects: [start],
    following: false,
  },
});

const segment = (start, end = start + 2) => ({ start, end });
const atItsEnd = { ended: true, paused: true };
const playedUpTo = (playlist, position) => [
  showing(playlist, position, atItsEnd),
  videoFires("pause"),
  videoFires("ended"),
];
/** The viewer is at second 150, and the engine has found other tracks at 160. */
const tracksAhead = [...rewoundFar, engineFails("tracks", segment(160))];
/** A new engine has begun at a second, and fails there. */
const failsAgain = (position, failure) => [accepted, holding(past(position, 1000)), engineFails(failure)];

table("tracks that begin, end or change their codec", {
  "what is loaded is played first": {
    moves: tracksAhead,
    effects: [playOut],
    phase: "playing",
    message: "",
  },
  "a new engine then starts at the change, and nothing is said": {
    moves: [...tracksAhead, ...playedUpTo(past(100, 1000), 159.9)],
    effects: loads(stretch("160.000"), "A"),
    message: "",
  },
  "without the viewer pressing Play": {
    moves: [...tracksAhead, ...playedUpTo(past(100, 1000), 160), accepted],
    effects: [startAt(160), play],
  },
  "a segment that only lacks a track is not played twice": {
    moves: [...tracksAhead, ...playedUpTo(past(100, 1000), 161.9)],
    effects: loads(stretch("162.000"), "A"),
  },
  "a live viewer stays live, and misses nothing": {
    moves: [...watchingLive, engineFails("tracks", segment(4996)), ...playedUpTo(liveWindow, 4996), accepted],
    effects: [startAt(4996), play],
    following: true,
  },
  "a closed range is not left": {
    asked: range,
    moves: [...watchingRange, engineFails("tracks", segment(320)), ...playedUpTo(past(300, 340), 320)],
    effects: loads(range, "A"),
  },
  "a seek into other tracks starts a new engine there": {
    moves: [...rewoundFar, showing(past(100, 1000), 501), engineFails("tracks", segment(500))],
    effects: loads(stretch("501.000"), "A"),
  },
  "a paused viewer stays paused": {
    moves: [
      ...rewoundFar,
      showing(past(100, 1000), 501, { paused: true }),
      engineFails("tracks", segment(500)),
      accepted,
    ],
    effects: [startAt(501)],
  },
  "an engine that has stopped loading serves no seek": {
    moves: [...tracksAhead, seek(500)],
    effects: loads(stretch("500.000"), "A"),
  },
  "nor a return to live": {
    moves: [...watchingLive, engineFails("tracks", segment(4996)), goLive],
    effects: loads(liveQuery),
  },
  "a last segment without sound is the end": {
    moves: [...watchedToTheEnd, showing(past(0, 5000), 4990), engineFails("tracks", segment(4998))].concat(
      playedUpTo(past(0, 5000), 5000),
    ),
    effects: [],
    message: "",
  },
  "a change that a new engine does not get over is skipped": {
    moves: [...tracksAhead, ...playedUpTo(past(100, 1000), 160), accepted, holding(past(160, 1000))].concat(
      engineFails("tracks", segment(160)),
    ),
    effects: loads(stretch("162.000"), "A"),
    message: damaged,
  },
});

const decoderFailsTwice = [...rewoundFar, engineFails("decode"), ...failsAgain(150, "decode")];
const skippedThrice = [...decoderFailsTwice, ...failsAgain(152, "decode"), ...failsAgain(154, "decode")];

table("media that cannot be decoded", {
  "the same place is tried once more, and nothing is said": {
    moves: [...rewoundFar, engineFails("decode")],
    effects: loads(stretch("150.000"), "A"),
    message: "",
  },
  "then a segment is skipped, and the network is not blamed": {
    moves: decoderFailsTwice,
    effects: loads(stretch("152.000"), "A"),
    message: damaged,
  },
  "the message stands until there is a picture": {
    moves: [...decoderFailsTwice, accepted],
    message: damaged,
  },
  "and then goes": {
    moves: [...decoderFailsTwice, accepted, videoFires("loadeddata")],
    message: "",
  },
  "skips double when short ones have not helped": {
    moves: [...skippedThrice, ...failsAgain(156, "decode"), ...failsAgain(160, "decode")],
    effects: loads(stretch("168.000"), "A"),
  },
  "a fault after some playback starts afresh": {
    moves: [...skippedThrice, accepted, showing(past(156, 1000), 200), engineFails("decode")],
    effects: loads(stretch("200.000"), "A"),
    message: "",
  },
  "an unreadable segment is played up to, and skipped": {
    moves: [...rewoundFar, engineFails("unreadable", segment(160)), ...playedUpTo(past(100, 1000), 160)],
    effects: loads(stretch("162.000"), "A"),
    message: damaged,
  },
  "after an append error, what was dropped is loaded again up to that segment": {
    moves: [...rewoundFar, engineFails("rejected", segment(160)), accepted],
    effects: [startAt(150, 160), play],
    message: "",
  },
  "an append error in the segment being shown skips it": {
    moves: [...rewoundFar, engineFails("rejected", segment(149))],
    effects: loads(stretch("151.000"), "A"),
    message: damaged,
  },
  "at the live edge, the player waits for more to be recorded": {
    moves: [...watchingLive, showing(liveWindow, 4998), engineFails("unreadable", segment(4998)), summary(live)],
    effects: [pollSoon],
    phase: "waiting",
    message: damaged,
  },
  "and then plays that": {
    moves: [...watchingLive, showing(liveWindow, 4998), engineFails("unreadable", segment(4998))].concat(
      summary({ ...live, end: 5002 }),
      accepted,
    ),
    effects: [startAt(5000), play],
    following: true,
  },
  "at the end of a closed range, it gives up": {
    asked: range,
    moves: [...watchingRange, showing(past(300, 340), 338), engineFails("unreadable", segment(338))],
    effects: [stop],
    phase: "failed",
    message: damaged,
  },
});

const lacksCodec = [...loadingLive, holding(liveWindow), engineFails("codec", segment(4994, 5000))];

table("a codec that the browser lacks", {
  "the page says so, and does not ask for the same again": {
    moves: [...lacksCodec, summary(live)],
    effects: [pollSoon],
    message: noCodec,
  },
  "what is recorded later is tried": {
    moves: [...lacksCodec, summary({ ...live, end: 5002 })],
    effects: [pollSoon, ...loads(liveQuery)],
    message: noCodec,
  },
  "in the past, playback goes on from the next discontinuity": {
    moves: [...rewoundFar, engineFails("codec", segment(150, 700))],
    effects: loads(stretch("700.000"), "A"),
  },
  "an outage meanwhile is told, and then the codec again": {
    moves: [...lacksCodec, noSummary(0), summary(live)],
    message: noCodec,
  },
  "another origin that takes over is tried": {
    moves: [...lacksCodec, summary(movedToB)],
    effects: [pollSoon, ...loads(liveQuery, "B")],
  },
  "the viewer can still rewind": {
    moves: [...lacksCodec, seek(100), accepted],
    effects: [startAt(100), play],
    message: "",
  },
});

table("playback that stands still", {
  "hls.js has five seconds to get it going": {
    moves: [...rewoundFar, ...ticks(5)],
    effects: [],
  },
  "then a new engine starts there": {
    moves: [...rewoundFar, ...ticks(6)],
    effects: loads(stretch("150.000"), "A"),
    message: "",
  },
  "if that stands still too, a segment is skipped": {
    moves: [...rewoundFar, ...ticks(6), accepted, showing(past(148, 1000), 150), ...ticks(6)],
    effects: loads(stretch("152.000"), "A"),
    message: damaged,
  },
  "a browser that keeps nothing has no picture to start from": {
    moves: [...rewoundFar, showing(past(100, 1000), 150, { bufferedTo: 0 }), ...ticks(6)],
    effects: loads(stretch("180.000"), "A"),
    message: noKeyframe,
  },
  "any progress starts the count again": {
    moves: [...rewoundFar, ...ticks(5), showing(past(100, 1000), 150.1), ...ticks(5)],
    phase: "playing",
  },
  "a slow network is no fault in the media": {
    moves: [...rewoundFar, showing({ ...past(100, 1000), fetching: true }, 150), ...ticks(60)],
    phase: "playing",
  },
  "nor is a live stream that has run out": {
    moves: [...watchingLive, showing(liveWindow, 4999.9), ...ticks(60)],
    phase: "playing",
  },
  "nor is a pause": {
    moves: [...rewoundFar, showing(past(100, 1000), 150, { paused: true }), ...ticks(60)],
    phase: "playing",
  },
  "a video that stops at an obstacle without ending is taken past it": {
    moves: [...tracksAhead, showing(past(100, 1000), 159.9), ...ticks(6)],
    effects: loads(stretch("160.000"), "A"),
  },
});

const republished = { recording: "C", live: true, oldest: 0, end: 8 };

table("delete and republish", {
  "what is loaded plays on": {
    moves: [...watchingLive, noSummary(404)],
    effects: [pollLater],
    message: "",
  },
  "once that fails, the page waits for the stream": {
    moves: [...watchingLive, engineFails("network"), noSummary(404)],
    message: nothingOn,
  },
  "the new recording is played live, wherever the viewer was": {
    moves: [...rewoundFar, summary(republished)],
    effects: [pollLater, ...loads(liveQuery)],
    range: { start: 0, end: 8 },
  },
  "or from its beginning if it has ended": {
    moves: [...rewoundFar, summary({ ...republished, live: false })],
    effects: [pollLater, ...loads(stretch("0.000"), "C")],
  },
  "a query of the old recording is dropped": {
    asked: range,
    moves: [...watchingRange, engineFails("network"), summary(republished)],
    effects: [pollSoon, ...loads(liveQuery)],
  },
  "a player that was waiting for another codec tries the new recording": {
    moves: [...watchingLive, engineFails("codec"), summary(republished)],
    effects: [pollSoon, ...loads(liveQuery)],
  },
});

const windowOfB = { start: 0, end: 90, target: 2, growing: true, offset: 0, livePosition: 84, recording: "B" };

table("a change of PoP or of recording", {
  "any PoP is asked about the recording that the playlist names": {
    moves: [...loadingLive, showing(windowOfB, 84), pollDue],
    effects: [{ type: "fetchSummary", recording: "B", expected: "B" }],
  },
  "between playlists, about that of the last summary": {
    moves: [...rewoundFar, engineFails("network"), pollDue],
    effects: [{ type: "fetchSummary", recording: "A", expected: "A" }],
  },
  "a playlist that names none is of whichever the PoP offers": {
    moves: [...watchingLive, pollDue],
    effects: [{ type: "fetchSummary", recording: undefined, expected: "A" }],
  },
  "a PoP that does not answer leaves playback alone": {
    moves: [...watchingLive, noSummary(0)],
    effects: [pollLater],
    message: "",
  },
  "the bar ignores a summary of another recording": {
    moves: [...loadingLive, showing(windowOfB, 84)],
    range: { start: 0, end: 90 },
    atLive: true,
  },
  "an engine that has changed recording is replaced at once": {
    moves: [...watchingLive, engineFails("moved")],
    effects: loads(liveQuery),
    message: "",
  },
  "a viewer in the past then stays in their own recording": {
    moves: [...rewoundFar, engineFails("moved")],
    effects: loads(stretch("150.000"), "A"),
  },
  "a newcomer goes to the origin that is live": {
    moves: [summary(movedToB)],
    effects: [pollSoon, ...loads(liveQuery, "B")],
  },
  "so does a live viewer": {
    moves: [...watchingLive, summary(movedToB)],
    effects: [pollLater, ...loads(liveQuery, "B")],
  },
  "a viewer in the past does not": {
    moves: [...rewoundALittle, summary(movedToB)],
    effects: [pollLater],
  },
  "until they ask for live": {
    moves: [...rewoundALittle, summary(movedToB), goLive],
    effects: loads(liveQuery, "B"),
  },
  "or reach the end of their recording": {
    moves: [...watchedToTheEnd, summary(movedToB)],
    effects: [pollLater, ...loads(liveQuery, "B")],
  },
  "a range that a dead origin will never record is given up for live": {
    asked: "start=6000",
    moves: [summary(movedToB), rejected(404), summary(movedToB)],
    effects: [pollSoon, ...loads(liveQuery, "B")],
  },
});

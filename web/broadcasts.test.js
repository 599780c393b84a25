import {
  accepted,
  engineFails,
  goLive,
  happen,
  loads,
  noSummary,
  open,
  play,
  pollDue,
  pollLater,
  pollSoon,
  rejected,
  seek,
  seekVideo,
  showing,
  startAt,
  stop,
  summary,
  table,
  videoFires,
} from "./scenario.js";

// Recording A has three broadcasts: seconds 0 to 1,000, 1,000 to 3,000, and from there on.

const third = { recording: "A", live: true, oldest: 0, end: 5000, broadcast: 3, broadcastStart: 3000 };
const offAir = { ...third, live: false };
const fourth = { ...third, end: 5002, broadcast: 4, broadcastStart: 5000 };
const second = { number: 2, start: 1000, oldest: 1000, end: 3000, live: false };
const anew = { recording: "C", live: true, oldest: 0, end: 8, broadcast: 1 };
/** What a PoP of the first release would say. */
const unnumbered = ({ broadcast, broadcastStart, ...rest }) => rest;

const liveIn = (number) => `window=900&broadcast=${number}`;
const part = (start, end) => ({ start, end, target: 2, growing: false, offset: start, recording: "A" });
const liveWindow = { ...part(3200, 5000), growing: true, livePosition: 4994 };
const atItsEnd = { ended: true, paused: true };

const listReply = (number, reply) => happen({ type: "broadcast", reply, recording: "A", number });
const listed = (broadcast) => listReply(broadcast.number, { status: 200, broadcasts: [broadcast] });
const asksFor = (number) => ({ type: "fetchBroadcast", recording: "A", number });
const asksAbout = (recording, expected) => ({ type: "fetchSummary", recording, expected });

const nothingOn = "Nothing is on. The next broadcast has not started yet, and will play here as soon as it does.";
const gone = "This recording is no longer available.";
const expired = "This broadcast has expired, and is no longer available.";
const momentExpired = "This moment has expired, and is no longer available. The rewind bar has what is left.";
const tooOld = "This server is too old to find that broadcast.";

const watchingLive = [summary(third), accepted, showing(liveWindow, 4994)];
const behindInEnded = [...watchingLive, seek(4000), showing(part(3200, 5000), 4000), summary(offAir)];
const watchedToTheEnd = [...watchingLive, showing(part(3200, 5000), 5000, atItsEnd), summary(offAir)];
const watchingSecond = [summary(offAir), listed(second), accepted, showing(part(1000, 3000), 1500)];

table("with nothing on", {
  "a viewer who comes early is played nothing": {
    moves: [summary(offAir)],
    effects: [pollSoon, stop],
    phase: "waiting",
    message: nothingOn,
    idle: true,
  },
  "nor one who asks for live": { asked: "live&rendition=low", moves: [summary(offAir)], message: nothingOn },
  "there is nothing to seek in": { moves: [summary(offAir), seek(10)], effects: [] },
  "and no live edge": { moves: [summary(offAir), goLive], effects: [] },
  "the server chooses the recording": {
    moves: [summary(offAir), pollDue],
    effects: [asksAbout(undefined, "A")],
  },
  "the next broadcast begins by itself": {
    moves: [summary(offAir), summary(fourth)],
    effects: [pollSoon, ...loads(liveIn(4), "A")],
    newerIsLive: false,
  },
  "in the rendition that was asked for": {
    asked: "rendition=low",
    moves: [summary(offAir), summary(fourth)],
    effects: [pollSoon, ...loads(`${liveIn(4)}&rendition=low`, "A")],
  },
  "one that came and went while the device slept does not": {
    moves: [summary(offAir), summary({ ...fourth, live: false })],
    message: nothingOn,
  },
  "a recording that is begun anew does": {
    moves: [summary(offAir), noSummary(404), summary(anew)],
    effects: [pollSoon, ...loads(liveIn(1), "C")],
  },
  "a PoP of the first release does not start the past": {
    moves: [summary(offAir), summary(unnumbered(offAir))],
    message: nothingOn,
  },
  "but does start what is live": {
    moves: [summary(offAir), summary(unnumbered(fourth))],
    effects: [pollSoon, ...loads("window=900")],
  },
  "a kept stream plays from its beginning": {
    moves: [summary({ ...anew, live: false, kept: true })],
    effects: [pollSoon, ...loads("start=0.000&end=8.000", "C")],
  },
  "and promises nothing at its end": {
    moves: [summary({ ...offAir, kept: true }), accepted, showing(part(3000, 5000), 5000, atItsEnd)],
    message: "",
  },
});

table("a live broadcast", {
  "the bar spans it": { moves: watchingLive, range: { start: 3000, end: 5000 }, position: 4994, atLive: true },
  "or what is left of it": {
    moves: [...watchingLive, summary({ ...third, oldest: 3100 })],
    range: { start: 3100, end: 5000 },
  },
  "a rewind stops at its beginning, and asks in seconds of the recording": {
    moves: [...watchingLive, seek(0)],
    effects: loads("start=3000.000&duration=7200", "A"),
  },
  "a window that holds all of it drops nothing": {
    moves: [summary({ ...third, broadcastStart: 3200 }), accepted, showing(liveWindow, 4994), seek(0)],
    effects: [seekVideo(0.001)],
  },
  "after an outage it is played again": {
    moves: [...watchingLive, engineFails("network"), summary(third)],
    effects: [pollSoon, ...loads(liveIn(3), "A")],
  },
  "unless it is over": {
    moves: [...watchingLive, engineFails("network"), summary(offAir)],
    message: nothingOn,
    idle: true,
  },
  "or another has begun": {
    moves: [...watchingLive, engineFails("network"), summary(fourth)],
    effects: [pollSoon, asksFor(3), ...loads(liveIn(4), "A")],
  },
  "a PoP that is behind changes nothing": {
    moves: [...watchingLive, summary({ ...offAir, broadcast: 2, broadcastStart: 1000, end: 3000 })],
    effects: [pollLater],
    range: { start: 3000, end: 5000 },
  },
  "a PoP of the first release still tells of its end": {
    moves: [...watchingLive, showing(part(3200, 5000), 5000, atItsEnd), summary(unnumbered(offAir))],
    message: nothingOn,
  },
});

/** The playlist was not reloaded between two broadcasts, and has gone on into the second. */
const overrun = { ...liveWindow, end: 5010, livePosition: 5004 };

table("the end of a broadcast", {
  "a viewer plays on to it": { moves: behindInEnded, effects: [pollLater], message: "" },
  "the end of the video hastens the next poll": {
    moves: [...watchingLive, showing(part(3200, 5000), 5000, atItsEnd), videoFires("ended")],
    effects: [pollSoon],
  },
  "they are then told that nothing is on": { moves: watchedToTheEnd, message: nothingOn, idle: false },
  "and can still rewind": {
    moves: [...watchedToTheEnd, seek(3100)],
    effects: loads("start=3100.000&end=5000.000", "A"),
    message: "",
  },
  "the next begins by itself": {
    moves: [...watchedToTheEnd, summary(fourth)],
    effects: [pollSoon, ...loads(liveIn(4), "A")],
    range: { start: 5000, end: 5002 },
  },
  "without the viewer pressing Play": {
    moves: [...watchedToTheEnd, summary(fourth), accepted],
    effects: [startAt(undefined), play],
  },
  "also after the recording was deleted": {
    moves: [...watchedToTheEnd, noSummary(404), summary(anew)],
    effects: [pollSoon, ...loads(liveIn(1), "C")],
  },
  "and when its last segment had no sound": {
    moves: [
      ...behindInEnded,
      engineFails("tracks", { start: 4998, end: 5000 }),
      showing(part(3200, 5000), 5000, atItsEnd),
      summary(fourth),
    ],
    effects: [pollSoon, ...loads(liveIn(4), "A")],
  },
  "or could not be played": {
    moves: [...watchingLive, engineFails("codec", { start: 4994, end: 5000 }), summary(offAir), summary(fourth)],
    effects: [pollSoon, ...loads(liveIn(4), "A")],
  },
  "a viewer who is behind is told of the next, and not moved": {
    moves: [...behindInEnded, summary(fourth)],
    effects: [pollLater],
    newerIsLive: true,
    range: { start: 3000, end: 5000 },
  },
  "not by a seek to the end either": {
    moves: [...behindInEnded, summary(fourth), seek(9999)],
    effects: [seekVideo(1799.5)],
  },
  "until they ask": {
    moves: [...behindInEnded, summary(fourth), goLive],
    effects: loads(liveIn(4), "A"),
    newerIsLive: false,
  },
  "or have seen all of theirs": {
    moves: [...behindInEnded, summary(fourth), showing(part(3200, 5000), 5000, atItsEnd), videoFires("ended")],
    effects: loads(liveIn(4), "A"),
  },
  "an end that no summary told of is looked up": {
    moves: [
      ...watchingLive,
      summary({ ...third, broadcast: 6, broadcastStart: 9000, end: 9010 }),
      listed({ number: 3, start: 3000, oldest: 3000, end: 5500, live: false }),
    ],
    range: { start: 3000, end: 5500 },
  },
  "a playlist that has overrun is cut back for a viewer who is behind": {
    moves: [...watchingLive, seek(4000), showing(overrun, 4000), summary(fourth)],
    effects: [pollLater, asksFor(3), ...loads("start=4000.000&end=5000.000", "A")],
  },
  "and left for the next broadcast by one who is live": {
    moves: [...watchingLive, showing(overrun, 5004), summary(fourth)],
    effects: [pollLater, asksFor(3), ...loads(liveIn(4), "A")],
  },
});

table("a chosen broadcast", {
  "it is looked up": { asked: "broadcast=2", moves: [summary(third)], effects: [pollSoon, asksFor(2)] },
  "and played from its beginning": {
    asked: "broadcast=2",
    moves: [summary(third), listed(second)],
    effects: loads("start=1000.000&end=3000.000", "A"),
    range: { start: 1000, end: 3000 },
    newerIsLive: true,
  },
  "the latest needs no lookup": {
    asked: "broadcast=latest",
    moves: [summary(offAir)],
    effects: [pollSoon, ...loads("start=3000.000&end=5000.000", "A")],
  },
  "one that is live is played at its edge": {
    asked: "broadcast=3",
    moves: [summary(third)],
    effects: [pollSoon, ...loads(liveIn(3), "A")],
  },
  "one that is to come is waited for": {
    asked: "broadcast=4",
    moves: [summary(third)],
    message: "This broadcast has not started yet. It will play here as soon as it does.",
    newerIsLive: false,
  },
  "and then played": {
    asked: "broadcast=4",
    moves: [summary(third), summary(fourth)],
    effects: [pollSoon, ...loads(liveIn(4), "A")],
  },
  "seconds count from its beginning": {
    asked: "broadcast=2&start=30",
    moves: [summary(third), listed(second), accepted],
    effects: [startAt(1030), play],
  },
  "a range within it is not left": {
    asked: "broadcast=2&start=30&duration=10",
    moves: [summary(third), listed(second), accepted, showing(part(1030, 1040), 1040, atItsEnd), summary(third)],
    effects: [pollLater],
    range: { start: 1030, end: 1040 },
  },
  "its viewer is not moved at its end": {
    asked: "broadcast=2",
    moves: [...watchingSecond, showing(part(1000, 3000), 3000, atItsEnd), summary(fourth)],
    effects: [pollLater],
    message: "",
    newerIsLive: true,
  },
  "nor when it is no longer the latest": {
    asked: "broadcast=latest",
    moves: [summary(offAir), accepted, noSummary(403), summary(fourth)],
    effects: [pollSoon, asksFor(3)],
  },
  "nor by another origin": {
    asked: "broadcast=2",
    moves: [...watchingSecond, showing(part(1000, 3000), 3000, atItsEnd), summary({ ...offAir, instead: "B" })],
    effects: [pollLater],
    newerIsLive: true,
  },
  "going live leaves it, and its URL": {
    asked: "broadcast=2",
    moves: [...watchingSecond, summary(fourth), goLive],
    effects: loads(liveIn(4), "A"),
    address: "",
  },
  "choosing one stops what plays": {
    moves: [...watchingLive, open("recording=A&broadcast=2")],
    effects: [stop, asksAbout("A", "A")],
    address: "recording=A&broadcast=2",
  },
  "a lookup for an earlier choice is ignored": {
    asked: "broadcast=2",
    moves: [summary(third), open("broadcast=1"), listed(second)],
    effects: [],
  },
  "a lookup that fails is tried again": {
    asked: "broadcast=2",
    moves: [summary(third), listReply(2, { status: 502 }), summary(third)],
    effects: [pollSoon, asksFor(2)],
    message: "The stream cannot be reached just now. Trying again…",
  },
});

table("a link that leads nowhere", {
  "its recording is asked for": { asked: "recording=A&broadcast=1", moves: [pollDue], effects: [asksAbout("A")] },
  "another recording is not played in its place, but offered": {
    asked: "recording=A&broadcast=1&start=2",
    moves: [summary(anew), summary(anew)],
    effects: [pollLater, stop],
    message: gone,
    newerIsLive: true,
  },
  "the offer can be taken": {
    asked: "recording=A&broadcast=1",
    moves: [summary(anew), goLive],
    effects: loads(liveIn(1), "C"),
  },
  "its stream has been deleted": { asked: "recording=A&start=2", moves: [noSummary(404)], message: gone },
  "it plays if its origin comes back": {
    asked: "recording=A&start=2",
    moves: [summary(anew), summary(third)],
    effects: [pollLater, ...loads("start=2&duration=7200", "A")],
  },
  "its recording is replaced while it plays": {
    asked: "broadcast=2",
    moves: [...watchingSecond, summary({ ...anew, broadcast: 2 })],
    message: gone,
  },
  "its broadcast has expired": {
    asked: "broadcast=2",
    moves: [summary(third), listReply(2, { status: 200, broadcasts: [] }), summary(third)],
    effects: [pollLater],
    message: expired,
    newerIsLive: true,
  },
  "so has the latest, and the next is waited for": {
    asked: "broadcast=latest",
    moves: [summary({ ...offAir, oldest: 5000 })],
    message: nothingOn,
  },
  "its moment has expired": {
    asked: "broadcast=2&start=30",
    moves: [summary(third), listed({ ...second, oldest: 1500 }), summary(third)],
    message: momentExpired,
  },
  "what is left can be played": {
    asked: "broadcast=2&start=30",
    moves: [summary(third), listed({ ...second, oldest: 1500 }), seek(0)],
    effects: loads("start=1500.000&end=3000.000", "A"),
  },
  "a moment that its broadcast never reached is not taken from the next": {
    asked: "broadcast=3&start=2001",
    moves: [summary(third), rejected(404), summary(offAir), summary(fourth)],
    message: "This broadcast ended before that moment.",
  },
  "a node of the first release cannot find it": {
    asked: "broadcast=2&start=30",
    moves: [summary(unnumbered(third))],
    message: tooOld,
  },
  "unless it is the first": {
    asked: "broadcast=1&start=30",
    moves: [summary(unnumbered(third))],
    effects: [pollSoon, ...loads("start=30&duration=7200", "A")],
  },
});

table("a URL that names no broadcast", {
  "its seconds are the recording's": {
    asked: "start=754.2",
    moves: [summary(offAir)],
    effects: [pollSoon, ...loads("start=754.2&duration=7200", "A")],
    range: { start: 0, end: 5000 },
  },
  "it plays on across broadcasts": {
    asked: "start=754.2",
    moves: [summary(offAir), accepted, showing(part(754, 5000), 5000, atItsEnd), summary(fourth)],
    effects: [pollLater, ...loads("start=5000.001&duration=7200", "A")],
  },
  "its viewer is told of a newer one": {
    asked: "start=754.2",
    moves: [summary(third), accepted, showing(part(754, 5000), 800)],
    newerIsLive: true,
  },
  "going live enters that one": {
    asked: "start=754.2",
    moves: [summary(third), accepted, showing({ ...liveWindow, start: 754, offset: 754 }, 800), goLive],
    effects: [seekVideo(4240), play],
    range: { start: 3000, end: 5000 },
    address: "",
  },
});

const movedToB = { ...third, instead: "B" };
const onB = { recording: "B", live: true, oldest: 0, end: 90, broadcast: 7, broadcastStart: 30 };

table("two origins, each with its own numbers", {
  "a live viewer asks at once about the one that goes on": {
    moves: [...watchingLive, summary(movedToB)],
    effects: [pollLater, stop, { type: "pollIn", ms: 0 }],
    message: "",
  },
  "by its id": { moves: [...watchingLive, summary(movedToB), pollDue], effects: [asksAbout("B", "A")] },
  "and plays its broadcast": {
    moves: [...watchingLive, summary(movedToB), summary(onB)],
    effects: [pollSoon, ...loads(liveIn(7), "B")],
    range: { start: 30, end: 90 },
  },
  "so does one who was waiting": {
    moves: [summary(offAir), summary({ ...offAir, instead: "B" }), summary(onB)],
    effects: [pollSoon, ...loads(liveIn(7), "B")],
  },
  "a PoP that lacks it is not hammered": {
    moves: [...watchingLive, summary(movedToB), summary(movedToB)],
    effects: [pollSoon, stop, pollSoon],
  },
  "a late summary of the first is ignored": {
    moves: [
      summary(onB),
      happen({ type: "summary", reply: { status: 200, summary: third }, recording: "A", expected: "A" }),
    ],
    range: { start: 30, end: 90 },
  },
});

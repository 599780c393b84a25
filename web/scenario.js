// What the tables of the player's decisions are written in. A scenario is a list of moves. Each takes a state, and
// returns the next state and its effects.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { step } from "./static/player/machine.js";
import { messageFor } from "./static/player/messages.js";
import { initialState, newerIsLive, noticeOf, observe, positionOf, rangeOf } from "./static/player/state.js";

const noVideo = initialState("").video;

/** Makes an event happen as the shell does. The state is frozen, so a step that changed it would throw. */
export const happen = (event) => (state) => step(deepFreeze(observe(state, state)), event);

function deepFreeze(value) {
  for (const part of Object.values(value)) {
    if (typeof part === "object") deepFreeze(part);
  }
  return Object.freeze(value);
}

export const seek = (seconds) => happen({ type: "seek", seconds });
export const goLive = happen({ type: "goLive" });
export const open = (asked) => happen({ type: "open", asked });
export const pollDue = happen({ type: "pollDue" });
export const videoFires = (type) => happen({ type });
export const engineFails = (failure, segment) => happen({ type: "engineFailed", failure, segment });
export const ticks = (count) => Array(count).fill(happen({ type: "tick" }));

/** A whole poll: the machine asks, and the server replies. */
const polled = (reply) => (state) => {
  const [{ recording, expected }] = pollDue(state).effects;
  return happen({ type: "summary", reply, recording, expected })(state);
};
export const summary = (summary) => polled({ status: 200, summary });
export const noSummary = (status, text = "") => polled({ status, text });

export const answered = (reply, more) => (state) =>
  happen({ type: "playlist", reply, load: state.loads, supported: true, ...more })(state);
export const accepted = answered({ status: 200, url: "URL" });
export const rejected = (status, text = "") => answered({ status, text });

/** The engine holds a playlist, and shows the picture at a second of the recording. */
export const showing = (playlist, position, more) => (state) => {
  const time = position - playlist.offset;
  const video = { ...noVideo, hasMedia: true, paused: false, time, bufferedTo: time + 4, ...more };
  return { state: observe(state, { video, playlist }), effects: [] };
};

/** The engine holds a playlist, and has no picture yet. */
export const holding = (playlist) => (state) => ({
  state: observe(state, { video: { ...noVideo, paused: false }, playlist }),
  effects: [],
});

export const stop = { type: "stopEngine" };
export const startAt = (from, avoid) => ({ type: "startEngine", url: "URL", from, avoid });
export const start = startAt(undefined);
export const playOut = { type: "playOut" };
export const play = { type: "play" };
export const seekVideo = (time) => ({ type: "seekVideo", time });
export const pollSoon = { type: "pollIn", ms: 1000 };
export const pollLater = { type: "pollIn", ms: 5000 };
export const pollRarely = { type: "pollIn", ms: 30_000 };
export const loads = (query, recording) => [stop, { type: "fetchPlaylist", query, recording }];

/** Returns what a row may expect: the effects of the last move, and how things stand after it. */
function run(asked, moves) {
  let outcome = { state: initialState(asked), effects: [] };
  for (const move of moves) outcome = move(outcome.state);
  const state = observe(outcome.state, outcome.state);
  return {
    effects: outcome.effects.map(({ load, ...effect }) => effect),
    phase: state.phase.name,
    message: messageFor(noticeOf(state)),
    position: positionOf(state),
    range: rangeOf(state),
    atLive: state.atLive,
    following: state.following,
    idle: state.idle,
    newerIsLive: newerIsLive(state),
    address: state.asked,
  };
}

/** Runs rows by name. Each has its moves, the page's query if there is one, and what it expects. */
export function table(title, rows) {
  describe(title, () => {
    for (const [name, { asked = "", moves, ...want }] of Object.entries(rows)) {
      test(name, () => {
        const got = run(asked, moves);
        assert.notDeepEqual(want, {}, "the row expects nothing");
        for (const key of Object.keys(want)) assert.deepEqual({ [key]: got[key] }, { [key]: want[key] });
      });
    }
  });
}

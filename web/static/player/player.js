// The player as the page sees it. It tells machine.js what happens, and carries out what that decides.

import { canPlay, startEngine } from "./engine.js";
import { step } from "./machine.js";
import { messageFor } from "./messages.js";
import {
  hasLiveEdge,
  initialState,
  isLive,
  newerIsLive,
  noticeOf,
  observe,
  positionOf,
  rangeOf,
  recordingOf,
} from "./state.js";
import { Stream } from "./stream.js";

const videoEvents = /** @type {const} */ (["pause", "seeking", "timeupdate", "loadeddata", "emptied", "ended"]);
const tickMs = 1000;

export class Player {
  /** @type {import("./engine.js").Engine | undefined} */
  engine;
  stream;

  #video;
  #network;
  #state;
  /** Whether the video was paused before any error. A browser pauses one that it cannot decode. */
  #pausedBeforeError = true;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #pollTimer;

  /**
   * @param {HTMLVideoElement} video
   * @param {string} stream
   * @param {string} query A DVR query; empty for whatever is live.
   * @param {import("./engine.js").Network} network
   */
  constructor(video, stream, query, network) {
    this.stream = new Stream(stream, network.pops);
    this.#video = video;
    this.#network = network;
    this.#state = initialState(query);
    for (const type of ["play", "pause", "emptied"]) {
      video.addEventListener(type, () => {
        if (!video.error) this.#pausedBeforeError = video.paused;
      });
    }
    for (const type of videoEvents) {
      video.addEventListener(type, () => {
        if (!video.error) this.#dispatch({ type });
      });
    }
    setInterval(() => this.#tick(), tickMs);
    this.#dispatch({ type: "pollDue" });
  }

  /** What the viewer should be told in place of the picture, if anything. */
  get message() {
    return messageFor(noticeOf(this.#observed()));
  }

  get summary() {
    return this.#state.summary;
  }

  /** The DVR query that the page's URL should have. */
  get asked() {
    return this.#state.asked;
  }

  /** Whether there is nothing to play or to seek in. */
  get idle() {
    return this.#state.idle;
  }

  /** The id of the recording whose seconds the player counts. */
  get recording() {
    return recordingOf(this.#observed());
  }

  /** The broadcast that the player keeps within, if any. */
  get broadcast() {
    return this.#state.broadcast;
  }

  /** The second of the recording that the viewer is shown as 0:00. */
  get zero() {
    return this.#state.broadcast?.start ?? 0;
  }

  /** Whether what the rewind bar covers is still being recorded. */
  get isLive() {
    return isLive(this.#state);
  }

  /** Whether a later broadcast than the viewer's is live. */
  get newerIsLive() {
    return newerIsLive(this.#observed());
  }

  /** Whether there is a live edge to go to. */
  get hasLiveEdge() {
    return hasLiveEdge(this.#state);
  }

  /** Seconds of the recording at the picture being shown. */
  get position() {
    return positionOf(this.#observed());
  }

  /** What the rewind bar covers. */
  get range() {
    return rangeOf(this.#observed());
  }

  get atLive() {
    return this.#observed().atLive;
  }

  /** @param {number} seconds Of the recording. */
  seek(seconds) {
    this.#dispatch({ type: "seek", seconds });
  }

  goLive() {
    this.#dispatch({ type: "goLive" });
  }

  /** @param {string} asked Another DVR query. */
  open(asked) {
    this.#dispatch({ type: "open", asked });
  }

  /** Returns the state as of now, without storing it. */
  #observed() {
    const { currentTime, buffered, readyState, paused, seeking, ended, error } = this.#video;
    const video = {
      time: currentTime,
      bufferedTo: buffered.length > 0 ? buffered.end(buffered.length - 1) : 0,
      hasMedia: readyState > HTMLMediaElement.HAVE_NOTHING,
      paused: error ? this.#pausedBeforeError : paused,
      seeking,
      ended,
    };
    const { engine } = this;
    if (!engine?.span) return observe(this.#state, { video });
    const { span, offset, livePosition, fetching } = engine;
    return observe(this.#state, { video, playlist: { ...span, offset, livePosition, fetching } });
  }

  #tick() {
    // Browsers hold back a video in a tab that has been opened in the background.
    const heldBack = document.hidden && this.#video.played.length === 0;
    if (!heldBack) this.#dispatch({ type: "tick" });
  }

  /** @param {import("./machine.js").Event} event */
  #dispatch(event) {
    const { state, effects } = step(this.#observed(), event);
    this.#state = state;
    for (const effect of effects) this.#carryOut(effect);
  }

  /** @param {import("./machine.js").Effect} effect */
  #carryOut(effect) {
    switch (effect.type) {
      case "fetchSummary":
        this.#fetchSummary(effect);
        break;
      case "fetchBroadcast":
        this.#fetchBroadcast(effect);
        break;
      case "fetchPlaylist":
        this.#fetchPlaylist(effect);
        break;
      case "pollIn":
        this.#pollIn(effect.ms);
        break;
      case "startEngine":
        this.#startEngine(effect);
        break;
      case "playOut":
        this.engine?.playOut();
        break;
      case "stopEngine":
        this.engine?.destroy();
        this.engine = undefined;
        break;
      case "seekVideo":
        this.#video.currentTime = effect.time;
        break;
      case "play":
        this.#play();
        break;
    }
  }

  /** @param {import("./machine.js").FetchSummary} effect */
  async #fetchSummary({ recording, expected }) {
    const reply = await this.stream.summary(recording);
    this.#dispatch({ type: "summary", reply, recording, expected });
  }

  /** @param {import("./machine.js").FetchBroadcast} effect */
  async #fetchBroadcast({ recording, number }) {
    const reply = await this.stream.broadcasts(recording, 1, number + 1);
    this.#dispatch({ type: "broadcast", reply, recording, number });
  }

  /** @param {import("./machine.js").FetchPlaylist} effect */
  async #fetchPlaylist({ query, recording, load }) {
    const reply = await this.stream.playlist(query, recording);
    this.#dispatch({ type: "playlist", reply, load, supported: canPlay(this.#video) });
  }

  /** @param {number} ms */
  #pollIn(ms) {
    const jitter = 0.75 + Math.random() / 2; // a waiting crowd spreads out
    clearTimeout(this.#pollTimer);
    this.#pollTimer = setTimeout(() => this.#dispatch({ type: "pollDue" }), ms * jitter);
  }

  /** @param {import("./machine.js").StartEngine} effect */
  #startEngine(effect) {
    /** @type {import("./engine.js").Failed} */
    const failed = (failure, segment) => {
      if (this.engine === engine) this.#dispatch({ type: "engineFailed", failure, segment });
    };
    const engine = startEngine(this.#video, effect, failed, this.#network);
    this.engine = engine;
  }

  /** Browsers let a page start by itself only in silence. */
  async #play() {
    try {
      await this.#video.play();
    } catch (error) {
      if (!(error instanceof DOMException) || error.name !== "NotAllowedError") return;
      this.#video.muted = true;
      await this.#video.play().catch(() => {}); // the Play button remains
    }
  }
}

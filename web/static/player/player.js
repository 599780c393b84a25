// Decides which DVR query to play. A recording may be weeks long, so the player never loads all of it: it holds a
// window at the live edge or a stretch of the past, and asks for another when the viewer leaves that.

import { startEngine } from "./engine.js";
import { Following } from "./following.js";
import { Stream } from "./stream.js";

const liveQuery = "window=900"; // half an hour of 2 s segments, so that a short rewind is only a seek
const stretchSeconds = 7200;
const slidingMarginSeconds = 30;
const waitingPollMs = 1000;
const playingPollMs = 5000;
const refusedPollMs = 30_000;

const messages = {
  notStarted: "This stream has not started yet. It will play here as soon as it does.",
  unreachable: "The stream cannot be reached just now. Trying again…",
  unsupported: "This browser cannot play HLS video, or could not load the player.",
  codec: "This browser cannot play the stream’s video or audio format.",
};

export class Player {
  /** What the viewer should be told in place of the picture, if anything. */ message = "Loading…";
  stream;
  /** @type {import("./engine.js").Engine | undefined} */ engine;

  #video;
  #network;
  #following;
  /** The DVR query in the page's URL. */ #asked;
  /** Whether that is a closed range. */ #confines;
  /** @type {{position: number, paused: boolean} | undefined} How things stood when playback failed. */ #resume;
  /** @type {string | undefined} What to load as soon as the server will give it. */ #wanted;
  /** Whether what is loaded is a closed range that the viewer asked for. */ #confined = false;
  /** @type {number | undefined} Where playback will be once loading is done. */ #heading;
  #sliding = false;
  /** Whether the query names no start, so that a playlist which grows is played from its end. */ #fromEnd = false;
  #wasLive = true;
  #loads = 0;
  /** @type {ReturnType<typeof setTimeout> | undefined} */ #timer;

  /**
   * @param {HTMLVideoElement} video
   * @param {string} stream
   * @param {string} query A DVR query; empty for the live edge, or the beginning of a stream that has ended.
   * @param {import("./engine.js").Network} network
   */
  constructor(video, stream, query, network) {
    this.#network = network;
    this.#video = video;
    this.#following = new Following(video, () => this.#lag);
    this.stream = new Stream(stream, network.pops);
    this.#asked = query;
    this.#confines = /(^|&)(duration|end|vod)\b/i.test(query);
    // A link to a moment weeks ago must not load all that has followed it.
    this.#wanted = /^start=[^&]*$/i.test(query) ? `${query}&duration=${stretchSeconds}` : query;
    video.addEventListener("ended", () => this.#playOn());
    this.#poll();
  }

  get summary() {
    return this.stream.summary;
  }

  /** Seconds of the recording at the picture being shown. */
  get position() {
    if (this.engine?.span && this.#video.readyState > HTMLMediaElement.HAVE_NOTHING && this.#video.currentTime > 0) {
      this.#heading = this.#video.currentTime + this.engine.offset;
    } else if (this.#fromEnd && this.engine?.span?.growing) {
      this.#heading = this.engine.livePosition ?? this.#heading;
    }
    return this.#heading ?? this.engine?.span?.start ?? 0;
  }

  get #recording() {
    return this.engine?.span?.recording ?? this.summary?.recording;
  }

  /** Whether the stream goes on, but in another origin's recording. */
  get #left() {
    return this.summary?.instead !== undefined && this.summary.recording === this.#recording;
  }

  /** What the rewind bar covers. */
  get range() {
    const span = this.engine?.span;
    // The summary may still be of another origin's recording.
    if (span && (this.#confined || this.#recording !== this.summary?.recording))
      return { start: span.start, end: span.end };
    return { start: this.summary?.oldest ?? 0, end: Math.max(this.summary?.end ?? 0, span?.end ?? 0) };
  }

  get atLive() {
    const span = this.engine?.span;
    if (span) this.#wasLive = span.growing && this.range.end - this.position <= liveSeconds(span);
    return this.#wasLive;
  }

  get #staysLive() {
    return this.#following.on && this.engine?.span?.growing === true;
  }

  /** It goes by the playlist alone: when that is late, there is nowhere to catch up to. */
  get #lag() {
    const { span, livePosition } = this.engine ?? {};
    if (!span?.growing || livePosition === undefined || span.end - this.position <= liveSeconds(span)) return 0;
    return livePosition - this.position;
  }

  /** @param {number} seconds Of the recording. */
  seek(seconds) {
    const { start, end } = this.range;
    const span = this.engine?.span;
    if (!this.#confined && this.summary?.live && seconds >= end - 3 * (span?.target ?? 2)) return this.goLive();
    this.#following.on = false;
    const to = Math.max(start, Math.min(seconds, end - 0.5));
    if (this.engine && span && to < span.end && this.#staysListed(to)) {
      this.#video.currentTime = Math.max(0.001, to - this.engine.offset);
    } else {
      this.#loadFrom(to);
    }
  }

  goLive() {
    const position = this.engine?.livePosition;
    if (this.engine?.span?.growing && position !== undefined && !this.#confined && !this.#left) {
      this.#video.currentTime = position - this.engine.offset;
      this.#following.on = true;
      this.#play();
    } else {
      this.#heading = this.summary?.end;
      this.#wasLive = true;
      this.#load(liveQuery);
    }
  }

  /**
   * Whether a moment is in the playlist and not about to slide out, when hls.js would jump to the live edge.
   * @param {number} seconds
   */
  #staysListed(seconds) {
    const start = this.engine?.span?.start ?? 0;
    const dropping = this.#sliding && start > (this.summary?.oldest ?? 0) + slidingMarginSeconds;
    return seconds >= start + (dropping ? slidingMarginSeconds : 0);
  }

  /** @param {number} seconds */
  #loadFrom(seconds) {
    const paused = this.#video.paused && !this.#video.ended && this.engine?.span !== undefined;
    this.#heading = seconds;
    this.#wasLive = false;
    this.#load(`start=${seconds.toFixed(3)}&duration=${stretchSeconds}`, paused);
  }

  /**
   * Asks for the playlist first, since hls.js would hide the server's reason for refusing it.
   * @param {string} query
   * @param {boolean} [paused]
   */
  async #load(query, paused = false) {
    const load = ++this.#loads;
    const recording = this.#recording;
    this.#stop();
    this.#wanted = undefined;
    const answer = await this.stream.playlist(query, recording);
    if (load !== this.#loads) return;
    if (answer.status !== 200) {
      this.#wasLive &&= query === liveQuery;
      this.message = answer.status >= 400 && answer.status < 500 ? sentence(answer.text) : messages.unreachable;
      const orphaned = answer.status === 404 && this.#left;
      // The range may yet be recorded, unless its origin has died.
      if (answer.status !== 400 && answer.status !== 410) this.#retry(orphaned ? liveQuery : query);
      return;
    }
    this.#confined = this.#confines && query === this.#asked;
    this.#sliding = query === liveQuery;
    this.#fromEnd = !/(^|&)start=/i.test(query);
    this.engine = startEngine(this.#video, answer.url, (why) => this.#recover(why), this.#network);
    this.message = this.engine ? "" : messages.unsupported;
    const resume = this.#resume;
    this.#resume = undefined;
    if (resume && this.#confined)
      this.#video.addEventListener("loadeddata", () => this.seek(resume.position), { once: true });
    const playing = !paused && !resume?.paused;
    this.#following.on = playing && this.#fromEnd;
    if (this.engine && playing) this.#play();
  }

  #stop() {
    this.engine?.destroy();
    this.engine = undefined;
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

  /** @param {import("./engine.js").Failure} why */
  #recover(why) {
    const from = Math.max(this.position, this.summary?.oldest ?? 0).toFixed(3);
    this.#resume = { position: this.position, paused: this.#video.paused };
    const live = this.atLive || this.#staysLive;
    const onward = this.#confined ? this.#asked : live ? liveQuery : `start=${from}&duration=${stretchSeconds}`;
    if (why === "moved") return void this.#load(onward);
    this.#stop();
    this.message = why === "codec" ? messages.codec : messages.unreachable;
    if (why !== "codec") this.#retry(onward);
  }

  /** @param {string} query */
  #retry(query) {
    this.#wanted = query;
    this.#pollIn(waitingPollMs);
  }

  #keepUp() {
    const away = this.engine?.span && !this.atLive;
    const slidingAway = this.#sliding && away && !this.#staysListed(this.position);
    if (this.#staysLive && !this.#confined && (slidingAway || this.#left)) this.goLive();
    else if (slidingAway) this.#loadFrom(Math.max(this.position, this.range.start));
    else this.#playOn();
  }

  /** Goes on from the end of a stretch, or from the end of a stream that has since come back. */
  #playOn() {
    const end = this.engine?.span?.end;
    if (!this.#video.ended || this.#confined || end === undefined || !this.summary) return;
    if (this.summary.end > end + 1) this.#loadFrom(end + 0.001);
    else if (this.#left) this.goLive();
  }

  /** @param {number} ms */
  #pollIn(ms) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#poll(), ms * (0.75 + Math.random() / 2)); // a waiting crowd spreads out
  }

  async #poll() {
    const recording = this.#recording;
    // A playlist that names no recording is of whichever the server offers.
    const answer = await this.stream.refresh(this.engine?.span ? this.engine.span.recording : recording);
    this.#pollIn(this.engine ? playingPollMs : waitingPollMs);
    if (answer.status === 403) {
      this.#stop();
      this.#wanted ??= "";
      this.message = sentence(answer.text);
      return this.#pollIn(refusedPollMs);
    }
    if (answer.status !== 200) {
      if (this.#wanted !== undefined) this.message = answer.status === 404 ? messages.notStarted : messages.unreachable;
      return;
    }
    if (recording && recording !== this.summary?.recording) {
      this.#stop(); // its times mean nothing now
      this.#wanted = "";
    }
    if (this.#wanted) this.#load(this.#wanted);
    else if (this.#wanted === undefined) this.#keepUp();
    else if (this.stream.live) this.#load(liveQuery);
    else this.#loadFrom(this.range.start);
  }
}

/**
 * How far from the end still counts as live. A viewer starts three target durations from it, and it moves a segment at
 * a time.
 * @param {import("./engine.js").Span} span
 */
function liveSeconds(span) {
  return 5 * span.target + 1;
}

/** @param {string} line One of the server's errors. */
function sentence(line) {
  return `This cannot be played: ${line.trim().slice(0, 300)}.`;
}

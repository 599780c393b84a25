// Plays one playlist in a video element, and knows where in the recording it is.

import { loaderFor } from "../pops/loader.js";

/** @typedef {import("hls.js").default} HlsPlayer */

/**
 * @typedef {object} Network Where a page gets its bytes. It outlasts any one playlist.
 * @property {import("../pops/pops.js").PoPs} pops
 * @property {import("../p2p.js").Sharing} sharing
 */

/**
 * @typedef {object} Span What the playlist holds, in seconds of the recording.
 * @property {number} start
 * @property {number} end
 * @property {number} target Its target duration.
 * @property {boolean} growing
 * @property {string} [recording] Which one, if the playlist's URL says.
 */

/**
 * @typedef {"network" | "codec" | "media" | "moved"} Failure With "moved", hls.js has gone over to another origin's
 *   recording. It cannot be left there: it knows segments by number, and waits at any that it thinks it has.
 */

/** The response header that gives the media time of a playlist's first segment. */
const startHeader = "Reeltree-Start";

const Hls = /** @type {{Hls?: typeof import("hls.js").default}} */ (globalThis).Hls;

/** Plays through hls.js. */
class HlsEngine {
  /** @type {HlsPlayer} */
  #hls;
  #sharing;
  #failed;
  /** @type {Span | undefined} */
  span;
  /** Seconds of the recording at the video element's zero. */
  offset = 0;

  /**
   * @param {NonNullable<typeof Hls>} HlsClass
   * @param {HTMLVideoElement} video
   * @param {string} url
   * @param {(why: Failure) => void} failed
   * @param {Network} network
   */
  constructor(HlsClass, video, url, failed, network) {
    this.#hls = new HlsClass({ backBufferLength: 120, loader: loaderFor(network.pops) });
    this.#failed = failed;
    this.#sharing = network.sharing;
    this.#sharing.attach(this.#hls);
    this.#hls.on(HlsClass.Events.LEVEL_LOADED, (_, { level, networkDetails }) => {
      const start = Number(/** @type {Response} */ (networkDetails).headers.get(startHeader));
      // hls.js lines the playlist up with the one before it in this same event.
      queueMicrotask(() => this.#place(level, start));
    });
    this.#hls.on(HlsClass.Events.ERROR, (_, { fatal, type, details }) => {
      if (!fatal) return;
      if (/codec/i.test(details)) failed("codec");
      else failed(type === HlsClass.ErrorTypes.NETWORK_ERROR ? "network" : "media");
    });
    this.#hls.loadSource(url);
    this.#hls.attachMedia(video);
  }

  /**
   * Finds where in the recording a level's playlist lies.
   * @param {number} level
   * @param {number} start The media time of its playlist's first segment.
   */
  #place(level, start) {
    const details = this.#hls.levels[level]?.details;
    if (!details) return;
    const recording = new URL(details.url).searchParams.get("recording") ?? undefined;
    if (this.span && this.span.recording !== recording) return this.#failed("moved");
    this.offset = start - details.fragmentStart;
    this.span = {
      start,
      end: details.edge + this.offset,
      target: details.targetduration,
      growing: details.live,
      recording,
    };
  }

  /** Where a live viewer should be, in seconds of the recording. */
  get livePosition() {
    const position = this.#hls.liveSyncPosition;
    return position === null ? undefined : position + this.offset;
  }

  /** In bit/s. */
  get bandwidth() {
    return this.#hls.bandwidthEstimate;
  }

  /** The names of the renditions, by level. */
  get qualities() {
    return this.#hls.levels.map(({ height, bitrate }) =>
      height ? `${height}p` : `${Math.round(bitrate / 1000)} kbit/s`,
    );
  }

  /** The level that is playing, or -1. */
  get playing() {
    return this.#hls.currentLevel;
  }

  /** @param {number} level -1 leaves the choice to hls.js. */
  choose(level) {
    this.#sharing.pick(level);
  }

  destroy() {
    this.#hls.destroy();
  }
}

/** Leaves the playlist to a browser that plays HLS itself but cannot run hls.js, as older iPhones do. */
class NativeEngine {
  /** @type {HTMLVideoElement} */
  #video;
  #stopped = new AbortController();
  /** @type {Span | undefined} */
  span;
  offset = 0;
  /** @type {number | undefined} */
  livePosition;
  /** @type {string[]} */
  qualities = [];
  playing = -1;
  bandwidth = 0;

  /**
   * @param {HTMLVideoElement} video
   * @param {string} url
   * @param {(why: "network") => void} failed
   */
  constructor(video, url, failed) {
    this.#video = video;
    const { signal } = this.#stopped;
    video.addEventListener("error", () => failed("network"), { signal });
    video.src = url;
    this.#follow(url, signal).catch(() => {
      if (!signal.aborted) failed("network");
    });
  }

  /**
   * The browser's zero is the first segment of the first playlist that it loads, so this asks for the same one.
   * @param {string} url
   * @param {AbortSignal} signal
   */
  async #follow(url, signal) {
    const variants = await fetch(url, { signal });
    const lines = (await variants.text()).split("\n");
    const variant = lines.find((line) => line && !line.startsWith("#")) ?? "";
    const response = await fetch(new URL(variant, variants.url), { signal });
    const playlist = await response.text();
    const target = Number(/TARGETDURATION:(\d+)/.exec(playlist)?.[1]);
    this.offset = Number(response.headers.get(startHeader));
    const update = () => {
      const { seekable, duration, currentTime } = this.#video;
      const seekableFrom = seekable.length ? seekable.start(0) : currentTime;
      const seekableTo = seekable.length ? seekable.end(seekable.length - 1) : 0;
      const start = seekableFrom + this.offset;
      const end = Math.max(currentTime, seekableTo) + this.offset;
      this.span = { start, end, target, growing: duration === Infinity };
      this.livePosition = end;
    };
    for (const event of ["timeupdate", "durationchange", "progress"]) {
      this.#video.addEventListener(event, update, { signal });
    }
  }

  choose() {}

  destroy() {
    this.#stopped.abort();
    this.#video.removeAttribute("src");
    this.#video.load();
  }
}

/** @typedef {HlsEngine | NativeEngine} Engine */

/**
 * Whether this browser can run either engine.
 * @param {HTMLVideoElement} video
 */
export function canPlay(video) {
  return Boolean(Hls?.isSupported() || video.canPlayType("application/vnd.apple.mpegurl"));
}

/**
 * Starts to play a multivariant playlist, in a browser that canPlay.
 * @param {HTMLVideoElement} video
 * @param {string} url
 * @param {(why: Failure) => void} failed Called when it has given up.
 * @param {Network} network
 * @returns {Engine}
 */
export function startEngine(video, url, failed, network) {
  if (Hls?.isSupported()) return new HlsEngine(Hls, video, url, failed, network);
  return new NativeEngine(video, url, failed);
}

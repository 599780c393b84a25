// Plays one playlist in a video element, and knows where in the recording it is.

import { loaderFor } from "../pops/loader.js";
import { FaultWatch, isOfVariant, nativeFailureOf } from "./faults.js";
import { startingAt, withoutCodecs } from "./playlists.js";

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
 * @typedef {"network" | "moved" | import("./recovery.js").MediaFailure} Failure With "moved", hls.js has gone over to
 *   another origin's recording. It cannot be left there: it knows segments by number, and waits at any that it thinks
 *   it has.
 */

/** @typedef {(failure: Failure, segment?: {start: number, end: number}) => void} Failed */
/** @typedef {import("./machine.js").StartEngine} Order What to play, and from where. */

/** The response header that gives the media time of a playlist's first segment. */
const startHeader = "Reeltree-Start";

/** The states in which hls.js waits for a playlist, a key or a segment, or to ask for one again. */
const fetchingStates = ["WAITING_LEVEL", "KEY_LOADING", "FRAG_LOADING", "FRAG_LOADING_WAITING_RETRY"];

const Hls = /** @type {{Hls?: typeof import("hls.js").default}} */ (globalThis).Hls;

/** Plays through hls.js. */
class HlsEngine {
  /** @type {HlsPlayer} */
  #hls;
  #sharing;
  #failed;
  #stopped = new AbortController();
  /** @type {Span | undefined} */
  span;
  /** Seconds of the recording at the video element's zero. */
  offset = 0;

  /**
   * @param {NonNullable<typeof Hls>} HlsClass
   * @param {HTMLVideoElement} video
   * @param {Order} order
   * @param {Failed} failed
   * @param {Network} network
   */
  constructor(HlsClass, video, { url, from, avoid }, failed, network) {
    const loader = loaderFor(network.pops, (playlist, headers) => {
      const adapted = withoutCodecs(playlist);
      const isStarting = from !== undefined && !this.span;
      return isStarting ? startingAt(adapted, from - Number(headers.get(startHeader))) : adapted;
    });
    this.#hls = new HlsClass({ backBufferLength: 120, loader });
    // Its own recovery would forget that the video was playing, and run into the same fault again.
    this.#hls.recoverMediaError = () => {};
    this.#failed = failed;
    this.#sharing = network.sharing;
    this.#sharing.attach(this.#hls);
    this.#hls.on(HlsClass.Events.LEVEL_LOADED, (_, { level, networkDetails }) => {
      const start = Number(/** @type {Response} */ (networkDetails).headers.get(startHeader));
      // hls.js lines the playlist up with the one before it in this same event.
      queueMicrotask(() => this.#place(level, start));
    });
    const watch = new FaultWatch(this.#hls, (failure, fragment) => {
      failed(failure, fragment && this.#locate(fragment, failure === "codec"));
    });
    this.#hls.on(HlsClass.Events.FRAG_LOADING, (_, { frag }) => {
      const isAvoided = avoid !== undefined && isOfVariant(frag) && this.#locate(frag)?.start === avoid;
      if (isAvoided) watch.stop("unreadable", frag);
    });
    this.#hls.on(HlsClass.Events.FRAG_BUFFERED, (_, { frag }) => {
      if (isOfVariant(frag)) goOnAfterSteppingBack(this.#hls, frag);
    });
    returnAfterGaps(this.#hls, HlsClass);
    video.addEventListener("error", () => failed(watch.decodeFailure), { signal: this.#stopped.signal });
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

  /**
   * Returns where in the recording a segment lies. It goes by the playlist's own durations: hls.js adjusts its times to
   * the media, and a new engine must start in exactly this segment or the next.
   * @param {import("hls.js").Fragment} fragment
   * @param {boolean} [toDiscontinuity] Whether to include the segments that follow it in the same format.
   */
  #locate({ sn, cc, level }, toDiscontinuity = false) {
    const listed = this.#hls.levels[level]?.details?.fragments;
    if (!listed || !this.span) return undefined;
    const before = listed.filter((other) => other.sn < Number(sn));
    const within = listed.filter((other) => other.sn === sn || (toDiscontinuity && other.sn > Number(sn)));
    const start = this.span.start + listedSeconds(before);
    const end = start + listedSeconds(within.filter((other) => other.cc === cc));
    return { start: Number(start.toFixed(3)), end: Number(end.toFixed(3)) };
  }

  get fetching() {
    return fetchingStates.includes(this.#hls.inFlightFragments.main.state);
  }

  /** Has the video end where what has been loaded ends. A browser would otherwise stop short, and wait for more. */
  playOut() {
    const { Events } = /** @type {NonNullable<typeof Hls>} */ (this.#hls.constructor);
    this.#hls.trigger(Events.BUFFER_EOS, { type: null });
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
    this.#stopped.abort();
    this.#hls.destroy();
  }
}

/**
 * Works round a fault in hls.js 1.7.5. Once it has stepped back for a keyframe to the first segment of a playlist that
 * has ended, it chooses that segment for good, and loads no other.
 * @param {HlsPlayer} hls
 * @param {import("hls.js").Fragment} buffered
 */
function goOnAfterSteppingBack(hls, buffered) {
  const controller = Reflect.get(hls, "streamController");
  const [first, second] = hls.levels[buffered.level]?.details?.fragments ?? [];
  const isAtFirst = buffered.sn === first?.sn && controller.backtrackFragment?.sn === first.sn;
  if (isAtFirst) controller.backtrackFragment = second;
}

/**
 * Lets hls.js choose a rendition again once its gaps have passed. By itself it shuns one for good after a single gap.
 * @param {HlsPlayer} hls
 * @param {NonNullable<typeof Hls>} HlsClass
 */
function returnAfterGaps(hls, { Events, ErrorDetails }) {
  /** @type {Set<import("hls.js").Level>} */
  const shunned = new Set();
  hls.on(Events.ERROR, (_, { details, frag }) => {
    const level = frag && hls.levels[frag.level];
    if (level && details === ErrorDetails.FRAG_GAP) shunned.add(level);
  });
  hls.on(Events.FRAG_BUFFERED, (_, { frag }) => {
    if (!isOfVariant(frag) || frag.gap) return;
    for (const level of shunned) {
      const listed = level.details;
      const next = listed?.fragments[Number(frag.sn) + 1 - listed.startSN];
      // A shunned level's playlist is not reloaded. Past its end, the only way to know is to try it.
      if (next?.gap) continue;
      level.loadError = 0;
      level.fragmentError = 0;
      shunned.delete(level);
    }
  });
}

/**
 * Returns the sum of the segments' EXTINF tags.
 * @param {import("hls.js").Fragment[]} fragments
 */
function listedSeconds(fragments) {
  const durations = fragments.map(({ tagList }) => Number(tagList.find(([tag]) => tag === "INF")?.[1] ?? 0));
  return durations.reduce((total, seconds) => total + seconds, 0);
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
  /** The browser does not say why it waits, so a wait is never taken for a fault in the media. */
  fetching = true;

  /**
   * @param {HTMLVideoElement} video
   * @param {Order} order
   * @param {Failed} failed
   */
  constructor(video, order, failed) {
    this.#video = video;
    const { signal } = this.#stopped;
    const reached = this.#follow(order, signal).then(
      () => true,
      () => false,
    );
    reached.then((isReached) => {
      if (!isReached) failed("network");
    });
    video.addEventListener("error", async () => failed(nativeFailureOf(video.error?.code, await reached)), { signal });
    video.src = order.url;
  }

  /**
   * The browser's zero is the first segment of the first playlist that it loads, so this asks for the same one.
   * @param {Order} order
   * @param {AbortSignal} signal
   */
  async #follow({ url, from }, signal) {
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
    if (from !== undefined && !signal.aborted) this.#video.currentTime = Math.max(0, from - this.offset);
  }

  choose() {}

  playOut() {}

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
 * @param {Order} order
 * @param {Failed} failed Called when it has given up, or has stopped loading at a segment.
 * @param {Network} network
 * @returns {Engine}
 */
export function startEngine(video, order, failed, network) {
  if (Hls?.isSupported()) return new HlsEngine(Hls, video, order, failed, network);
  return new NativeEngine(video, order, failed);
}

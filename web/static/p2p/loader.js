// The hls.js loader for segments. It waits for a peer as long as that is safe, and then asks the page's own loader.

import { newStats } from "../pops/loader.js";
import { parseSegment } from "./playback.js";

/** @typedef {import("hls.js").FragmentLoaderContext} Context */
/** @typedef {import("hls.js").Loader<Context>} Loader */
/** @typedef {import("hls.js").FragmentLoaderConstructor} Constructor */

/**
 * @typedef {object} Source
 * @property {import("./segments.js").Segments} segments
 * @property {import("./playback.js").Playback} playback
 * @property {{cdnBytes: number, peerBytes: number}} counts
 * @property {() => import("./tree.js").Tree | undefined} tree
 */

/**
 * @typedef {object} Load What hls.js has asked for.
 * @property {Context} context
 * @property {import("hls.js").LoaderConfiguration} config
 * @property {import("hls.js").LoaderCallbacks<Context>} callbacks
 */

/** The CDN is asked while there is still this much to play, beyond twice the time that it should need. */
const marginSeconds = 1.2;
/** A peer nearer the root asks sooner, since what it fetches serves those below it too. */
const headStartSeconds = 0.5;
const checkMs = 100;
/** A link this new is not blamed for a segment that it has had no time to bring. */
const settlingMs = 3000;

/**
 * @param {Constructor} Direct The loader that fetches from the CDN.
 * @param {Source} source
 * @returns {Constructor}
 */
export function sharingLoader(Direct, source) {
  return class extends SharingLoader {
    /** @param {import("hls.js").HlsConfig} config */
    constructor(config) {
      super(() => new Direct(config), source);
    }
  };
}

/** Loads one segment. */
class SharingLoader {
  /** @type {Context | null} */
  context = null;
  stats = newStats();

  #newDirect;
  #source;
  /** @type {Loader | undefined} Once the CDN has been asked. */
  #direct;
  /** @type {(() => void)[]} They stop the checks, and tell the segments that our download is over. */
  #cleanups = [];
  /** @type {(() => void) | undefined} Tells hls.js of an abort. Set only while we wait for a peer. */
  #reportAbort;

  /**
   * @param {() => Loader} newDirect
   * @param {Source} source
   */
  constructor(newDirect, source) {
    this.#newDirect = newDirect;
    this.#source = source;
  }

  /**
   * @param {Context} context
   * @param {Load["config"]} config
   * @param {Load["callbacks"]} callbacks
   */
  load(context, config, callbacks) {
    this.context = context;
    const load = { context, config, callbacks };
    const wantsParts = context.rangeEnd || callbacks.onProgress;
    const segment = wantsParts ? undefined : parseSegment(context.url);
    if (!segment) return this.#fetch(load);

    this.#source.playback.lastSegment = segment;
    const check = () => this.#check(load, segment.key);
    const timer = setInterval(check, checkMs);
    const unwatch = this.#source.segments.watch(check);
    this.#cleanups.push(() => clearInterval(timer), unwatch);
    this.#reportAbort = () => callbacks.onAbort?.(this.stats, context, null);
    queueMicrotask(() => {
      if (this.#reportAbort) check();
    });
  }

  /**
   * Delivers the segment if it has come, and otherwise waits on or turns to the CDN.
   * @param {Load} load
   * @param {string} key
   */
  #check(load, key) {
    const { segments, counts, tree } = this.#source;
    const parent = tree()?.up.primary;
    const held = segments.get(key);
    if (held) {
      const fromPeerInTime = !held.loading && !this.#direct;
      if (parent && fromPeerInTime) parent.late = 0;
      if (this.#direct) counts.cdnBytes += this.stats.loaded;
      this.destroy(); // whichever copy comes first is played
      this.#deliver(load, held);
      return;
    }
    if (this.#direct) return;

    // A download that a child has asked for is as good as our own. hls.js judges it by these stats.
    const progress = segments.progress(key);
    if (progress) {
      this.stats.loaded = progress.loaded;
      this.stats.total = progress.total;
      this.stats.loading = { ...progress.loading };
      return;
    }

    segments.want(key);
    if (tree()?.expectsParent && this.#secondsLeft(load.context) > 0) return;
    if (parent && performance.now() - parent.opened > settlingMs) parent.late++;
    Object.assign(this.stats, newStats());
    this.#fetch(load, key);
  }

  /**
   * Returns how much longer it is safe to wait for a peer.
   * @param {Context} context
   */
  #secondsLeft({ frag }) {
    const { playback, tree } = this.#source;
    const fetching = (frag.duration * playback.bitrate * 1000) / playback.hls.bandwidthEstimate;
    const depth = Math.max(1, tree()?.place.depth ?? 1);
    const margin = marginSeconds + headStartSeconds / depth;
    // An estimate from before the peers took over may be far too low, and must not keep us on the CDN for good.
    return playback.buffered - margin - Math.min(2 * fetching, frag.duration / 2);
  }

  /**
   * @param {Load} load
   * @param {import("./segments.js").Held} held
   */
  #deliver({ context, callbacks }, { bytes, loading }) {
    const { playback, counts } = this.#source;
    const { stats } = this;
    const end = performance.now();
    stats.aborted = false;
    stats.loaded = bytes.length;
    stats.total = bytes.length;
    if (loading) {
      // It came from the CDN, so hls.js is given the real durations, as if the download had just ended.
      stats.loading = { start: end - (loading.end - loading.start), first: end - (loading.end - loading.first), end };
    } else {
      // It came from a peer, so hls.js's estimates of the CDN are kept as they are.
      stats.loading = { start: end - (playback.hls.ttfbEstimate || 0), first: end, end };
      counts.peerBytes += bytes.length;
      playback.keepEstimate();
    }
    // hls.js gives its buffer away to a worker.
    callbacks.onSuccess({ url: context.url, data: bytes.slice().buffer, code: 200 }, stats, context, null);
  }

  /**
   * Asks the CDN.
   * @param {Load} load
   * @param {string} [key] Given for a segment that may be passed on to peers.
   */
  #fetch({ context, config, callbacks }, key) {
    const { segments, counts, tree } = this.#source;
    this.#reportAbort = undefined; // the direct loader reports that from now on
    this.#direct = this.#newDirect();
    this.#direct.stats = this.stats;
    /** @type {Required<import("./segments.js").Held> | undefined} */
    let held;
    const endDownload = key && tree() ? segments.begin(key, this.stats) : undefined;
    this.#cleanups.push(() => endDownload?.(held));
    this.#direct.load(context, config, {
      ...callbacks,
      onError: (...outcome) => {
        this.#end();
        callbacks.onError(...outcome);
      },
      onTimeout: (...outcome) => {
        this.#end();
        callbacks.onTimeout(...outcome);
      },
      onSuccess: (response, stats, ...rest) => {
        counts.cdnBytes += stats.loaded;
        if (endDownload) {
          const copy = /** @type {ArrayBuffer} */ (response.data).slice(0);
          held = { bytes: new Uint8Array(copy), loading: stats.loading };
        }
        this.#end();
        callbacks.onSuccess(response, stats, ...rest);
      },
    });
  }

  #end() {
    this.#reportAbort = undefined;
    for (const cleanup of this.#cleanups.splice(0)) cleanup();
  }

  abort() {
    const reportAbort = this.#reportAbort;
    this.#end();
    if (reportAbort) {
      this.stats.aborted = true;
      reportAbort();
    }
    this.#direct?.abort();
  }

  destroy() {
    this.#end();
    this.#direct?.destroy();
    this.#direct = undefined;
  }
}

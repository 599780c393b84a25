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
export function sharingLoader(Direct, { segments, playback, counts, tree }) {
  /** @param {Context} context */
  function timeLeft({ frag }) {
    const fetching = (frag.duration * playback.bitrate * 1000) / playback.hls.bandwidthEstimate;
    const margin = marginSeconds + headStartSeconds / Math.max(1, tree()?.place.depth ?? 1);
    // An estimate from before the peers took over may be far too low, and must not keep us on the CDN for good.
    return playback.buffered - margin - Math.min(2 * fetching, frag.duration / 2);
  }

  return class {
    /** @type {Context | null} */ context = null;
    stats = newStats();
    #config;
    /** @type {Loader | undefined} */ #direct;
    /** @type {(() => void)[]} They end the wait, and the note of a download. */ #endings = [];
    /** @type {(() => void) | undefined} */ #aborted;

    /** @param {import("hls.js").HlsConfig} config */
    constructor(config) {
      this.#config = config;
    }

    /**
     * @param {Context} context
     * @param {import("hls.js").LoaderConfiguration} config
     * @param {import("hls.js").LoaderCallbacks<Context>} callbacks
     */
    load(context, config, callbacks) {
      this.context = context;
      const segment = context.rangeEnd || callbacks.onProgress ? undefined : parseSegment(context.url);
      if (!segment) return this.#fetch(context, config, callbacks);
      playback.last = segment;
      const { key } = segment;
      const check = () => {
        const [held, progress, parent] = [segments.get(key), segments.progress(key), tree()?.up.primary];
        if (held) {
          if (parent && !held.loading && !this.#direct) parent.late = 0;
          if (this.#direct) counts.cdnBytes += this.stats.loaded;
          this.destroy(); // whichever copy comes first is played
          return this.#deliver(held, context, callbacks);
        }
        if (this.#direct) return;
        // A download that a child has asked for is as good as our own. hls.js judges it by these.
        if (progress)
          return Object.assign(this.stats, {
            loaded: progress.loaded,
            total: progress.total,
            loading: { ...progress.loading },
          });
        segments.want(key);
        if (tree()?.expectsParent && timeLeft(context) > 0) return;
        if (parent && performance.now() - parent.opened > settlingMs) parent.late++;
        Object.assign(this.stats, newStats());
        this.#fetch(context, config, callbacks, key);
      };
      const [timer, unwatch] = [setInterval(check, checkMs), segments.watch(check)];
      this.#endings.push(() => clearInterval(timer), unwatch);
      this.#aborted = () => callbacks.onAbort?.(this.stats, context, null);
      queueMicrotask(() => this.#aborted && check());
    }

    /**
     * @param {import("./segments.js").Held} held
     * @param {Context} context
     * @param {import("hls.js").LoaderCallbacks<Context>} callbacks
     */
    #deliver({ bytes, loading }, context, callbacks) {
      const end = performance.now();
      const ago = (/** @type {"start" | "first"} */ event) => end - (loading ? loading.end - loading[event] : 0);
      Object.assign(this.stats, {
        aborted: false,
        loaded: bytes.length,
        total: bytes.length,
        loading: { start: ago("start"), first: ago("first"), end },
      });
      if (!loading) {
        counts.peerBytes += bytes.length;
        this.stats.loading.start -= playback.hls.ttfbEstimate || 0;
        playback.disregard();
      }
      // hls.js gives its buffer away to a worker.
      callbacks.onSuccess({ url: context.url, data: bytes.slice().buffer, code: 200 }, this.stats, context, null);
    }

    /**
     * @param {Context} context
     * @param {import("hls.js").LoaderConfiguration} config
     * @param {import("hls.js").LoaderCallbacks<Context>} callbacks
     * @param {string} [key]
     */
    #fetch(context, config, callbacks, key) {
      this.#aborted = undefined; // the other loader answers for that
      this.#direct = new Direct(this.#config);
      this.#direct.stats = this.stats;
      /** @type {Required<import("./segments.js").Held> | undefined} */
      let held;
      const end = key && tree() ? segments.begin(key, this.stats) : undefined;
      this.#endings.push(() => end?.(held));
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
          if (end)
            held = {
              bytes: new Uint8Array(/** @type {ArrayBuffer} */ (response.data).slice(0)),
              loading: stats.loading,
            };
          this.#end();
          callbacks.onSuccess(response, stats, ...rest);
        },
      });
    }

    #end() {
      this.#aborted = undefined;
      for (const ending of this.#endings.splice(0)) ending();
    }

    abort() {
      const aborted = this.#aborted;
      this.#end();
      this.stats.aborted ||= aborted !== undefined;
      aborted?.();
      this.#direct?.abort();
    }

    destroy() {
      this.#end();
      this.#direct?.destroy();
      this.#direct = undefined;
    }
  };
}

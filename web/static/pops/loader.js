// The hls.js loader that fetches through the PoPs.

import { textOf } from "./transfer.js";

/** @typedef {import("hls.js").LoaderContext} Context */

/** @typedef {(playlist: string, headers: Headers) => string} Adapt Changes a playlist before hls.js reads it. */

/** @returns {import("hls.js").LoaderStats} */
export function newStats() {
  return {
    aborted: false,
    loaded: 0,
    retry: 0,
    total: 0,
    chunkCount: 0,
    bwEstimate: 0,
    loading: { start: 0, first: 0, end: 0 },
    parsing: { start: 0, end: 0 },
    buffering: { start: 0, first: 0, end: 0 },
  };
}

/**
 * @param {import("./pops.js").PoPs} pops
 * @param {Adapt} adapt
 * @returns {new () => import("hls.js").Loader<Context>}
 */
export function loaderFor(pops, adapt) {
  return class extends PoPLoader {
    constructor() {
      super(pops, adapt);
    }
  };
}

/** Loads one playlist, key or segment. */
class PoPLoader {
  /** @type {Context | null} */
  context = null;
  stats = newStats();

  #pops;
  #adapt;
  #request = new AbortController();
  /** @type {import("hls.js").LoaderCallbacks<Context> | undefined} Until one of them has been called. */
  #callbacks;
  /** @type {import("./transfer.js").Answer | undefined} */
  #answer;

  /**
   * @param {import("./pops.js").PoPs} pops
   * @param {Adapt} adapt
   */
  constructor(pops, adapt) {
    this.#pops = pops;
    this.#adapt = adapt;
  }

  /**
   * @param {Context} context
   * @param {import("hls.js").LoaderConfiguration} config
   * @param {import("hls.js").LoaderCallbacks<Context>} callbacks
   */
  async load(context, config, callbacks) {
    const { stats } = this;
    this.context = context;
    this.#callbacks = callbacks;
    stats.loading.start = performance.now();
    const timer = setTimeout(() => this.#end()?.onTimeout(stats, context, null), config.loadPolicy.maxLoadTimeMs);
    const answer = await this.#fetch(context).catch(() => undefined);
    this.#answer = answer;
    clearTimeout(timer);
    if (!answer || answer.status >= 400) {
      this.#end()?.onError({ code: answer?.status ?? 0, text: "" }, context, null, stats);
      return;
    }
    stats.loading.end = performance.now();
    stats.total = stats.loaded;
    const isPlaylist = context.responseType !== "arraybuffer";
    const data = isPlaylist ? this.#adapt(withoutSteering(textOf(answer)), answer.headers) : answer.bytes.buffer;
    const details = new Response(null, { headers: answer.headers });
    this.#end()?.onSuccess({ url: answer.url, data, code: answer.status }, stats, context, details);
  }

  /** @param {Context} context */
  #fetch({ url, rangeStart, rangeEnd }) {
    return this.#pops.fetch(url, {
      signal: this.#request.signal,
      headers: rangeEnd ? { Range: `bytes=${rangeStart}-${rangeEnd - 1}` } : {},
      progress: (loaded, total) => {
        if (loaded === 0) this.stats.loading.first = performance.now();
        this.stats.loaded = loaded;
        this.stats.total = total;
      },
    });
  }

  /** Ends the request. Only the first call returns the callbacks, so hls.js hears of one outcome. */
  #end() {
    const callbacks = this.#callbacks;
    this.#callbacks = undefined;
    this.#request.abort();
    return callbacks;
  }

  abort() {
    if (this.#callbacks) this.stats.aborted = true;
    if (this.context) this.#end()?.onAbort?.(this.stats, this.context, null);
  }

  destroy() {
    this.#end();
  }

  /** @param {string} name */
  getResponseHeader(name) {
    return this.#answer?.headers.get(name) ?? null;
  }
}

/**
 * The page chooses the PoPs, so hls.js must not choose as well, nor see the variants that are listed again at other PoPs.
 * @param {string} playlist
 */
function withoutSteering(playlist) {
  return playlist
    .replace(/^#EXT-X-CONTENT-STEERING:.*\n/m, "")
    .replace(/^#EXT-X-STREAM-INF:.*,PATHWAY-ID="[^"]+\.r\d+"\n.*\n/gm, "");
}

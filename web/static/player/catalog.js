// A recording's broadcasts, as far as the viewer has asked to see them. There may be many thousands.

/** @typedef {import("./stream.js").Broadcast} Broadcast */
/** @typedef {import("./stream.js").Summary} Summary */

const firstPageSize = 20;
const olderPageSize = 100;
/** Titles are often set once a broadcast has begun, and no summary tells of that. */
const refreshMs = 60_000;
const retryMs = 5000;

export class Catalog {
  /** @type {Broadcast[]} Newest first, with none left out between them. It is replaced whenever it changes. */
  broadcasts = [];
  recording = "";
  /** Whether the server has some that are older than these. */
  hasOlder = false;

  #stream;
  /** What the summary said when the newest were last asked for. */
  #version = "";
  #dueAt = 0;

  /** @param {Pick<import("./stream.js").Stream, "broadcasts">} stream */
  constructor(stream) {
    this.#stream = stream;
  }

  /**
   * Keeps up with the summary. It may be called often, and seldom asks the server.
   * @param {Summary | undefined} summary
   * @param {number} now In milliseconds.
   */
  async update(summary, now) {
    if (summary?.recording !== this.recording) this.#clear(summary?.recording ?? "");
    if (summary?.broadcast === undefined) return;
    this.#dropExpired(summary.oldest);
    const version = `${summary.recording} ${summary.broadcast} ${summary.live}`;
    if (version === this.#version && now < this.#dueAt) return;
    this.#version = version;
    this.#dueAt = now + refreshMs;

    const page = await this.#page(firstPageSize, undefined);
    if (version !== this.#version) return;
    // A PoP that is a moment behind the summary's is asked again soon.
    const isBehind = page?.broadcasts[0] !== undefined && page.broadcasts[0].number < summary.broadcast;
    if (!page || isBehind) this.#dueAt = now + retryMs;
    if (page) this.#takeNewest(page);
  }

  /** Adds the next page, and returns whether the server gave it. */
  async loadOlder() {
    const { recording } = this;
    const before = this.broadcasts.at(-1)?.number;
    const page = await this.#page(olderPageSize, before);
    if (!page) return false;
    if (recording === this.recording && before === this.broadcasts.at(-1)?.number) {
      this.broadcasts = [...this.broadcasts, ...page.broadcasts];
      this.hasOlder = page.hasOlder;
    }
    return true;
  }

  /**
   * Returns the broadcast that holds a second of the recording, if it is among these.
   * @param {number} seconds
   */
  at(seconds) {
    return this.broadcasts.find(({ start }) => start <= seconds);
  }

  /**
   * Asks for one more than it returns, which tells whether there are older ones.
   * @param {number} size
   * @param {number | undefined} before
   */
  async #page(size, before) {
    const { broadcasts } = await this.#stream.broadcasts(this.recording, size + 1, before);
    return broadcasts && { broadcasts: broadcasts.slice(0, size), hasOlder: broadcasts.length > size };
  }

  /**
   * Keeps the older ones that have been loaded, unless some would be missing between those and the page.
   * @param {{broadcasts: Broadcast[], hasOlder: boolean}} page
   */
  #takeNewest({ broadcasts, hasOlder }) {
    const last = broadcasts.at(-1)?.number ?? 0;
    const joins = hasOlder && this.broadcasts.some(({ number }) => number === last - 1);
    const older = joins ? this.broadcasts.filter(({ number }) => number < last) : [];
    this.broadcasts = [...broadcasts, ...older];
    if (!joins) this.hasOlder = hasOlder;
  }

  /** @param {number} oldest The first second of the recording that is still kept. */
  #dropExpired(oldest) {
    /** @param {Broadcast} broadcast */
    const isKept = ({ live, end }) => live || end > oldest;
    const last = this.broadcasts.at(-1);
    if (!last || isKept(last)) return;
    this.broadcasts = this.broadcasts.filter(isKept);
    this.hasOlder = false;
  }

  /** @param {string} recording */
  #clear(recording) {
    if (this.broadcasts.length > 0) this.broadcasts = [];
    this.recording = recording;
    this.hasOlder = false;
    this.#version = "";
  }
}

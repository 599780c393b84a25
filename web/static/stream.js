// What the server says of a stream.

import { textOf } from "./transfer.js";

/**
 * @typedef {object} Summary What /api/streams/NAME says. Times are seconds of the recording.
 * @property {string} recording
 * @property {boolean} live
 * @property {number} oldest
 * @property {number} end
 * @property {string} [endDate]
 */

/** @typedef {{status: number, text: string, url: string}} Reply Status 0 means that no answer came. */

const requestTimeoutMs = 10_000;

export class Stream {
  /** Its name as it stands in a URL. */ path;
  /** @type {Summary | undefined} Of the recording that is being played. */ summary;
  /** Whether the PoP would rather give another origin's recording, which is live. */ elsewhere = false;

  #pops;

  /**
   * @param {string} name
   * @param {import("./pops.js").PoPs} pops
   */
  constructor(name, pops) {
    this.path = name.split("/").map(encodeURIComponent).join("/");
    this.#pops = pops;
  }

  /** Whether there is a live edge to go to. */
  get live() {
    return this.summary?.live === true || this.elsewhere;
  }

  /**
   * Asks for the summary anew. With two origins, PoPs differ in the recording that they offer, and each has its own
   * second 0, so it keeps to the given one for as long as that exists.
   * @param {string | undefined} recording
   */
  async refresh(recording) {
    const reply = await this.#get(`api/streams/${this.path}`);
    if (reply.status !== 200) return reply;
    /** @type {Summary} */
    const offered = JSON.parse(reply.text);
    const differs = recording !== undefined && recording !== offered.recording;
    const own = differs ? await this.#get(`api/streams/${this.path}?recording=${recording}`) : reply;
    if (own.status !== 200 && own.status !== 404) return own;
    this.summary = own.status === 200 ? JSON.parse(own.text) : offered;
    this.elsewhere = offered.live && offered.recording !== this.summary?.recording;
    return reply;
  }

  /**
   * Asks for the multivariant playlist of a DVR query.
   * @param {string} query
   * @param {string | undefined} recording Whose seconds the query counts, if it counts any.
   */
  playlist(query, recording) {
    const counts = recording && /(^|&)(start|duration|end)=/i.test(query);
    return this.#get(`hls/${this.path}.m3u8?${query}${counts ? `&recording=${recording}` : ""}`);
  }

  /**
   * @param {string} path
   * @returns {Promise<Reply>}
   */
  async #get(path) {
    const url = new URL(path, document.baseURI).href;
    try {
      const answer = await this.#pops.fetch(url, { signal: AbortSignal.timeout(requestTimeoutMs) });
      return { ...answer, text: textOf(answer) };
    } catch {
      return { status: 0, text: "", url };
    }
  }
}

// What the server says of a stream.

import { textOf } from "../pops/transfer.js";

/**
 * @typedef {object} Summary What /api/streams/NAME says. Times are seconds of the recording.
 * @property {string} recording
 * @property {boolean} live
 * @property {string} [instead] Another origin's recording that goes on while this one does not.
 * @property {number} oldest
 * @property {number} end
 * @property {string} [endDate]
 */

/** @typedef {{status: number, text: string, url: string}} Reply Status 0 means that no answer came. */

const requestTimeoutMs = 10_000;

export class Stream {
  /** Its name as it stands in a URL. */ path;
  /** @type {Summary | undefined} Of the recording that is being played. */ summary;

  #pops;

  /**
   * @param {string} name
   * @param {import("../pops/pops.js").PoPs} pops
   */
  constructor(name, pops) {
    this.path = name.split("/").map(encodeURIComponent).join("/");
    this.#pops = pops;
  }

  /** Whether there is a live edge to go to. */
  get live() {
    return this.summary?.live === true || this.summary?.instead !== undefined;
  }

  /**
   * Asks for the summary anew. With two origins, PoPs differ in the recording that they offer, and each has its own
   * second 0, so it keeps to the given one for as long as that exists.
   * @param {string | undefined} recording
   */
  async refresh(recording) {
    const path = `api/streams/${this.path}`;
    let reply = await this.#get(recording ? `${path}?recording=${recording}` : path);
    if (recording && reply.status === 404) reply = await this.#get(path);
    if (reply.status === 200) this.summary = JSON.parse(reply.text);
    return reply;
  }

  /**
   * Asks for the multivariant playlist of a DVR query.
   * @param {string} query
   * @param {string | undefined} recording Whose seconds the query counts, if it counts any. Otherwise it is for the live edge.
   */
  playlist(query, recording) {
    const named = /(^|&)(start|duration|end)=/i.test(query) ? recording : this.summary?.instead;
    return this.#get(`hls/${this.path}.m3u8?${query}${named ? `&recording=${named}` : ""}`);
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

// Asks the server about one stream.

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
/** @typedef {Reply & {summary?: Summary}} SummaryReply It has a summary if its status is 200. */

const requestTimeoutMs = 10_000;

export class Stream {
  /** Its name as it stands in a URL. */
  path;

  #pops;

  /**
   * @param {string} name
   * @param {import("../pops/pops.js").PoPs} pops
   */
  constructor(name, pops) {
    this.path = name.split("/").map(encodeURIComponent).join("/");
    this.#pops = pops;
  }

  /**
   * Asks for the summary. With two origins, PoPs differ in the recording that they offer, and each has its own
   * second 0, so it keeps to the given one for as long as that exists.
   * @param {string | undefined} recording
   * @returns {Promise<SummaryReply>}
   */
  async summary(recording) {
    const path = `api/streams/${this.path}`;
    let reply = await this.#get(recording ? `${path}?recording=${recording}` : path);
    if (recording && reply.status === 404) reply = await this.#get(path);
    if (reply.status !== 200) return reply;
    return { ...reply, summary: JSON.parse(reply.text) };
  }

  /**
   * Asks for the multivariant playlist of a DVR query.
   * @param {string} query
   * @param {string | undefined} recording Without one, the server chooses.
   */
  playlist(query, recording) {
    const path = `hls/${this.path}.m3u8?${query}`;
    return this.#get(recording ? `${path}&recording=${recording}` : path);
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

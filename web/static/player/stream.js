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
 * @property {number} [broadcast] The number of the latest one. Nodes that know no broadcasts give none.
 * @property {number} [broadcastStart] Where that one begins.
 * @property {boolean} [kept] Whether the stream is one ended broadcast, kept for good.
 */

/**
 * @typedef {object} Broadcast One show in a recording. Times are seconds of the recording.
 * @property {number} number
 * @property {number} start
 * @property {number} oldest Later than its start, if its beginning has expired.
 * @property {number} end
 * @property {boolean} live
 * @property {string} [date]
 * @property {string} [title]
 */

/** @typedef {{status: number, text: string, url: string}} Reply Status 0 means that no answer came. */
/** @typedef {Reply & {summary?: Summary}} SummaryReply It has a summary if its status is 200. */
/** @typedef {Reply & {broadcasts?: Broadcast[]}} ListReply It has broadcasts if its status is 200. */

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
    return { ...reply, summary: jsonOf(reply) };
  }

  /**
   * Asks for a page of a recording's broadcasts, newest first.
   * @param {string} recording
   * @param {number} limit
   * @param {number} [before] Only lower numbers are listed.
   * @returns {Promise<ListReply>}
   */
  async broadcasts(recording, limit, before) {
    const path = `api/streams/${this.path}/broadcasts?recording=${recording}&limit=${limit}`;
    const reply = await this.#get(before === undefined ? path : `${path}&before=${before}`);
    const listed = jsonOf(reply);
    return { ...reply, broadcasts: Array.isArray(listed) ? listed : undefined };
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

/**
 * Returns what a reply holds, or nothing if it is a refusal or no JSON, such as a captive portal's page.
 * @param {Reply} reply
 */
function jsonOf({ status, text }) {
  try {
    return status === 200 ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

// One link between two peers: small messages as JSON, segments in parts, and pings from the child's end.

import { Connection } from "./connection.js";

/** @typedef {import("./decide.js").Uplink} Uplink */

/**
 * @typedef {object} Message It has one of these. A key names a segment.
 * @property {number} [ping] Up. The parent returns it as pong.
 * @property {number} [pong]
 * @property {boolean} [feed] Up: start or stop pushing segments.
 * @property {string} [want] Up: a key.
 * @property {Uplink["place"]} [place] Down: where the parent stands.
 * @property {true} [full] Down: it has no slot after all.
 * @property {string} [coming] Down: the key of a segment that the root has asked for.
 * @property {{key: string, size: number}} [segment] Down: so many bytes follow.
 */

/**
 * @typedef {object} Listener
 * @property {(link: Link, message: Message) => void} message
 * @property {(link: Link, key: string, bytes: Uint8Array<ArrayBuffer>, tookMs: number) => void} segment
 * @property {() => void} changed It has opened, been measured, or failed.
 */

const partSize = 64 << 10;
const maxBuffered = 1 << 20;
/** Four seconds at 64 Mbit/s. A larger segment comes from the CDN. */
export const maxSegmentSize = 32 << 20;
/** A child that is this many segments behind misses the oldest. */
const maxQueued = 4;
const maxMessageLength = 2000;
const maxMessagesPerTick = 200;

/** A ping is the least of the last so many, since the others waited behind something; and needs this many. */
const pingsKept = 10;
const pingsNeeded = 4;
/** A parent that has said nothing for this long after a ping has frozen. A child may be a throttled tab. */
const parentSilenceMs = 1500;
const childSilenceMs = 10_000;

export class Link {
  opened = performance.now();
  /** @type {Uplink["fault"]} */ fault;
  /** @type {Uplink["place"]} */ place;
  late = 0;
  /** When the other end's token does. */ expires = Infinity;
  /** Whether segments are pushed over it. */ fed = false;
  /** @type {Set<string>} What a child has asked for and not yet been sent. */ wants = new Set();

  #listener;
  #toParent;
  /** @type {number[]} */ #pings = [];
  /** @type {number | undefined} Since when it has owed us a sign of life. */ #owedSince;
  #messages = 0;
  #lastPartAt = 0;
  /** @type {{key: string, bytes: Uint8Array<ArrayBuffer>, sent: number}[]} */ #outgoing = [];
  /** @type {{key: string, bytes: Uint8Array<ArrayBuffer>, filled: number, began: number} | undefined} */ #incoming;

  /**
   * @param {string} id The peer at the other end.
   * @param {boolean} toParent
   * @param {RTCConfiguration} configuration
   * @param {Listener} listener
   */
  constructor(id, toParent, configuration, listener) {
    this.id = id;
    this.#toParent = toParent;
    this.#listener = listener;
    this.connection = new Connection(configuration);
    const { channel } = this.connection;
    channel.bufferedAmountLowThreshold = maxBuffered / 2;
    channel.onbufferedamountlow = () => this.#pump();
    channel.onclose = () => this.fail("lost");
    channel.onopen = () => this.tick();
    channel.onmessage = ({ data }) => {
      this.#owedSince = undefined;
      if (!this.fault && !(typeof data === "string" ? this.#read(data) : this.#fill(new Uint8Array(data))))
        this.fail("corrupt");
    };
  }

  get ping() {
    return this.#pings.length >= pingsNeeded ? Math.min(...this.#pings) : undefined;
  }

  /** Call about twice a second. */
  tick() {
    const now = performance.now();
    this.#messages = 0;
    if (this.#toParent && this.connection.channel.readyState !== "open") return;
    this.#owedSince ??= now;
    if (now > this.expires || now - this.#owedSince > (this.#toParent ? parentSilenceMs : childSilenceMs))
      this.fail("lost");
    else if (this.#toParent) this.send({ ping: now });
  }

  /** @param {Uplink["fault"]} fault */
  fail(fault) {
    if (this.fault) return;
    this.fault = fault;
    queueMicrotask(this.#listener.changed);
  }

  close() {
    this.fault ??= "lost";
    this.connection.close();
  }

  /** @param {Message} message */
  send(message) {
    this.#put(JSON.stringify(message));
  }

  /** @param {string | Uint8Array<ArrayBuffer>} data */
  #put(data) {
    const { channel } = this.connection;
    try {
      if (channel.readyState === "open") channel.send(/** @type {string} */ (data));
    } catch {
      this.fail("lost");
    }
  }

  /**
   * @param {string} key
   * @param {Uint8Array<ArrayBuffer>} bytes
   */
  sendSegment(key, bytes) {
    this.wants.delete(key);
    if (this.#outgoing.some((s) => s.key === key)) return;
    if (this.#outgoing.push({ key, bytes, sent: 0 }) > maxQueued) this.#outgoing.splice(1, 1);
    this.#pump();
  }

  #pump() {
    for (let s = this.#outgoing[0]; s && this.connection.channel.bufferedAmount < maxBuffered; s = this.#outgoing[0]) {
      if (s.sent === 0) this.send({ segment: { key: s.key, size: s.bytes.length } });
      this.#put(s.bytes.subarray(s.sent, s.sent + partSize));
      s.sent += partSize;
      if (s.sent >= s.bytes.length) this.#outgoing.shift();
    }
  }

  /**
   * Returns false for what no honest peer would send.
   * @param {string} text
   */
  #read(text) {
    const message = text.length <= maxMessageLength && parse(text);
    if (!message || ++this.#messages > maxMessagesPerTick) return false;
    if (message.segment) {
      const { key, size } = message.segment;
      if (!this.#toParent || !Number.isInteger(size) || size < 1 || size > maxSegmentSize) return false;
      this.#incoming = { key: String(key), bytes: new Uint8Array(size), filled: 0, began: performance.now() };
    } else if (typeof message.pong === "number") {
      if (message.pong < this.#lastPartAt) return true; // it has waited behind a segment, and says nothing of distance
      this.#pings = [...this.#pings, performance.now() - message.pong].slice(-pingsKept);
      if (this.#pings.length < pingsNeeded) this.send({ ping: performance.now() });
      else if (this.#pings.length === pingsNeeded) this.#listener.changed();
    } else {
      if (typeof message.ping === "number") this.send({ pong: message.ping });
      if (message.place && !isPlace(message.place, this.id)) return false;
      this.#listener.message(this, message);
    }
    return true;
  }

  /** @param {Uint8Array} part */
  #fill(part) {
    const s = this.#incoming;
    if (!s || s.filled + part.length > s.bytes.length) return false;
    s.bytes.set(part, s.filled);
    s.filled += part.length;
    this.#lastPartAt = performance.now();
    if (s.filled === s.bytes.length) {
      this.#incoming = undefined;
      this.#listener.segment(this, s.key, s.bytes, performance.now() - s.began);
    }
    return true;
  }
}

/**
 * @param {string} text
 * @returns {Message | undefined}
 */
function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return;
  }
}

/**
 * A child repeats some of its parent's place to the server, which would turn it away for a malformed one.
 * @param {NonNullable<Uplink["place"]>} place
 * @param {string} id
 */
function isPlace({ path, root, rendition, ...rest }, id) {
  const words = Array.isArray(path) && [...path, root, rendition];
  return rest.id === id && words && words.every((w) => typeof w === "string") && /^\w{1,24}$/.test(root);
}

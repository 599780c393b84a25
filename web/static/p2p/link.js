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
  /** @type {Uplink["fault"]} */
  fault;
  /** @type {Uplink["place"]} */
  place;
  /** How many segments in a row it has failed to bring in time. */
  late = 0;
  /** When the other end's token expires. */
  expires = Infinity;
  /** Whether segments are pushed over it. */
  fed = false;
  /** @type {Set<string>} What a child has asked for and not yet been sent. */
  wants = new Set();

  #listener;
  #toParent;
  /** @type {number[]} */
  #pings = [];
  /** @type {number | undefined} Since when we have been waiting to hear from it. */
  #silentSince;
  #messagesThisTick = 0;
  #lastPartAt = 0;
  /** @type {{key: string, bytes: Uint8Array<ArrayBuffer>, sent: number}[]} */
  #outgoing = [];
  /** @type {{key: string, bytes: Uint8Array<ArrayBuffer>, filled: number, began: number} | undefined} */
  #incoming;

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
      this.#silentSince = undefined;
      if (this.fault) return;
      const valid = typeof data === "string" ? this.#readMessage(data) : this.#readPart(new Uint8Array(data));
      if (!valid) this.fail("corrupt");
    };
  }

  get ping() {
    return this.#pings.length >= pingsNeeded ? Math.min(...this.#pings) : undefined;
  }

  /** Call about twice a second. */
  tick() {
    const now = performance.now();
    this.#messagesThisTick = 0;
    if (this.#toParent && this.connection.channel.readyState !== "open") return;
    this.#silentSince ??= now;
    const silenceMs = this.#toParent ? parentSilenceMs : childSilenceMs;
    if (now > this.expires || now - this.#silentSince > silenceMs) this.fail("lost");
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
    this.#write(JSON.stringify(message));
  }

  /** @param {string | Uint8Array<ArrayBuffer>} data */
  #write(data) {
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
    if (this.#outgoing.some((segment) => segment.key === key)) return;
    this.#outgoing.push({ key, bytes, sent: 0 });
    // The first may be partly sent, so it is the second that is dropped.
    if (this.#outgoing.length > maxQueued) this.#outgoing.splice(1, 1);
    this.#pump();
  }

  /** Sends parts of the queued segments until the channel's buffer is full. */
  #pump() {
    while (this.connection.channel.bufferedAmount < maxBuffered) {
      const segment = this.#outgoing[0];
      if (!segment) return;
      const { key, bytes, sent } = segment;
      if (sent === 0) this.send({ segment: { key, size: bytes.length } });
      this.#write(bytes.subarray(sent, sent + partSize));
      segment.sent += partSize;
      if (segment.sent >= bytes.length) this.#outgoing.shift();
    }
  }

  /**
   * Returns false for what no honest peer would send.
   * @param {string} text
   */
  #readMessage(text) {
    if (text.length > maxMessageLength) return false;
    const message = parse(text);
    if (!message) return false;
    this.#messagesThisTick++;
    if (this.#messagesThisTick > maxMessagesPerTick) return false;
    if (message.segment) return this.#beginSegment(message.segment);
    if (typeof message.pong === "number") {
      this.#measure(message.pong);
      return true;
    }
    if (typeof message.ping === "number") this.send({ pong: message.ping });
    if (message.place && !isPlace(message.place, this.id)) return false;
    this.#listener.message(this, message);
    return true;
  }

  /** @param {number} sentAt When the ping was sent that has now come back. */
  #measure(sentAt) {
    if (sentAt < this.#lastPartAt) return; // it has waited behind a segment, and says nothing of distance
    this.#pings = [...this.#pings, performance.now() - sentAt].slice(-pingsKept);
    if (this.#pings.length < pingsNeeded) this.send({ ping: performance.now() });
    else if (this.#pings.length === pingsNeeded) this.#listener.changed();
  }

  /**
   * Returns false for a segment from a child, or one of an impossible size.
   * @param {{key: string, size: number}} segment
   */
  #beginSegment({ key, size }) {
    const validSize = Number.isInteger(size) && size >= 1 && size <= maxSegmentSize;
    if (!this.#toParent || !validSize) return false;
    this.#incoming = { key: String(key), bytes: new Uint8Array(size), filled: 0, began: performance.now() };
    return true;
  }

  /**
   * Returns false for bytes that were not announced.
   * @param {Uint8Array} part
   */
  #readPart(part) {
    const segment = this.#incoming;
    if (!segment || segment.filled + part.length > segment.bytes.length) return false;
    segment.bytes.set(part, segment.filled);
    segment.filled += part.length;
    this.#lastPartAt = performance.now();
    if (segment.filled === segment.bytes.length) {
      this.#incoming = undefined;
      this.#listener.segment(this, segment.key, segment.bytes, performance.now() - segment.began);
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
function isPlace(place, id) {
  if (place.id !== id || !Array.isArray(place.path)) return false;
  const words = [...place.path, place.root, place.rendition];
  return words.every((word) => typeof word === "string") && /^\w{1,24}$/.test(place.root);
}

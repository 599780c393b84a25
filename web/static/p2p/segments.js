// The segments that a peer holds, and how they move: wants go up the tree, and bytes come down it once they have been
// checked. A key is RECORDING/RENDITION/NUMBER.

import { newStats } from "../pops/loader.js";
import { maxSegmentSize } from "./link.js";
import { sha256 } from "./sha256.js";

/** @typedef {import("./link.js").Link} Link */
/** @typedef {import("hls.js").LoaderStats} Stats */

/**
 * @typedef {object} Held
 * @property {Uint8Array<ArrayBuffer>} bytes
 * @property {import("hls.js").LoaderStats["loading"]} [loading] How it came, if from the CDN.
 */

/**
 * @typedef {object} Supply
 * @property {() => import("./tree.js").Tree | undefined} tree
 * @property {(key: string, stats: Stats) => Promise<Required<Held>>} download From the CDN.
 * @property {(key: string) => Promise<string>} digest The origin's SHA-256.
 */

const maxHeld = 12;
const maxHeldBytes = 96 << 20;
/** A peer is believed about segments this far before and after the newest that we know to exist. */
const maxBehind = 8;
const maxAhead = 3;
const maxDownloads = 2;

const keyPattern = /^(\w[\w.-]*\/\w[\w.-]*)\/(\d{1,15})$/;

export class Segments {
  /** The rate at which segments have been reaching us, in kbit/s. */
  speed = 0;
  /** The number of the newest segment in the player's playlist. */
  newest = 0;
  /** @type {string[]} The renditions that the stream has. */
  renditions = [];

  #supply;
  /** @type {Map<string, Held>} */
  #held = new Map();
  /** @type {Map<string, Promise<string>>} */
  #digests = new Map();
  /** @type {Map<string, Stats>} What is on its way from the CDN. */
  #downloading = new Map();
  /** @type {WeakMap<Link, Set<string>>} What each parent has been asked for. */
  #asked = new WeakMap();
  /** @type {Set<() => void>} */
  #watchers = new Set();

  /** @param {Supply} supply */
  constructor(supply) {
    this.#supply = supply;
  }

  get #children() {
    return this.#supply.tree()?.children ?? [];
  }

  /** @param {string} key */
  get(key) {
    return this.#held.get(key);
  }

  /**
   * Returns how far a download from the CDN has come, if there is one.
   * @param {string} key
   */
  progress(key) {
    return this.#downloading.get(key);
  }

  /**
   * Calls watcher whenever a segment or a parent has come or gone, until the returned function is called.
   * @param {() => void} watcher
   */
  watch(watcher) {
    this.#watchers.add(watcher);
    return () => this.#watchers.delete(watcher);
  }

  /** Call when the parent may have changed. */
  changed() {
    for (const child of this.#children) {
      for (const key of child.wants) this.#supplyChild(key, child);
    }
    for (const watcher of this.#watchers) watcher();
  }

  /**
   * Asks the parent, once, for a segment.
   * @param {string} key
   */
  want(key) {
    const parent = this.#supply.tree()?.up.primary;
    if (!parent) return;
    const asked = this.#asked.get(parent) ?? new Set();
    if (asked.has(key)) return;
    asked.add(key);
    trim(asked, 2 * maxHeld);
    this.#asked.set(parent, asked);
    parent.send({ want: key });
  }

  /**
   * Notes that a segment is being fetched from the CDN. Those below then get its digest while it is on its way.
   * @param {string} key
   * @param {Stats} stats
   * @returns {(held?: Required<Held>) => void} To be called with the result, or without one.
   */
  begin(key, stats) {
    this.#downloading.set(key, stats);
    for (const child of this.#children) child.send({ coming: key });
    return (held) => {
      this.#downloading.delete(key);
      if (held) this.#keep(key, held, held.loading.end - held.loading.first);
      for (const child of this.#children) child.wants.delete(key);
      this.changed();
    };
  }

  /**
   * @param {Link} link A child, or the parent.
   * @param {import("./link.js").Message} message
   */
  onMessage(link, { want, coming }) {
    if (link.fed && want && this.#isPlausible(want)) {
      link.wants.add(want);
      trim(link.wants, maxHeld);
      this.#supplyChild(want, link);
    } else if (!link.fed && coming && this.#isPlausible(coming)) {
      this.#digest(coming);
      for (const child of this.#children) child.send({ coming });
    }
  }

  /**
   * Takes a segment from the parent.
   * @param {Link} link
   * @param {string} key
   * @param {Uint8Array<ArrayBuffer>} bytes
   * @param {number} tookMs
   */
  async receive(link, key, bytes, tookMs) {
    if (this.#held.has(key) || !this.#isPlausible(key)) return;
    const [expected, found] = await Promise.all([this.#digest(key), sha256(bytes)]);
    if (expected && found !== expected) return link.fail("corrupt");
    if (expected) this.#keep(key, { bytes }, tookMs);
    this.changed();
  }

  /**
   * Whether a peer's key names a segment of this stream near the live edge.
   * @param {unknown} key
   */
  #isPlausible(key) {
    const match = typeof key === "string" && keyPattern.exec(key);
    if (!match) return false;
    const [, rendition = "", digits] = match;
    const number = Number(digits);
    const nearNewest = number >= this.newest - maxBehind && number <= this.newest + maxAhead;
    return nearNewest && this.renditions.includes(rendition);
  }

  /**
   * Gets a segment for a child. So a root fetches each one as soon as anyone in its tree has seen it listed.
   * @param {string} key
   * @param {Link} child
   */
  #supplyChild(key, child) {
    const held = this.#held.get(key);
    if (held) return child.sendSegment(key, held.bytes);
    if (this.#downloading.has(key)) return;
    if (this.#supply.tree()?.up.primary) return this.want(key);
    if (this.#downloading.size >= maxDownloads) return;
    const stats = newStats();
    const end = this.begin(key, stats);
    this.#supply.download(key, stats).then(end, () => end());
  }

  /**
   * @param {string} key
   * @returns {Promise<string>} Empty if it cannot be had.
   */
  #digest(key) {
    let digest = this.#digests.get(key);
    if (!digest) {
      digest = this.#supply.digest(key).catch(() => {
        this.#digests.delete(key);
        return "";
      });
      this.#digests.set(key, digest);
      trim(this.#digests, 2 * maxHeld);
    }
    return digest;
  }

  /**
   * Holds a segment, and pushes it to the children.
   * @param {string} key
   * @param {Held} held
   * @param {number} tookMs
   */
  #keep(key, held, tookMs) {
    const speed = (held.bytes.length * 8) / Math.max(1, tookMs);
    this.speed = Math.round(this.speed ? (this.speed + speed) / 2 : speed);
    if (this.#held.has(key) || held.bytes.length > maxSegmentSize) return;
    this.#held.set(key, held);
    trim(this.#held, Math.min(maxHeld, Math.floor(maxHeldBytes / held.bytes.length)));
    const tree = this.#supply.tree();
    const followed = key.startsWith(`${tree?.place.rendition}/`);
    for (const child of this.#children) {
      if (followed || child.wants.has(key)) child.sendSegment(key, held.bytes);
    }
  }
}

/**
 * Drops the oldest entries past a size.
 * @param {Set<string> | Map<string, unknown>} collection
 * @param {number} size
 */
function trim(collection, size) {
  for (const key of collection.keys()) {
    if (collection.size > size) collection.delete(key);
  }
}

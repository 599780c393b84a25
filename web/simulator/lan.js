// One simulated LAN. What peers decide is the browsers' own decide.js; this stands in for the network, the server and
// the players. Times are in milliseconds, and rates in kbit/s.

import { bitrate, Peer, segmentMs } from "./peer.js";

/**
 * @typedef {object} Settings
 * @property {number} peers
 * @property {number} seconds Measured, after the audience has gathered.
 * @property {number} churn The share of peers that leave, and that join, each minute.
 * @property {number} slow The share of peers on a poor link.
 * @property {number} broken The share of pairs that cannot connect, and of links that die each minute.
 * @property {number} uplink
 */

const gatherMs = 60_000;
/** The count begins once the last to join has had time to find a parent. */
const warmUpMs = gatherMs + 10_000;
const tickMs = 20;
const churnMs = 100;
/** A chain of parents this long leads into a ring. */
const endlessDepth = 100;
/** A ring that is there at two looks this far apart is a lasting one. */
const lookMs = 1000;

export function newTotals() {
  return {
    cdn: 0,
    peer: 0,
    stalls: 0,
    rings: 0,
    lastingRings: 0,
    maxDepth: 0,
    depths: 0,
    looks: 0,
    joins: 0,
    trials: 0,
  };
}

export class LAN {
  now = 0;
  /** @type {Map<string, Peer>} */
  peers = new Map();
  /** @type {import("../static/p2p/decide.js").Roster} */
  roster = { count: 0, roots: 0, peers: [] };
  /** @type {Set<Peer>} Those that hear of each new roster. */
  followers = new Set();
  totals = newTotals();

  /** @type {(undefined | (() => void)[])[]} What is to happen, by tick. */
  #agenda = [];
  #uplinkFreeAt = 0;
  #born = 0;
  /** @type {Set<Peer>} */
  #inRings = new Set();

  /**
   * @param {Settings} settings
   * @param {() => number} random
   */
  constructor(settings, random) {
    this.settings = settings;
    this.random = random;
  }

  /**
   * @param {number} ms
   * @param {() => void} event
   */
  after(ms, event) {
    const tick = Math.ceil((this.now + ms) / tickMs);
    this.#agenda[tick] ??= [];
    this.#agenda[tick].push(event);
  }

  /**
   * @param {number} ms
   * @param {() => void} event
   */
  #every(ms, event) {
    this.after(ms, () => {
      event();
      this.#every(ms, event);
    });
  }

  /**
   * Fetches a segment through the uplink, behind all that is already on it.
   * @param {() => void} done
   */
  download(done) {
    const roundTripMs = 40;
    this.totals.cdn++;
    this.#uplinkFreeAt = Math.max(this.#uplinkFreeAt, this.now) + (segmentMs * bitrate) / this.settings.uplink;
    this.after(this.#uplinkFreeAt - this.now + roundTripMs, done);
  }

  run() {
    const { peers, seconds, churn, broken } = this.settings;
    for (let i = 0; i < peers; i++) this.after(this.random() * gatherMs, () => this.#join());
    this.#every(Math.min(1000, 50 + peers), () => this.#publishRoster());
    this.#every(lookMs, () => this.#measureTrees());
    this.after(warmUpMs, () => {
      this.totals = newTotals();
      this.#every(churnMs, () => {
        // Three in four close the tab, and the rest just go silent.
        this.#atRate(churn, (peer) => {
          peer.leave(this.random() < 0.25);
          this.#join();
        });
        this.#atRate(broken, (peer) => peer.up.primary?.break(true));
      });
    });
    for (let tick = 0; tick * tickMs < warmUpMs + seconds * 1000; tick++) {
      this.now = tick * tickMs;
      for (const event of this.#agenda[tick] ?? []) event();
      this.#agenda[tick] = undefined;
    }
    return this.totals;
  }

  /**
   * Does something to as many random peers as are due in one churnMs.
   * @param {number} rate The share of peers a minute.
   * @param {(peer: Peer) => void} happen
   */
  #atRate(rate, happen) {
    const expected = (rate * this.settings.peers) / (60_000 / churnMs);
    for (let due = expected; this.random() < due; due--) {
      const present = [...this.peers.values()].filter((peer) => !peer.gone);
      const peer = present[Math.floor(this.random() * present.length)];
      if (peer) happen(peer);
    }
  }

  #join() {
    const id = this.#born.toString(36).padStart(4, "0");
    this.#born++;
    const peer = new Peer(this, id);
    this.totals.joins++;
    this.peers.set(peer.id, peer);
  }

  /** Lists the peers that the server would: half for their free slots, and half as standbys. */
  #publishRoster() {
    const all = [...this.peers.values()].map((peer) => peer.reported);
    const most = 32 + Math.floor(all.length / 20);
    const half = Math.floor(most / 2);
    const free = all.filter((place) => place.slots > 0).sort(byRootThenDepth);
    const standbys = free.slice(half).filter((place) => place.spare > 0 || all.length <= most);
    const peers = [...free.slice(0, half), ...standbys].slice(0, most);
    const roots = all.filter((place) => !place.parent).length;
    this.roster = { count: all.length, roots, peers };
    for (const peer of this.followers) peer.hearRoster();
  }

  /** Follows the real links, whatever the peers believe. */
  #measureTrees() {
    const inRings = new Set();
    for (const peer of this.peers.values()) {
      let depth = 0;
      let above = peer.up.primary?.parent;
      while (above && depth < endlessDepth) {
        if (above === peer) inRings.add(peer);
        above = above.up.primary?.parent;
        depth++;
      }
      if (depth === endlessDepth) continue;
      this.totals.maxDepth = Math.max(this.totals.maxDepth, depth);
      this.totals.depths += depth;
      this.totals.looks++;
    }
    if ([...inRings].some((peer) => this.#inRings.has(peer))) this.totals.lastingRings++;
    this.#inRings = inRings;
  }
}

/**
 * @param {import("../static/p2p/decide.js").Place} a
 * @param {import("../static/p2p/decide.js").Place} b
 */
function byRootThenDepth(a, b) {
  if (a.root === b.root) return a.depth - b.depth;
  return a.root < b.root ? -1 : 1;
}

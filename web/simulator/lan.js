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
const tickMs = 20;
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
  /** @type {Map<string, Peer>} */ peers = new Map();
  /** @type {import("../static/p2p/decide.js").Roster} */ roster = { count: 0, roots: 0, peers: [] };
  /** @type {Set<Peer>} Those that hear of each new roster. */ followers = new Set();
  totals = newTotals();

  /** @type {(undefined | (() => void)[])[]} */ #agenda = [];
  #uplinkFreeAt = 0;
  #born = 0;
  /** @type {Set<Peer>} */ #inRings = new Set();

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
    this.#every(Math.min(1000, 50 + peers), () => this.#render());
    this.#every(lookMs, () => this.#look());
    this.after(gatherMs + 10_000, () => {
      this.totals = newTotals();
      this.#every(100, () => {
        // Three in four close the tab, and the rest just go silent.
        this.#atRate(churn, (peer) => [peer.leave(this.random() < 0.25), this.#join()]);
        this.#atRate(broken, (peer) => peer.up.primary?.break(true));
      });
    });
    for (let tick = 0; tick * tickMs < gatherMs + 10_000 + seconds * 1000; tick++) {
      this.now = tick * tickMs;
      for (const event of this.#agenda[tick] ?? []) event();
      this.#agenda[tick] = undefined;
    }
    return this.totals;
  }

  /**
   * Does something to the share of peers that a rate a minute gives for 100 ms.
   * @param {number} rate
   * @param {(peer: Peer) => void} happen
   */
  #atRate(rate, happen) {
    for (let due = (rate * this.settings.peers) / 600; this.random() < due; due--) {
      const present = [...this.peers.values()].filter((peer) => !peer.gone);
      const peer = present[Math.floor(this.random() * present.length)];
      if (peer) happen(peer);
    }
  }

  #join() {
    const peer = new Peer(this, (this.#born++).toString(36).padStart(4, "0"));
    this.totals.joins++;
    this.peers.set(peer.id, peer);
  }

  /** Lists whom the server would. */
  #render() {
    const all = [...this.peers.values()].map((peer) => peer.reported);
    const most = 32 + Math.floor(all.length / 20);
    const free = all
      .filter((p) => p.slots > 0)
      .sort((a, b) => (a.root === b.root ? a.depth - b.depth : a.root < b.root ? -1 : 1));
    const standbys = free.slice(most >> 1).filter((p) => p.spare > 0 || all.length <= most);
    const peers = [...free.slice(0, most >> 1), ...standbys].slice(0, most);
    this.roster = { count: all.length, roots: all.filter((p) => !p.parent).length, peers };
    for (const peer of this.followers) peer.hearRoster();
  }

  /** Follows the real links, whatever the peers believe. */
  #look() {
    const inRings = new Set();
    for (const peer of this.peers.values()) {
      let depth = 0;
      for (let above = peer.up.primary?.parent; above && depth < 100; above = above.up.primary?.parent) {
        if (above === peer) inRings.add(peer);
        depth++;
      }
      if (depth === 100) continue;
      this.totals.maxDepth = Math.max(this.totals.maxDepth, depth);
      this.totals.depths += depth;
      this.totals.looks++;
    }
    if ([...inRings].some((peer) => this.#inRings.has(peer))) this.totals.lastingRings++;
    this.#inRings = inRings;
  }
}

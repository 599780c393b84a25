// One simulated link from a child to a parent, or to one that might be.

/** @typedef {import("./peer.js").Peer} Peer */

/** How long a child takes to notice that its parent has gone silent. */
const silenceMs = 2000;

export class Link {
  /** @type {import("../static/p2p/decide.js").Uplink["fault"]} */
  fault;
  /** @type {number | undefined} */
  ping;
  /** @type {import("../static/p2p/decide.js").Uplink["place"]} */
  place;
  late = 0;
  fed = false;
  dead = false;
  /** @type {Set<number>} */
  sent = new Set();

  /**
   * @param {Peer} child
   * @param {string} id
   */
  constructor(child, id) {
    this.child = child;
    this.id = id;
    this.parent = child.lan.peers.get(id);
    this.opened = child.lan.now;
  }

  /**
   * Has something happen at the other end, if the link lasts until then.
   * @param {() => void} event
   * @param {number} [ms] How long it takes, beyond half a ping.
   */
  carry(event, ms = 0) {
    this.child.lan.after(ms + (this.ping ?? 0) / 2, () => {
      if (!this.dead) event();
    });
  }

  /**
   * Tells the child something about the link.
   * @param {Partial<import("../static/p2p/decide.js").Uplink>} news
   */
  learn(news) {
    Object.assign(this, news);
    this.child.step();
  }

  /** @param {boolean} silently So that each end finds out only by waiting. */
  break(silently) {
    const { child, parent } = this;
    this.dead = true;
    child.lan.after(silently ? silenceMs : 1, () => {
      this.fault ??= "lost";
      child.step();
    });
    child.lan.after(silently ? 5 * silenceMs : 1, () => {
      const wasLinked = parent?.down.delete(this);
      if (wasLinked) parent?.step();
    });
  }
}

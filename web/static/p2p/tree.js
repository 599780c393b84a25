// This peer's place in its LAN's tree: it carries out what decide.js decides, and answers those below.

import { placeOf, welcomes } from "./decide.js";
import { Link } from "./link.js";
import { RosterFeed } from "./roster.js";

/** @typedef {import("./decide.js").Role} Role */

/**
 * @typedef {object} Host What the tree needs of the rest.
 * @property {() => string} url Of the roster.
 * @property {() => Omit<import("./decide.js").Self, "id" | "joined" | "children" | "unfed">} viewer
 * @property {() => object} counts For the server's account of the LAN.
 * @property {import("./link.js").Listener["message"]} message
 * @property {import("./link.js").Listener["segment"]} segment
 * @property {() => void} moved The parent or its place has changed.
 */

/**
 * @typedef {object} Membership
 * @property {string} secret It proves to the server that the id is ours.
 * @property {string} id
 * @property {import("./decide.js").Chooser} chooser
 */

/** @typedef {import("./connection.js").Identity & Membership} Member This peer, from one tree to the next. */

const tickMs = 500;
/** A newcomer may hold out for a parent this long, as far as its buffer allows. */
const newcomerMs = 4000;

export class Tree {
  /** @type {Partial<Record<Role, Link>>} */
  up = {};
  /** @type {Map<string, Link>} */
  #down = new Map();

  #host;
  #member;
  #feed;
  #timer;
  #closed = false;
  #joined = Date.now();
  /** What the server was last told. */
  #reported = "";
  /** What the peers below were last told. */
  #announced = "";
  /** The fingerprint of the peer on trial. */
  #trialFingerprint = "";

  /** @type {import("./link.js").Listener} */
  #listener = {
    changed: () => this.#step(),
    message: (link, message) => this.#onMessage(link, message),
    segment: (link, key, bytes, tookMs) => {
      if (link === this.up.primary) this.#host.segment(link, key, bytes, tookMs);
    },
  };

  /**
   * @param {Member} member
   * @param {Host} host
   */
  constructor(member, host) {
    this.#member = member;
    this.#host = host;
    this.#feed = new RosterFeed({
      url: host.url,
      report: () => this.#report(),
      signal: (from, signal) => this.#onSignal(from, signal),
      changed: () => this.#step(),
    });
    this.#timer = setInterval(() => {
      for (const link of this.#links) link.tick();
      this.#step();
    }, tickMs);
    this.#step();
  }

  close() {
    clearInterval(this.#timer);
    this.#closed = true;
    this.#feed.close();
    for (const link of this.#links) link.close();
  }

  get #links() {
    return [...Object.values(this.up), ...this.#down.values()].filter((link) => link !== undefined);
  }

  get children() {
    return [...this.#down.values()].filter((link) => link.fed);
  }

  get #self() {
    const children = this.children.length;
    return {
      ...this.#host.viewer(),
      id: this.#member.id,
      joined: this.#joined,
      children,
      unfed: this.#down.size - children,
    };
  }

  get place() {
    return placeOf(this.#self, this.up.primary);
  }

  /** Whether segments can be expected from a parent, or from one that is about to be found. */
  get expectsParent() {
    if (this.up.primary) return true;
    const looking = this.#feed.roster.version === undefined || this.up.trial !== undefined;
    return looking && Date.now() - this.#joined < newcomerMs;
  }

  #report() {
    const { secret, address, fingerprint, chooser } = this.#member;
    const source = this.up.primary ? "peer" : "cdn";
    const state = { ...this.place, path: undefined, fingerprint, source };
    const follow = chooser.follows(this.up, performance.now());
    return { secret, address, state, follow, ...this.#host.counts() };
  }

  #step() {
    if (this.#closed) return;
    const { pinned } = this.#host.viewer();
    for (const [id, link] of this.#down) {
      if (!link.fault && !pinned) continue;
      link.close();
      this.#down.delete(id);
    }
    const before = this.up.primary;
    for (;;) {
      const action = this.#member.chooser.decide(this.#self, this.up, this.#feed.roster, performance.now());
      if (!action) break;
      this.#act(action);
    }
    if (before !== this.up.primary) {
      before?.send({ feed: false });
      this.up.primary?.send({ feed: true });
    }
    this.#announce();
    this.#host.moved();
  }

  /** @param {import("./decide.js").Action} action */
  #act(action) {
    const { up } = this;
    if ("close" in action) {
      up[action.close]?.close();
      up[action.close] = undefined;
    } else if ("move" in action) {
      [up[action.move], up[action.to]] = [up[action.to], up[action.move]];
    } else {
      const link = new Link(action.open, true, this.#member.configuration, this.#listener);
      up.trial = link;
      this.#trialFingerprint = this.#feed.roster.peers.find((peer) => peer.id === link.id)?.fingerprint ?? "";
      link.connection.describe().then(
        (offer) => this.#feed.send(link.id, offer),
        () => link.fail("lost"),
      );
    }
  }

  /** Passes on a change of place. A change of speed alone waits for the next, unless it is by half or double. */
  #announce() {
    const { place } = this;
    const gist = JSON.stringify({ ...place, speed: Math.round(Math.log2(place.speed)) });
    if (gist !== this.#announced) {
      for (const link of this.#down.values()) link.send({ place });
    }
    this.#announced = gist;
    const follows = this.#member.chooser.follows(this.up, performance.now());
    const report = `${gist}${follows}${this.#host.url()}`;
    if (report !== this.#reported) this.#feed.update();
    this.#reported = report;
  }

  /**
   * @param {import("./roster.js").Entry} from
   * @param {import("./roster.js").Signal} signal
   */
  #onSignal(from, signal) {
    if (signal.answers) this.#onAnswer(from, signal);
    else this.#onOffer(from, signal);
  }

  /**
   * An answer without candidates is a refusal.
   * @param {import("./roster.js").Entry} from
   * @param {import("./roster.js").Signal} signal
   */
  async #onAnswer(from, signal) {
    const { trial } = this.up;
    if (trial?.id !== from.id || trial.connection.localAttribute("ice-ufrag:") !== signal.answers) return;
    if (!signal.candidates?.length) return trial.fail("refused");
    await trial.connection.accept("answer", signal, this.#trialFingerprint).catch(() => trial.fail("lost"));
  }

  /**
   * @param {import("./roster.js").Entry} from
   * @param {import("./roster.js").Signal} signal
   */
  async #onOffer(from, signal) {
    this.#down.get(from.id)?.close();
    this.#down.delete(from.id);
    const refusal = { ufrag: "", pwd: "", candidates: [], answers: signal.ufrag };
    if (this.#closed || !welcomes(this.#self, this.up.primary)) return this.#feed.send(from.id, refusal);
    try {
      const link = new Link(from.id, false, this.#member.configuration, this.#listener);
      if (signal.lasts) link.expires = performance.now() + 1000 * signal.lasts;
      this.#down.set(from.id, link);
      link.connection.channel.addEventListener("open", () => link.send({ place: this.place }));
      await link.connection.accept("offer", signal, from.fingerprint);
      const answer = await link.connection.describe();
      this.#feed.send(from.id, { ...answer, answers: signal.ufrag });
    } catch {
      this.#down.get(from.id)?.fail("lost");
    }
  }

  /**
   * @param {Link} link
   * @param {import("./link.js").Message} message
   */
  #onMessage(link, message) {
    if (this.#down.get(link.id) === link) this.#fromBelow(link, message);
    else this.#fromAbove(link, message);
  }

  /**
   * @param {Link} link
   * @param {import("./link.js").Message} message
   */
  #fromBelow(link, message) {
    if (message.feed === undefined) {
      if (link.fed) this.#host.message(link, message);
      return;
    }
    link.fed = message.feed && (link.fed || this.place.slots > 0);
    if (!link.fed) link.wants.clear();
    if (link.fed !== message.feed) link.send({ full: true });
    this.#step();
  }

  /**
   * @param {Link} link
   * @param {import("./link.js").Message} message
   */
  #fromAbove(link, message) {
    if (message.place) {
      link.place = message.place;
      this.#step();
    } else if (message.full) {
      link.fail("refused");
      this.#step();
    } else if (link === this.up.primary) {
      this.#host.message(link, message);
    }
  }
}

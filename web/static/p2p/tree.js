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

/** @typedef {import("./connection.js").Identity & {secret: string, id: string, chooser: import("./decide.js").Chooser}} Member */

const tickMs = 500;
/** A newcomer may hold out for a parent this long, as far as its buffer allows. */
const newcomerMs = 4000;

export class Tree {
  /** @type {Partial<Record<Role, Link>>} */ up = {};
  /** @type {Map<string, Link>} */ #down = new Map();

  #host;
  #member;
  #feed;
  #timer;
  #closed = false;
  #joined = Date.now();
  /** What the server, and the peers below, were last told. */ #reported = "";
  #announced = "";
  /** The fingerprint of the peer on trial. */ #expected = "";

  /** @type {import("./link.js").Listener} */
  #listener = {
    changed: () => this.#step(),
    message: (link, message) => this.#hear(link, message),
    segment: (link, key, bytes, tookMs) => link === this.up.primary && this.#host.segment(link, key, bytes, tookMs),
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
      signal: (from, signal) => this.#signalled(from, signal),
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
    const hopeful = this.#feed.roster.version === undefined || this.up.trial !== undefined;
    return this.up.primary !== undefined || (hopeful && Date.now() - this.#joined < newcomerMs);
  }

  #report() {
    const { secret, address, fingerprint, chooser } = this.#member;
    const source = this.up.primary ? "peer" : "cdn";
    const state = { ...this.place, path: undefined, fingerprint, source };
    return { secret, address, state, follow: chooser.follows(this.up, performance.now()), ...this.#host.counts() };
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
    this.#tell();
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
      this.#expected = this.#feed.roster.peers.find((p) => p.id === link.id)?.fingerprint ?? "";
      link.connection.describe().then(
        (offer) => this.#feed.send(link.id, offer),
        () => link.fail("lost"),
      );
    }
  }

  /** Passes on a change of place. A change of speed alone waits for the next, unless it is by half or double. */
  #tell() {
    const { place } = this;
    const gist = JSON.stringify({ ...place, speed: Math.round(Math.log2(place.speed)) });
    if (gist !== this.#announced) for (const link of this.#down.values()) link.send({ place });
    this.#announced = gist;
    const report = `${gist}${this.#member.chooser.follows(this.up, performance.now())}${this.#host.url()}`;
    if (report !== this.#reported) this.#feed.update();
    this.#reported = report;
  }

  /**
   * @param {import("./roster.js").Entry} from
   * @param {import("./roster.js").Signal} signal
   */
  async #signalled(from, signal) {
    const { trial } = this.up;
    if (signal.answers) {
      if (trial?.id !== from.id || trial.connection.local("ice-ufrag:") !== signal.answers) return;
      if (!signal.candidates?.length) return trial.fail("refused");
      return trial.connection.hear("answer", signal, this.#expected).catch(() => trial.fail("lost"));
    }
    this.#down.get(from.id)?.close();
    this.#down.delete(from.id);
    const refusal = { ufrag: "", pwd: "", candidates: [], answers: signal.ufrag };
    if (this.#closed || !welcomes(this.#self, this.up.primary)) return this.#feed.send(from.id, refusal);
    try {
      const link = new Link(from.id, false, this.#member.configuration, this.#listener);
      if (signal.lasts) link.expires = performance.now() + 1000 * signal.lasts;
      this.#down.set(from.id, link);
      link.connection.channel.addEventListener("open", () => link.send({ place: this.place }));
      await link.connection.hear("offer", signal, from.fingerprint);
      this.#feed.send(from.id, { ...(await link.connection.describe()), answers: signal.ufrag });
    } catch {
      this.#down.get(from.id)?.fail("lost");
    }
  }

  /**
   * @param {Link} link
   * @param {import("./link.js").Message} message
   */
  #hear(link, message) {
    const below = this.#down.get(link.id) === link;
    if (below && message.feed !== undefined) {
      link.fed = message.feed && (link.fed || this.place.slots > 0);
      if (!link.fed) link.wants.clear();
      if (link.fed !== message.feed) link.send({ full: true });
    } else if (!below && message.place) {
      link.place = message.place;
    } else if (!below && message.full) {
      link.fail("refused");
    } else {
      if (below ? link.fed : link === this.up.primary) this.#host.message(link, message);
      return;
    }
    this.#step();
  }
}

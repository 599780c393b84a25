// One simulated browser: its links, and a player that takes segments as the real loader does.

import { Chooser, placeOf, trialMs, welcomes } from "../static/p2p/decide.js";
import { Link } from "./link.js";

/** @typedef {import("../static/p2p/decide.js").Role} Role */

export const segmentMs = 2000;
export const bitrate = 2000;
/** From asking for a link until its pings are in. */
const openingMs = 700;
/** How long the server holds a request for the roster. */
const holdMs = 15_000;
/** A newcomer holds out for a parent this long. */
const newcomerMs = 4000;
const segmentsKept = 8;

export class Peer {
  gone = false;
  /** @type {Partial<Record<Role, Link>>} */
  up = {};
  /** @type {Set<Link>} */
  down = new Set();

  #chooser;
  #roster;
  #announced = "";
  #sendingUntil = 0;
  /** @type {Map<number, "wanted" | "fetching" | "cdn" | "peer">} */
  #segments = new Map();

  /**
   * @param {import("./lan.js").LAN} lan
   * @param {string} id
   */
  constructor(lan, id) {
    const slow = lan.random() < lan.settings.slow;
    this.lan = lan;
    this.id = id;
    this.joined = lan.now;
    this.speed = slow ? 3 * bitrate : 100_000;
    /** Its part in a link's ping. */
    this.delay = slow ? 10 + 35 * lan.random() : 0.5 + 2 * lan.random();
    this.#chooser = new Chooser(lan.random);
    this.#roster = lan.roster;
    this.reported = placeOf(this.#self);
    this.#poll();
    this.#startPlaying();
  }

  /** @returns {import("../static/p2p/decide.js").Self} */
  get #self() {
    const { id, joined, speed } = this;
    let children = 0;
    for (const link of this.down) children += Number(link.fed);
    return {
      id,
      joined,
      speed,
      bitrate,
      children,
      unfed: this.down.size - children,
      drifting: false,
      pinned: false,
      rendition: "",
      renditions: [""],
    };
  }

  /** @param {boolean} silently */
  leave(silently) {
    this.gone = true;
    this.lan.followers.delete(this);
    this.lan.after(silently ? holdMs : 0, () => this.lan.peers.delete(this.id));
    for (const link of [...Object.values(this.up), ...this.down]) link?.break(silently);
    this.up = {};
  }

  #poll() {
    if (this.gone) return;
    this.hearRoster();
    this.lan.after(holdMs, () => this.#poll());
  }

  hearRoster() {
    this.#roster = this.lan.roster;
    this.step();
  }

  step() {
    if (this.gone) return;
    const { up, lan } = this;
    const before = up.primary;
    for (;;) {
      const action = this.#chooser.decide(this.#self, up, this.#roster, lan.now);
      if (!action) break;
      this.#act(action);
    }
    if (before !== up.primary) this.#changeParent(before);
    if (up.primary) lan.followers.delete(this);
    else lan.followers.add(this);
    this.#announce();
  }

  /** @param {import("../static/p2p/decide.js").Action} action */
  #act(action) {
    const { up } = this;
    if ("open" in action) {
      this.#open(action.open);
    } else if ("move" in action) {
      [up[action.move], up[action.to]] = [up[action.to], up[action.move]];
    } else {
      const link = up[action.close];
      const breaksRing = action.close === "primary" && link?.place?.path.includes(this.id);
      if (breaksRing) this.lan.totals.rings++;
      if (link && !link.dead) link.break(false);
      up[action.close] = undefined;
    }
  }

  get #place() {
    return placeOf(this.#self, this.up.primary);
  }

  /** Tells the server and the peers below of a change of place. */
  #announce() {
    const place = this.#place;
    const gist = `${place.root} ${place.path} ${place.slots} ${place.spare}`;
    if (gist === this.#announced) return;
    this.#announced = gist;
    this.lan.after(100, () => {
      this.reported = place;
    });
    for (const link of this.down) link.carry(() => link.learn({ place }), 1);
  }

  /** @param {string} id */
  #open(id) {
    const { lan } = this;
    const link = new Link(this, id);
    const { parent } = link;
    this.up.trial = link;
    lan.totals.trials++;
    lan.after(trialMs + 100, () => this.step());
    if (!parent || lan.random() < lan.settings.broken) return;
    link.carry(() => {
      if (parent.gone) return;
      const welcome = welcomes(parent.#self, parent.up.primary);
      if (welcome) parent.down.add(link);
      link.carry(() => {
        if (welcome) {
          link.ping = this.delay + parent.delay;
          link.place = parent.#place;
        } else {
          link.fault = "refused";
        }
        this.step();
      }, openingMs / 2);
      parent.step();
    }, openingMs / 2);
  }

  /** @param {Link} [before] */
  #changeParent(before) {
    before?.carry(() => {
      before.fed = false;
      before.parent?.step();
    });
    const link = this.up.primary;
    const parent = link?.parent;
    link?.carry(() => {
      link.fed = parent !== undefined && parent.#place.slots > 0;
      if (!link.fed) link.carry(() => link.learn({ fault: "refused" }));
      parent?.step();
    });
    for (const [number, state] of this.#segments) {
      if (state === "wanted") this.#request(number);
    }
  }

  /** A player starts three segments from the end, and learns of each new one when it next reloads its playlist. */
  #startPlaying() {
    const { lan } = this;
    const newest = Math.floor(lan.now / segmentMs);
    this.#fetch(newest - 2, () => {
      const began = lan.now;
      /** @param {number} number */
      const next = (number) => {
        if (this.gone) return;
        this.#expect(number, began + (number - newest + 2) * segmentMs);
        this.#segments.delete(number - segmentsKept);
        const nextListedAt = this.joined + (number + 1 - newest) * segmentMs;
        const wait = number < newest ? 0 : nextListedAt - lan.now;
        lan.after(wait, () => next(number + 1));
      };
      next(newest - 1);
    });
  }

  /**
   * Asks for a segment, turns to the CDN if it is nearly due, and counts a stall if it is late.
   * @param {number} number
   * @param {number} due When it is to be played.
   */
  #expect(number, due) {
    const { lan } = this;
    const newcomer = !this.up.primary && this.up.trial && lan.now - this.joined < newcomerMs;
    if (!this.#segments.has(number)) {
      if (newcomer) this.#segments.set(number, "wanted");
      else this.#request(number);
    }
    const margin = 1400 + 500 / Math.max(1, this.reported.depth);
    lan.after(Math.max(0, due - margin - lan.now), () => {
      const state = this.#segments.get(number);
      const { primary } = this.up;
      if (this.gone) return;
      if (primary) primary.late = state === "wanted" ? primary.late + 1 : 0;
      if (state === "peer") lan.totals.peer++;
      if (state === "peer" || state === "cdn") return;
      if (state === "wanted") this.#fetch(number);
      lan.after(Math.max(0, due - lan.now), () => {
        if (!this.gone && !this.#has(number)) lan.totals.stalls++;
      });
      this.step();
    });
  }

  /** @param {number} number */
  #has(number) {
    return this.#segments.get(number) === "cdn" || this.#segments.get(number) === "peer";
  }

  /**
   * Asks the parent for a segment, or the CDN if there is none.
   * @param {number} number
   */
  #request(number) {
    const link = this.up.primary;
    const parent = link?.parent;
    if (!link || !parent) return this.#fetch(number);
    this.#segments.set(number, "wanted");
    link.carry(() => {
      if (!link.fed) return;
      if (parent.#has(number)) parent.#send(link, number);
      else if (!parent.#segments.has(number)) parent.#request(number);
    });
  }

  /**
   * @param {number} number
   * @param {() => void} [done]
   */
  #fetch(number, done) {
    this.#segments.set(number, "fetching");
    this.lan.download(() => {
      this.#keep(number, "cdn");
      done?.();
    });
  }

  /**
   * @param {number} number
   * @param {"cdn" | "peer"} from
   */
  #keep(number, from) {
    if (this.#has(number)) return;
    this.#segments.set(number, from);
    for (const link of this.down) {
      if (link.fed) this.#send(link, number);
    }
  }

  /**
   * @param {Link} link
   * @param {number} number
   */
  #send(link, number) {
    const checkingMs = 10;
    if (link.sent.has(number)) return;
    link.sent.add(number);
    link.sent.delete(number - segmentsKept);
    const size = segmentMs * bitrate;
    this.#sendingUntil = Math.max(this.#sendingUntil, this.lan.now) + size / this.speed;
    const transferMs = Math.max(this.#sendingUntil - this.lan.now, size / link.child.speed);
    link.carry(() => link.child.#keep(number, "peer"), transferMs + checkingMs);
  }
}

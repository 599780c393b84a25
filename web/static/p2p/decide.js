// Whom a peer takes its segments from. There is no clock, socket or player here, so the simulator runs this very file.

const maxChildren = 3;
/** Three children each reach 800,000 peers by this depth, so a longer chain is a ring. */
export const maxDepth = 12;
/** How many peers may keep this one as their standby, and how many may have a link that feeds them nothing. */
const maxStandbys = 3;
const maxUnfed = 6;

const goodPingMs = 10;
const badPingMs = 50;
export const trialMs = 5000;
/** A parent is given up after this many late segments in a row. */
const maxLate = 2;

/** How long a peer is left alone after it had no room, after it let us down, and after it proved out of reach. */
const busyMs = 3000;
const failedMs = 20_000;
const farMs = 120_000;
/** The longest pause between trials, which is also that of a peer that has a parent and would like a better. */
const restMs = 30_000;
/** The pause after one failed trial. It doubles with each that follows. */
const firstRestMs = 250;
const maxRemembered = 1000;

/**
 * @typedef {object} Place Where a peer stands, as the roster has it.
 * @property {string} id
 * @property {string} parent Empty for one that the CDN feeds.
 * @property {number} depth
 * @property {string} root The rank of its tree's root.
 * @property {number} slots How many more children it takes.
 * @property {number} spare How many more may keep it as a standby.
 * @property {number} speed At which segments reach it, in kbit/s.
 * @property {string} rendition
 */

/**
 * @typedef {object} Self
 * @property {string} id
 * @property {number} joined In milliseconds since 1970.
 * @property {boolean} drifting Playback has fallen well behind its target delay.
 * @property {boolean} pinned Its rendition does not follow the network, so others must not be made to follow it.
 * @property {string} rendition The one that it is fetching.
 * @property {string[]} renditions Those that it would follow a parent to.
 * @property {number} speed
 * @property {number} bitrate In kbit/s.
 * @property {number} children
 * @property {number} unfed Links from peers that it does not feed.
 */

/**
 * @typedef {object} Uplink A link to a peer that feeds us, or might.
 * @property {string} id
 * @property {number} opened
 * @property {"refused" | "lost" | "corrupt" | undefined} fault
 * @property {number | undefined} ping Once there have been enough of them.
 * @property {number} late
 * @property {(Place & {path: string[]}) | undefined} place As the peer itself last gave it, with its ancestors.
 */

/** @typedef {"primary" | "standby" | "trial"} Role */
/** @typedef {Partial<Record<Role, Uplink>>} Uplinks */
/** @typedef {{count: number, roots: number, peers: Place[]}} Roster */
/** @typedef {{close: Role} | {move: Role, to: Role} | {open: string}} Action A move swaps the two links. */

/** @type {Role[]} */
const roles = ["primary", "standby", "trial"];

/**
 * Of two roots, the one with the lower rank stays one: the one that keeps up, and then the elder. A root joins only a
 * tree of a lower rank than its own, so trees merge into one and never into a ring.
 * @param {Self} self
 */
function rankOf(self) {
  const age = Math.floor(self.joined).toString(36).padStart(9, "0");
  return `${Number(self.drifting)}${age}${self.id.slice(0, 4)}`;
}

/**
 * @param {Self} self
 * @param {Uplink} [primary]
 * @returns {Place & {path: string[]}}
 */
export function placeOf(self, primary) {
  const above = primary?.place;
  const path = above ? [...above.path, above.id] : [];
  const takesChildren = path.length < maxDepth && !self.pinned;
  return {
    id: self.id,
    parent: above?.id ?? "",
    path,
    depth: path.length,
    root: above?.root ?? rankOf(self),
    slots: takesChildren ? Math.max(0, maxChildren - self.children) : 0,
    spare: Math.max(0, maxStandbys - self.unfed),
    speed: self.speed,
    rendition: above?.rendition ?? self.rendition,
  };
}

/**
 * Whether a peer answers another's offer of a link.
 * @param {Self} self
 * @param {Uplink} [primary]
 */
export function welcomes(self, primary) {
  return placeOf(self, primary).slots > 0 && self.unfed < maxUnfed;
}

/**
 * Whether a peer would do as a parent.
 * @param {Self} self
 * @param {Place & {path: string[]}} own
 * @param {Place & {path?: string[]}} other
 */
export function isCandidate(self, own, other) {
  const canFeedUs = other.slots > 0 && self.renditions.includes(other.rendition);
  if (!canFeedUs) return false;
  return isNoSlower(self, own, other) && isNoDeeper(own, other) && !isRelated(own, other);
}

/**
 * @param {Self} self
 * @param {Place} own
 * @param {Place} other
 */
function isNoSlower(self, own, other) {
  // Beyond what feeds a full set of children with time to spare, speeds differ by chance.
  const ample = (maxChildren + 1) * self.bitrate;
  // So do those of two roots, which measure the same uplink.
  const bothRoots = !own.parent && !other.parent;
  const allowance = bothRoots ? 2 : 1;
  return other.speed * allowance >= Math.min(self.speed, ample);
}

/**
 * A root may join at any depth, but only a tree of a lower rank.
 * @param {Place} own
 * @param {Place} other
 */
function isNoDeeper(own, other) {
  if (!own.parent) return other.root < own.root;
  return other.depth <= own.depth && other.root <= own.root;
}

/**
 * Whether the other is this peer itself, its ancestor or its descendant.
 * @param {Place & {path: string[]}} own
 * @param {Place & {path?: string[]}} other
 */
function isRelated(own, other) {
  const ancestor = own.path.includes(other.id);
  const descendant = other.parent === own.id || other.path?.includes(own.id);
  return other.id === own.id || ancestor || descendant;
}

export class Chooser {
  /** @type {Map<string, number>} Until when each peer is marked bad. */
  #bad = new Map();
  /** The parent that has just gone. Those below it may not have noticed yet. */
  #gone = { id: "", until: 0 };
  /** Until when no trial is begun. */
  #restUntil = 0;
  /** How many trials in a row have failed. */
  #failures = 0;
  /** How many parents in a row have been late. */
  #lateParents = 0;
  /** Until when no parent is taken. */
  #aloneUntil = 0;
  #random;

  /** @param {() => number} random */
  constructor(random) {
    this.#random = random;
  }

  /**
   * Returns the next thing to do, if any. Call it again once that has been done.
   * @param {Self} self
   * @param {Uplinks} links
   * @param {Roster} roster
   * @param {number} now
   * @returns {Action | undefined}
   */
  decide(self, links, roster, now) {
    for (const role of roles) {
      const link = links[role];
      const penalty = link && penaltyFor(self, link, now);
      if (!link || penalty === undefined) continue;
      this.#penalize(role, link, penalty, now);
      return { close: role };
    }

    const { primary, standby, trial } = links;
    const own = placeOf(self, primary);
    if (standby && !primary && this.#fits(self, own, standby, now)) return { move: "standby", to: "primary" };
    if (standby?.place?.slots === 0) return { close: "standby" };
    if (!trial) return this.#look(self, own, links, roster, now);
    if (trial.ping === undefined || !trial.place) return undefined; // it is still being measured

    this.#failures = 0;
    if (this.#fits(self, own, trial, now)) {
      if (!primary || isMuchNearer(trial.ping, primary)) return { move: "trial", to: "primary" };
      if (!standby) return { move: "trial", to: "standby" };
    }
    this.#markBad(trial.id, now + busyMs);
    return { close: "trial" };
  }

  /**
   * Notes that a link is being closed: its peer is avoided, and the next trial may be put off.
   * @param {Role} role
   * @param {Uplink} link
   * @param {number} penalty For how long to avoid its peer.
   * @param {number} now
   */
  #penalize(role, link, penalty, now) {
    this.#markBad(link.id, now + penalty);
    if (role === "primary") {
      this.#gone = { id: link.id, until: now + busyMs };
      this.#restUntil = 0;
    }
    if (link.late >= maxLate) {
      // The fault may be ours: a link that cannot carry the tree's rendition.
      if (now - link.opened > farMs) this.#lateParents = 0;
      this.#aloneUntil = now + Math.min(farMs, trialMs * (2 ** this.#lateParents - 1));
      this.#restUntil = this.#aloneUntil;
      this.#lateParents++;
    }
    if (role === "trial" && penalty > busyMs) {
      const rest = Math.min(restMs, firstRestMs * 2 ** this.#failures);
      this.#restUntil = Math.max(this.#aloneUntil, now) + rest;
      this.#failures++;
    }
  }

  /**
   * Whether the peer at the end of an open link could be our parent now.
   * @param {Self} self
   * @param {Place & {path: string[]}} own
   * @param {Uplink} link
   * @param {number} now
   */
  #fits(self, own, { place }, now) {
    if (!place || now < this.#aloneUntil) return false;
    const belowGoneParent = now < this.#gone.until && place.path.includes(this.#gone.id);
    return !belowGoneParent && isCandidate(self, own, place);
  }

  /**
   * Whether a peer should hear of each change to the roster, rather than of the roster now and then.
   * @param {Uplinks} links
   * @param {number} now
   */
  follows(links, now) {
    return !links.primary && now >= this.#restUntil - busyMs;
  }

  /**
   * Picks a peer to try, if a parent, a standby or a better parent is wanted.
   * @param {Self} self
   * @param {Place & {path: string[]}} own
   * @param {Uplinks} links
   * @param {Roster} roster
   * @param {number} now
   * @returns {Action | undefined}
   */
  #look(self, own, { primary, standby }, roster, now) {
    if (roster.count < 2 || now < this.#restUntil) return;
    const hasGoodParent = primary && (primary.ping ?? 0) < goodPingMs;
    if (hasGoodParent && standby) return;
    const candidates = roster.peers.filter((peer) => {
      if (!isCandidate(self, own, peer) || peer.id === standby?.id) return false;
      const markedBad = now < (this.#bad.get(peer.id) ?? 0);
      const hasRoom = !primary || peer.spare > 0;
      return !markedBad && hasRoom;
    });
    candidates.sort((a, b) => a.depth - b.depth);
    // The shallowest are best, but all who are looking see the same roster, and so must spread out.
    const shallowest = candidates.filter((peer) => peer.depth === candidates[0]?.depth).length;
    const spread = primary ? candidates.length : Math.min(candidates.length, Math.max(shallowest, roster.roots - 1));
    const pick = candidates[Math.floor(this.#random() * spread)];
    if (pick && primary) this.#restUntil = now + restMs;
    return pick && { open: pick.id };
  }

  /**
   * @param {string} id
   * @param {number} until
   */
  #markBad(id, until) {
    this.#bad.set(id, until);
    if (this.#bad.size <= maxRemembered) return;
    const soonest = Math.min(...this.#bad.values());
    for (const [other, otherUntil] of this.#bad) {
      if (otherUntil !== soonest) continue;
      this.#bad.delete(other);
      return;
    }
  }
}

/**
 * Whether a ping is worth leaving a parent for.
 * @param {number} ping
 * @param {Uplink} primary
 */
function isMuchNearer(ping, primary) {
  const current = primary.ping ?? 0;
  return current >= goodPingMs && ping < current / 2;
}

/**
 * Returns for how long to avoid the peer if its link must be closed.
 * @param {Self} self
 * @param {Uplink} link
 * @param {number} now
 */
function penaltyFor(self, { fault, ping, late, place, opened }, now) {
  if (fault === "corrupt") return Infinity;
  if (fault === "refused") return busyMs;
  if (fault === "lost" || late >= maxLate) return failedMs;
  if (ping === undefined || !place) return now - opened > trialMs ? farMs : undefined;
  if (ping > badPingMs) return failedMs;
  const ring = place.path.includes(self.id) || place.path.length >= maxDepth;
  if (ring || !self.renditions.includes(place.rendition)) return busyMs;
  return undefined;
}

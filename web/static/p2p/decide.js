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

/**
 * Of two roots, the one with the lower rank stays one: the one that keeps up, and then the elder. A root joins only a
 * tree of a lower rank than its own, so trees merge into one and never into a ring.
 * @param {Self} self
 */
function rankOf(self) {
  return `${Number(self.drifting)}${Math.floor(self.joined).toString(36).padStart(9, "0")}${self.id.slice(0, 4)}`;
}

/**
 * @param {Self} self
 * @param {Uplink} [primary]
 * @returns {Place & {path: string[]}}
 */
export function placeOf(self, primary) {
  const above = primary?.place;
  const path = above ? [...above.path, above.id] : [];
  const open = path.length < maxDepth && !self.pinned;
  return {
    id: self.id,
    parent: above?.id ?? "",
    path,
    depth: path.length,
    root: above?.root ?? rankOf(self),
    slots: open ? Math.max(0, maxChildren - self.children) : 0,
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
  // Beyond what feeds a full set of children with time to spare, speeds differ by chance.
  // So do those of two roots, which measure the same uplink.
  const noSlower =
    other.speed * (own.parent || other.parent ? 1 : 2) >= Math.min(self.speed, (maxChildren + 1) * self.bitrate);
  const noDeeper = own.parent ? other.depth <= own.depth && other.root <= own.root : other.root < own.root;
  const related =
    other.id === self.id || own.path.includes(other.id) || other.parent === self.id || other.path?.includes(self.id);
  return other.slots > 0 && noSlower && noDeeper && !related && self.renditions.includes(other.rendition);
}

export class Chooser {
  /** @type {Map<string, number>} Until when each peer is marked bad. */ #bad = new Map();
  /** The parent that has just gone. Those below it may not have noticed yet. */ #gone = { id: "", until: 0 };
  #restUntil = 0;
  #failures = 0;
  /** How many parents in a row have been late, and until when none is taken. */ #lateParents = 0;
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
    const { primary, standby, trial } = links;
    for (const role of /** @type {Role[]} */ (["primary", "standby", "trial"])) {
      const link = links[role];
      const penalty = link && penaltyFor(self, link, now);
      if (!link || penalty === undefined) continue;
      this.#markBad(link.id, now + penalty);
      if (role === "primary") [this.#gone, this.#restUntil] = [{ id: link.id, until: now + busyMs }, 0];
      if (link.late >= maxLate) {
        // The fault may be ours: a link that cannot carry the tree's rendition.
        if (now - link.opened > farMs) this.#lateParents = 0;
        this.#aloneUntil = this.#restUntil = now + Math.min(farMs, trialMs * (2 ** this.#lateParents++ - 1));
      }
      if (role === "trial" && penalty > busyMs)
        this.#restUntil = Math.max(this.#aloneUntil, now) + Math.min(restMs, 250 * 2 ** this.#failures++);
      return { close: role };
    }
    const own = placeOf(self, primary);
    const fits = (/** @type {Uplink} */ { place }) =>
      now >= this.#aloneUntil &&
      place !== undefined &&
      isCandidate(self, own, place) &&
      !(now < this.#gone.until && place.path.includes(this.#gone.id));
    if (standby && !primary && fits(standby)) return { move: "standby", to: "primary" };
    if (standby?.place?.slots === 0) return { close: "standby" };
    if (trial?.ping === undefined || !trial.place) return trial ? undefined : this.#look(self, own, links, roster, now);

    this.#failures = 0;
    if (fits(trial) && (!primary || ((primary.ping ?? 0) >= goodPingMs && trial.ping < (primary.ping ?? 0) / 2)))
      return { move: "trial", to: "primary" };
    if (fits(trial) && !standby) return { move: "trial", to: "standby" };
    this.#markBad(trial.id, now + busyMs);
    return { close: "trial" };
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
   * @param {Self} self
   * @param {Place & {path: string[]}} own
   * @param {Uplinks} links
   * @param {Roster} roster
   * @param {number} now
   * @returns {Action | undefined}
   */
  #look(self, own, { primary, standby }, roster, now) {
    const content = primary && (primary.ping ?? 0) < goodPingMs;
    if (roster.count < 2 || now < this.#restUntil || (content && standby)) return;
    const candidates = roster.peers.filter(
      (p) =>
        isCandidate(self, own, p) &&
        p.id !== standby?.id &&
        now >= (this.#bad.get(p.id) ?? 0) &&
        (!primary || p.spare > 0),
    );
    candidates.sort((a, b) => a.depth - b.depth);
    // The shallowest are best, but all who are looking see the same roster, and so must spread out.
    const shallowest = candidates.filter((p) => p.depth === candidates[0]?.depth).length;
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
    const [soonest] = [...this.#bad].reduce((a, b) => (b[1] < a[1] ? b : a));
    this.#bad.delete(soonest);
  }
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
  return ring || !self.renditions.includes(place.rendition) ? busyMs : undefined;
}

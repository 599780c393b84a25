// Which PoP a viewer should use.

/**
 * @typedef {object} Candidate
 * @property {boolean} usable It answers, and has not failed us lately.
 * @property {boolean} origin
 * @property {boolean} adrift It is cut off from its parents.
 * @property {number} trip Its round trip in milliseconds.
 * @property {number} load The share of its capacity that others use.
 * @property {number} tieBreak Random but fixed, so that viewers spread over equal PoPs and each keeps its own.
 */

const nearFactor = 1.3;
/** Round trips closer than this differ by the browser's own timing. */
const noiseMs = 3;
/** A viewer who has settled moves only for a PoP that is this much nearer. */
const farFactor = 2;
const farMs = 20;

/**
 * Returns the least loaded of the nearest. Full edges count only if all are, and an origin only for want of edges.
 * @template {Candidate} T
 * @param {T[]} pops
 * @param {T} [settled] The one in use, once choosing is over.
 * @returns {T | undefined}
 */
export function choose(pops, settled) {
  const usable = pops.filter((pop) => pop.usable);
  const bestTier = Math.min(...usable.map((pop) => tierOf(pop, settled)));
  const best = usable.filter((pop) => tierOf(pop, settled) === bestTier);
  const nearest = Math.min(...best.map((pop) => pop.trip));
  if (settled && best.includes(settled) && settled.trip <= nearest * farFactor + farMs) return settled;
  const nearLimit = Math.max(nearest * nearFactor, nearest + noiseMs);
  const near = best.filter((pop) => pop.trip <= nearLimit);
  near.sort((a, b) => a.load - b.load || a.tieBreak - b.tieBreak);
  return near[0];
}

/**
 * A PoP is considered only if none is in a lower tier. A viewer does not leave their own PoP because it has filled up.
 * @param {Candidate} pop
 * @param {Candidate} [settled]
 */
function tierOf(pop, settled) {
  if (pop.adrift) return 3;
  if (pop.origin) return 2;
  if (pop.load >= 1 && pop !== settled) return 1;
  return 0;
}

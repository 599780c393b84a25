// Which PoP a viewer should use.

/**
 * @typedef {object} Candidate
 * @property {boolean} usable It answers, and has not failed us lately.
 * @property {boolean} origin
 * @property {boolean} adrift It is cut off from its parents.
 * @property {number} trip Its round trip in milliseconds.
 * @property {number} load The share of its capacity that others use.
 * @property {number} luck Drawn once, so that viewers spread over equal PoPs and each stays with its own.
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
  const tier = (/** @type {T} */ p) => (p.adrift ? 3 : p.origin ? 2 : Number(p.load >= 1 && p !== settled));
  const usable = pops.filter((p) => p.usable);
  const bestTier = Math.min(...usable.map(tier));
  const fit = usable.filter((p) => tier(p) === bestTier);
  const nearest = Math.min(...fit.map((p) => p.trip));
  if (settled && fit.includes(settled) && settled.trip <= nearest * farFactor + farMs) return settled;
  return fit
    .filter((p) => p.trip <= Math.max(nearest * nearFactor, nearest + noiseMs))
    .sort((a, b) => a.load - b.load || a.luck - b.luck)[0];
}

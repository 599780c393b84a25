// Runs a seeded simulation of sharing, and sums up its results.

import { LAN, newTotals } from "./lan.js";

export const defaults = {
  peers: 1000,
  lan: 1000,
  seconds: 600,
  churn: 0.05,
  slow: 0.05,
  broken: 0.01,
  uplink: 500_000,
  seed: 1,
};

/**
 * Runs the audience as LANs of at most `lan` peers, which have nothing to do with each other.
 * @param {Partial<typeof defaults>} given
 */
export function simulate(given) {
  const settings = { ...defaults, ...given };
  const random = seeded(settings.seed);
  const sum = newTotals();
  for (let left = settings.peers; left > 0; left -= settings.lan) {
    const totals = new LAN({ ...settings, peers: Math.min(left, settings.lan) }, random).run();
    for (const key of /** @type {(keyof typeof sum)[]} */ (Object.keys(sum))) {
      sum[key] = key === "maxDepth" ? Math.max(sum[key], totals[key]) : sum[key] + totals[key];
    }
  }
  const { cdn, peer, depths, looks, ...rest } = sum;
  return { offload: peer / (peer + cdn), meanDepth: depths / looks, segments: peer + cdn, ...rest };
}

/**
 * Returns a linear congruential generator of numbers from 0 to 1.
 * @param {number} state
 */
function seeded(state) {
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

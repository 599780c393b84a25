// node web/simulator/main.js --peers 1000 --churn 0.05

import { parseArgs } from "node:util";
import { defaults, simulate } from "./simulate.js";

/**
 * Returns the least and the most that a setting may be.
 * @param {string} name
 */
function boundsOf(name) {
  if (["churn", "slow", "broken"].includes(name)) return { least: 0, most: 1 };
  if (name === "peers") return { least: 1, most: 100_000 };
  return { least: 1, most: 1e9 };
}

function readSettings() {
  /** @type {Record<string, {type: "string"}>} */
  const options = {};
  for (const name of Object.keys(defaults)) options[name] = { type: "string" };
  /** @type {Record<string, number>} */
  const given = {};
  for (const [name, text] of Object.entries(parseArgs({ options }).values)) {
    const { least, most } = boundsOf(name);
    const value = Number(text);
    const inBounds = value >= least && value <= most;
    if (!inBounds) throw new Error(`--${name} must be from ${least} to ${most}; got "${text}"`);
    given[name] = value;
  }
  return given;
}

let settings;
try {
  settings = readSettings();
} catch (error) {
  const flags = Object.entries(defaults).map(([name, value]) => `--${name} ${value}`);
  console.error(`${/** @type {Error} */ (error).message}\nThe defaults are ${flags.join(" ")}`);
  process.exit(2);
}
const result = simulate(settings);
console.log(`offload  ${(100 * result.offload).toFixed(2)}% of ${result.segments} segments
depth    ${result.meanDepth.toFixed(1)} on average, ${result.maxDepth} at most
stalls   ${result.stalls}
rings    ${result.rings} broken, ${result.lastingRings} lasting
joins    ${result.joins}, and ${result.trials} trial links`);

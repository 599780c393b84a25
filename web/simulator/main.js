// node web/simulator/main.js --peers 1000 --churn 0.05

import { parseArgs } from "node:util";
import { defaults, simulate } from "./simulate.js";

function readSettings() {
  const options = Object.fromEntries(
    Object.keys(defaults).map((name) => [name, { type: /** @type {const} */ ("string") }]),
  );
  const given = Object.entries(parseArgs({ options }).values).map(([name, text]) => {
    const [least, most] = ["churn", "slow", "broken"].includes(name) ? [0, 1] : [1, name === "peers" ? 100_000 : 1e9];
    if (!(Number(text) >= least && Number(text) <= most))
      throw new Error(`--${name} must be from ${least} to ${most}; got "${text}"`);
    return [name, Number(text)];
  });
  return Object.fromEntries(given);
}

let settings;
try {
  settings = readSettings();
} catch (error) {
  const flags = Object.entries(defaults).map(([name, value]) => `--${name} ${value}`);
  console.error(`${/** @type {Error} */ (error).message}\nThe defaults are ${flags.join(" ")}`);
  process.exit(2);
}
const r = simulate(settings);
console.log(`offload  ${(100 * r.offload).toFixed(2)}% of ${r.segments} segments
depth    ${r.meanDepth.toFixed(1)} on average, ${r.maxDepth} at most
stalls   ${r.stalls}
rings    ${r.rings} broken, ${r.lastingRings} lasting
joins    ${r.joins}, and ${r.trials} trial links`);

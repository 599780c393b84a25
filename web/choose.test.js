import assert from "node:assert/strict";
import test from "node:test";
import { choose } from "./static/pops/choose.js";

const pop = (name, trip, load, more) => ({ name, trip, load, usable: true, origin: false, tieBreak: 0, ...more });

test("the least loaded within 30% of the nearest is chosen", () => {
  assert.equal(choose([pop("nearest", 100, 0.5), pop("near", 130, 0.4), pop("far", 131, 0)]).name, "near");
});

test("a full or dead PoP spills to the next, and an origin comes last", () => {
  const dead = pop("dead", 1, 0, { usable: false });
  const origin = pop("origin", 1, 0, { origin: true });
  assert.equal(choose([dead, origin, pop("full", 5, 1), pop("far", 200, 0.9)]).name, "far");
  assert.equal(choose([dead, origin, pop("full", 5, 1)]).name, "full");
  assert.equal(choose([dead, origin]).name, "origin");
  assert.equal(choose([dead]), undefined);
});

test("a viewer who has settled moves only for a much nearer PoP", () => {
  const own = pop("own", 60, 1);
  assert.equal(choose([own, pop("other", 25, 0)], own).name, "own");
  assert.equal(choose([own, pop("other", 10, 0)], own).name, "other");
});

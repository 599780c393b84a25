import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import test from "node:test";
import { simulate } from "./simulator/simulate.js";
import { Chooser, isCandidate, maxDepth, placeOf } from "./static/p2p/decide.js";
import { hex, plainSha256 } from "./static/p2p/sha256.js";

const self = (more) => ({
  id: "me",
  joined: 5,
  rendition: "r",
  renditions: ["r"],
  speed: 9000,
  bitrate: 1000,
  children: 0,
  unfed: 0,
  drifting: false,
  ...more,
});
const eldest = placeOf(self({ id: "root", joined: 1 }));
const place = (id, path, more) => ({ ...eldest, id, path, parent: path.at(-1) ?? "", depth: path.length, ...more });
const link = (at, more) => ({ id: at.id, place: at, ping: 2, late: 0, opened: 0, ...more });
const roster = (...peers) => ({ count: peers.length + 1, roots: 1, peers });
const decide = (links, peers = [], me = self()) => new Chooser(() => 0).decide(me, links, roster(...peers), 0);

test("who is a candidate", () => {
  const own = placeOf(self(), link(place("parent", ["root"])));
  assert.ok(isCandidate(self(), own, place("cousin", ["root", "aunt"], { speed: 4000 })));
  const unfit = {
    itself: place("me", ["root"]),
    full: place("aunt", ["root"], { slots: 0 }),
    slower: place("aunt", ["root"], { speed: 3999 }),
    deeper: place("niece", ["root", "parent", "sister"]),
    ancestor: eldest,
    descendant: place("grandchild", ["me", "child"]),
    "in a rendition that we cannot play": place("aunt", ["root"], { rendition: "other" }),
  };
  for (const [why, other] of Object.entries(unfit)) assert.ok(!isCandidate(self(), own, other), why);
});

test("a root looks when there is an elder, or when it drifts", () => {
  const younger = placeOf(self({ id: "young", joined: 9 }));
  assert.equal(decide({}), undefined);
  assert.equal(decide({}, [younger]), undefined);
  assert.deepEqual(decide({}, [younger], self({ drifting: true })), { open: "young" });
  assert.deepEqual(decide({}, [younger, eldest]), { open: "root" });
});

test("a parent is judged by its ping", () => {
  const [parent, aunt, uncle] = ["parent", "aunt", "uncle"].map((id) => place(id, ["root"]));
  assert.equal(decide({ primary: link(parent, { ping: 9 }), standby: link(aunt) }, [uncle]), undefined);
  assert.deepEqual(decide({ primary: link(parent, { ping: 10 }), standby: link(aunt) }, [uncle]), { open: "uncle" });
  assert.deepEqual(decide({ primary: link(parent, { ping: 30 }), trial: link(uncle) }), {
    move: "trial",
    to: "primary",
  });
  assert.deepEqual(decide({ primary: link(parent), trial: link(uncle, { ping: 0.5 }) }), {
    move: "trial",
    to: "standby",
  });
  assert.deepEqual(decide({ primary: link(parent, { ping: 51 }) }), { close: "primary" });
});

test("rings and long chains are broken", () => {
  for (const path of [["me"], Array(maxDepth).fill("x")]) {
    assert.deepEqual(decide({ primary: link(place("parent", path)) }), { close: "primary" });
  }
});

test("a standby takes over unless it hung from the same parent, and a corrupt peer is never tried again", () => {
  for (const [path, want] of [
    [[], { move: "standby", to: "primary" }],
    [["root"], undefined],
  ]) {
    const chooser = new Chooser(() => 0);
    const standby = link(place("other", path));
    assert.deepEqual(chooser.decide(self(), { primary: link(eldest, { fault: "corrupt" }), standby }, roster(), 0), {
      close: "primary",
    });
    assert.deepEqual(chooser.decide(self(), { standby }, roster(), 0), want);
    assert.equal(chooser.decide(self(), {}, roster(eldest), 1e12), undefined);
  }
});

test("a peer whose parents keep being late stays on the CDN for longer each time", () => {
  const chooser = new Chooser(() => 0);
  const looks = (now) => chooser.decide(self(), {}, roster(place("other", ["root"])), now) !== undefined;
  for (const pause of [0, 5000, 15_000]) {
    chooser.decide(self(), { primary: link(eldest, { late: 2 }) }, roster(), 0);
    assert.deepEqual([looks(pause - 1), looks(pause)], [false, true]);
  }
});

test("a viewer who has picked a rendition takes no children", () => {
  assert.equal(placeOf(self({ pinned: true }), link(eldest)).slots, 0);
});

test("a simulated LAN of 1,000 with 5% churn a minute", () => {
  const result = simulate({ seconds: 120 });
  assert.ok(result.offload >= 0.98, JSON.stringify(result));
  assert.deepEqual([result.lastingRings, result.stalls], [0, 0]);
  assert.deepEqual(simulate({ peers: 50, seconds: 60 }), simulate({ peers: 50, seconds: 60 }));
  assert.equal(simulate({ peers: 1, seconds: 60 }).offload, 0);
});

test("no ring lasts when half the LAN changes each minute and links keep dying", () => {
  assert.equal(simulate({ peers: 300, seconds: 180, churn: 0.5, broken: 0.3, slow: 0.2 }).lastingRings, 0);
});

test("SHA-256 without the browser's", () => {
  const bytes = Uint8Array.from({ length: 70_000 }, (_, i) => (i * i) % 251);
  for (const length of [...Array(200).keys(), 69_999]) {
    const part = bytes.subarray(1, 1 + length);
    assert.equal(hex(plainSha256(part)), createHash("sha256").update(part).digest("hex"));
  }
});

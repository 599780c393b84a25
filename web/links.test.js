import assert from "node:assert/strict";
import { test } from "node:test";
import { linkToMoment, parseLink, splitQuery, translate } from "./static/player/links.js";

const ended = { number: 2, start: 1000, oldest: 1000, end: 3000, live: false };
const live = { ...ended, live: true };

test("the page's own parameters are no part of the DVR query", () => {
  assert.deepEqual(splitQuery("embed&Broadcast=2&pops=a,b&start=5&starts=6&&recording=A"), {
    dvr: "Broadcast=2&start=5&recording=A",
    others: "embed&pops=a,b&starts=6",
  });
});

test("a link is taken apart, and what is malformed is left for the server", () => {
  for (const [asked, recording, broadcast, rest] of [
    ["", undefined, undefined, ""],
    ["start=5&BROADCAST=LATEST", undefined, "latest", "start=5"],
    ["recording=A&broadcast=12&vod", "A", 12, "vod"],
    ["broadcast=0", undefined, undefined, "broadcast=0"],
    ["broadcast=1&broadcast=2", undefined, 1, "broadcast=2"],
  ]) {
    assert.deepEqual(parseLink(asked), { recording, broadcast, rest });
  }
});

test("a query within a broadcast is put in seconds of the recording", () => {
  for (const [query, broadcast, want] of [
    ["", ended, "start=1000.000&end=3000.000"],
    ["", { ...ended, oldest: 1200 }, "start=1200.000&end=3000.000"],
    ["", { ...ended, end: 20_000 }, "start=1000.000&end=8200.000"],
    ["", { ...ended, start: 1.0004, oldest: 1.0004, end: 2.0016 }, "start=1.001&end=2.001"],
    ["start=30&duration=10&rendition=low", ended, "start=1030.000&end=1040.000&rendition=low"],
    ["end=9999", ended, "start=1000.000&end=3000.000"],
    ["start=-30&end=-10", ended, "start=2970.000&end=2990.000"],
    ["start=-9999", ended, "start=1000.000&end=3000.000"],
    ["window=3", ended, "start=1000.000&end=3000.000&window=3"],
    ["", live, "window=900&broadcast=2"],
    ["live", live, "live&broadcast=2"],
    ["start=30", live, "start=1030.000&duration=7200"],
    ["start=30&event", live, "start=1030.000&event"],
    ["start=30&end=40", live, "start=1030.000&duration=10"],
  ]) {
    assert.equal(translate(query, broadcast).query, want, query);
  }
});

test("dates and mistakes are left to the server", () => {
  for (const query of ["start=2026-01-31T20:00:00Z", "start=x", "start=9&end=3", "duration=0", "duration=1&end=2"]) {
    assert.equal(translate(query, ended).query, `${query}&broadcast=2`);
  }
});

test("a link to any moment leads back to it, and never outside its broadcast", () => {
  let seed = 1;
  const random = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };
  for (let i = 0; i < 2000; i++) {
    const start = random() * 1e7;
    const broadcast = { number: i + 1, start, oldest: start, end: start + 1 + random() * 9000, live: false };
    const moment = start + random() ** 4 * (broadcast.end - start - 0.5);
    const link = parseLink(linkToMoment("A", broadcast, moment));
    assert.deepEqual([link.recording, link.broadcast], ["A", broadcast.number]);
    const range = new URLSearchParams(translate(link.rest, broadcast).query);
    assert.ok(Math.abs(range.get("start") - moment) < 0.06, `${range} for ${moment}`);
    assert.ok(range.get("start") >= start - 1e-7 && range.get("end") <= broadcast.end + 1e-7, String(range));
  }
});

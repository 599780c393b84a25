import assert from "node:assert/strict";
import { test } from "node:test";

import { sessionHeaders, withoutSession, withSession } from "./static/pops/session.js";

Object.assign(globalThis, { location: new URL("https://home.example/watch/s") });

test("the page's own node gets the session in a header, and the same URLs from everyone", () => {
  const url = "https://home.example/t/s.1.ab/dvr/s.m3u8?live";
  assert.equal(withSession(url), url);
  assert.match(sessionHeaders(url)["CMCD-Session"] ?? "", /^sid="[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}"$/);
});

test("another PoP gets it only in a media playlist's query, which needs no preflight", () => {
  const data = sessionHeaders(location.href)["CMCD-Session"];
  for (const url of ["https://pop.example/dvr/s.m3u8?live", "https://pop.example/t/s.1.ab/dvr/s.m3u8"]) {
    assert.deepEqual(sessionHeaders(url), {});
    assert.equal(new URL(withSession(url)).searchParams.get("CMCD"), data);
    assert.equal(withoutSession(withSession(url)), url);
  }
  const segment = "https://pop.example/seg/dvr/r/main/7.ts";
  assert.equal(withSession(segment), segment);
});

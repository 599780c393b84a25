import assert from "node:assert/strict";
import { EventEmitter } from "node:events";
import { describe, test } from "node:test";
import { FaultWatch, failureOf, lacksIDR, nativeFailureOf } from "./static/player/faults.js";
import { startingAt, withoutCodecs } from "./static/player/playlists.js";
import { PoPs } from "./static/pops/pops.js";

describe("an error of hls.js", () => {
  const rows = [
    ["networkError", "fragLoadError", true, "network"],
    ["networkError", "levelLoadTimeOut", true, "network"],
    ["networkError", "fragLoadError", false, undefined],
    ["mediaError", "fragParsingError", false, "unreadable"],
    ["mediaError", "fragDecryptError", false, "unreadable"],
    ["mediaError", "bufferAppendingError", false, "rejected"],
    ["mediaError", "bufferAppendError", true, "decode"],
    ["mediaError", "mediaSourceRequiresReset", false, "decode"],
    ["mediaError", "bufferAddCodecError", true, "codec"],
    ["mediaError", "manifestIncompatibleCodecsError", true, "codec"],
    ["mediaError", "bufferStalledError", false, undefined],
    ["mediaError", "bufferStalledError", true, "stuck"],
    ["mediaError", "bufferFullError", false, undefined],
    ["mediaError", "fragGap", false, undefined],
    ["otherError", "internalException", true, "decode"],
  ];
  for (const [type, details, fatal, want] of rows) {
    test(`${fatal ? "fatal " : ""}${details} is ${want ?? "left to it"}`, () => {
      assert.equal(failureOf({ type, details, fatal }), want);
    });
  }
});

test("an error of the browser's own playback", () => {
  assert.equal(nativeFailureOf(2, true), "network");
  assert.equal(nativeFailureOf(3, true), "decode");
  assert.equal(nativeFailureOf(4, true), "codec");
  assert.equal(nativeFailureOf(4, false), "network");
});

describe("the first picture that is appended", () => {
  const box = (type, ...body) => [0, 0, 0, 8 + body.length, ...Buffer.from(type), ...body];
  const units = (...types) => types.flatMap((type) => [0, 0, 0, 2, 0x60 | type, 0]);
  const fragment = (...types) => Uint8Array.from([...box("moof", 1, 2, 3), ...box("mdat", ...units(...types))]);

  test("is told by its first slice", () => {
    assert.equal(lacksIDR(fragment(9, 7, 8, 5, 9, 1)), false);
    assert.equal(lacksIDR(fragment(9, 7, 8, 6, 1, 9, 5)), true);
    assert.equal(lacksIDR(Uint8Array.from(box("ftyp", ...units(1)))), undefined);
  });

  test("may be cut short, or have any byte changed", () => {
    const whole = fragment(9, 7, 8, 5);
    for (let at = 0; at < whole.length; at++) {
      assert.notEqual(lacksIDR(whole.subarray(0, at)), true);
      for (let byte = 0; byte < 256; byte++) assert.doesNotThrow(() => lacksIDR(whole.with(at, byte)));
    }
  });
});

class FakeHls extends EventEmitter {
  static Events = { FRAG_LOADING: "loading", BUFFER_CODECS: "codecs", FRAG_PARSED: "parsed", ERROR: "error" };
  isLoading = true;

  stopLoad() {
    this.isLoading = false;
  }

  /** Loads a segment. One that is not parsed is one from which hls.js steps back. */
  load(sn, { audio, video, parsed = true, type = "main", ...more }) {
    const frag = { sn, type, duration: 2, elementaryStreams: { audio, video }, ...more };
    this.emit("loading", "", { frag });
    this.emit("codecs", "", { audio: audio && { ...audio, id: type }, video: video && { ...video, id: type } });
    if (parsed) this.emit("parsed", "", { frag });
  }
}

describe("segments, one after another", () => {
  const video = { container: "video/mp4", codec: "avc1.42c00a" };
  const audio = { container: "audio/mp4", codec: "mp4a.40.2" };
  const both = { audio, video };
  const mp3 = { container: "audio/mpeg", codec: "" };
  const rows = {
    "the same tracks": [[both, both]],
    "another profile": [[both, { audio, video: { ...video, codec: "avc1.64001f" } }]],
    "sound in a playlist of its own": [[{ video }, { audio, type: "audio" }, { video }]],
    "the same, with the sound first": [[{ audio, type: "audio" }, { video }, { audio, type: "audio" }]],
    "a moment without sound": [[both, { video, duration: 0.1 }]],
    "sound begins": [[{ video }, both], "tracks"],
    "sound ends": [[both, { video }], "tracks"],
    "pictures begin": [[{ audio }, both], "tracks"],
    "pictures end": [[both, { audio }], "tracks"],
    "AAC and then MP3": [[both, { video, audio: mp3 }], "tracks"],
    "H.264 and then HEVC": [[both, { audio, video: { ...video, codec: "hvc1.1.6.L30.90" } }], "tracks"],
    "one from which hls.js steps back": [[both, { audio, parsed: false }]],
    "one from which it cannot": [[both, { audio, gap: true }], "keyframe"],
  };
  for (const [name, [segments, failure]] of Object.entries(rows)) {
    test(name, async () => {
      const { hls, reports } = watched();
      for (const [sn, segment] of segments.entries()) hls.load(sn, segment);
      assert.deepEqual(await reports(), failure ? [[failure, 1]] : []);
      assert.equal(hls.isLoading, !failure);
    });
  }

  test("stepping back ends after two minutes", async () => {
    const { hls, reports } = watched();
    for (let sn = 100; sn >= 40; sn--) hls.load(sn, { ...both, parsed: false });
    assert.deepEqual(await reports(), []);
    hls.load(39, { ...both, parsed: false });
    assert.deepEqual(await reports(), [["keyframe", undefined]]);
  });

  function watched() {
    const hls = new FakeHls();
    const reports = [];
    new FaultWatch(hls, (failure, fragment) => reports.push([failure, fragment?.sn]));
    return { hls, reports: () => Promise.resolve().then(() => reports) };
  }
});

test("hls.js is told of codecs only where they tell variants apart", () => {
  const variant = (codecs) => `#EXT-X-STREAM-INF:BANDWIDTH=1${codecs},RESOLUTION=160x90\nv.m3u8\n`;
  const h264 = variant(',CODECS="avc1.42c00a,mp4a.40.2"');
  const hevc = variant(',CODECS="hvc1.1.6.L30.90,mp4a.40.2"');
  assert.equal(withoutCodecs(h264 + h264), variant("").repeat(2));
  assert.equal(withoutCodecs(h264 + hevc), h264 + hevc);
});

test("hls.js is told where to start", () => {
  const playlist = (before, after) => `#EXTM3U\n${before}#EXT-X-TARGETDURATION:2\n${after}#EXTINF:2,\n0.ts\n`;
  const startTag = (seconds) => `#EXT-X-START:TIME-OFFSET=${seconds}\n`;
  assert.equal(startingAt(playlist("", startTag(1)), 4), playlist(startTag("4.0010"), ""));
  assert.equal(startingAt(playlist("", ""), -3), playlist(startTag("0.0010"), ""));
});

test("neither bad media nor the end of an engine is held against a PoP", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout", "setInterval"] });
  globalThis.location = new URL("http://a.test/");
  const engine = new AbortController();
  t.mock.method(globalThis, "fetch", async (url, { signal }) => {
    if (url.endsWith("next.ts")) engine.abort();
    signal.throwIfAborted();
    return new Response("not MPEG-TS");
  });
  const pops = new PoPs("http://a.test/", ["a.test", "b.test"]);
  const fetched = pops.fetch("http://a.test/seg/bad.ts", { signal: engine.signal });
  while (!pops.list.every((pop) => pop.usable)) await new Promise(setImmediate);
  await new Promise(setImmediate);
  t.mock.timers.tick(150);
  await fetched;
  const chosen = pops.current;

  await assert.rejects(pops.fetch("http://a.test/seg/next.ts", { signal: engine.signal }));
  assert.equal(pops.current, chosen);
  assert.ok(chosen.usable);
});

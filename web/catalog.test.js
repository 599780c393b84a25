import assert from "node:assert/strict";
import { test } from "node:test";
import { Catalog } from "./static/player/catalog.js";

/** A server with so many broadcasts of 10 s. */
class Server {
  requests = 0;
  isAway = false;

  constructor(count) {
    this.count = count;
  }

  get summary() {
    return { recording: "A", live: false, oldest: 0, end: 10 * this.count, broadcast: this.count };
  }

  async broadcasts(_recording, limit, before = this.count + 1) {
    this.requests++;
    if (this.isAway) return { status: 0 };
    const numbers = Array.from({ length: Math.min(limit, before - 1) }, (_, i) => before - 1 - i);
    return { broadcasts: numbers.map((number) => ({ number, start: 10 * (number - 1), end: 10 * number })) };
  }
}

async function opened(count) {
  const server = new Server(count);
  const catalog = new Catalog(server);
  await catalog.update(server.summary, 0);
  return { server, catalog };
}

/** Checks that the catalog holds every number from the newest down to the oldest. */
function assertHolds(catalog, newest, oldest) {
  const want = Array.from({ length: newest - oldest + 1 }, (_, i) => newest - i);
  assert.deepEqual(
    catalog.broadcasts.map(({ number }) => number),
    want,
  );
}

test("of 10,000 broadcasts, a page is loaded at a time", async () => {
  const { server, catalog } = await opened(10_000);
  assertHolds(catalog, 10_000, 9981);
  await Promise.all([catalog.loadOlder(), catalog.loadOlder()]);
  assertHolds(catalog, 10_000, 9881);
  assert.equal(catalog.hasOlder, true);
  assert.equal(catalog.at(99_985).number, 9999);
  assert.equal(catalog.at(5), undefined);
  assert.equal(server.requests, 3);
});

test("a full last page offers no more", async () => {
  assert.equal((await opened(20)).catalog.hasOlder, false);
});

test("the server is asked again only for news, or after a minute", async () => {
  const { server, catalog } = await opened(5);
  await catalog.update(server.summary, 59_000);
  assert.equal(server.requests, 1);
  await catalog.update({ ...server.summary, live: true }, 59_000);
  await catalog.update({ ...server.summary, live: true }, 119_000);
  assert.equal(server.requests, 3);
});

test("new broadcasts join those that are loaded, and never leave a hole", async () => {
  const { server, catalog } = await opened(50);
  await catalog.loadOlder();
  server.count = 51;
  await catalog.update(server.summary, 0);
  assertHolds(catalog, 51, 1);
  assert.equal(catalog.hasOlder, false);
  server.count = 90;
  await catalog.update(server.summary, 0);
  assertHolds(catalog, 90, 71);
  assert.equal(catalog.hasOlder, true);
});

test("what has expired or been deleted goes", async () => {
  const { server, catalog } = await opened(50);
  await catalog.update({ ...server.summary, oldest: 475 }, 0);
  assertHolds(catalog, 50, 48);
  assert.equal(catalog.hasOlder, false);
  await catalog.update(undefined, 0);
  assert.deepEqual(catalog.broadcasts, []);
});

test("a failure keeps the list, and is tried again soon", async () => {
  const { server, catalog } = await opened(5);
  server.count = 6;
  server.isAway = true;
  await catalog.update(server.summary, 0);
  assertHolds(catalog, 5, 1);
  assert.equal(await catalog.loadOlder(), false);
  server.isAway = false;
  await catalog.update(server.summary, 5000);
  assertHolds(catalog, 6, 1);
});

test("a node that knows no broadcasts is not asked", async () => {
  const server = new Server(1);
  await new Catalog(server).update({ ...server.summary, broadcast: undefined }, 0);
  assert.equal(server.requests, 0);
});

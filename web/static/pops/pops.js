// Sends the page's requests to the best PoP, and to the next when that fails. Callers name everything by its URL on the
// node that served the page, and never learn where it came from: a segment is the same on every node.

import { choose } from "./choose.js";
import { PoP } from "./pop.js";
import { sessionHeaders, withoutSession, withSession } from "./session.js";
import { textOf, transfer } from "./transfer.js";

const maxPoPs = 32;
/** The PoPs are pinged in rounds: this many in quick succession to choose one, and then seldom. */
const choosingRounds = 4;
const choosingMs = 1000;
const settledMs = 15_000;
/** Once one PoP has answered, playback waits this long for the others. */
const stragglersMs = 150;
/** A request that has brought nothing for this long has its PoP pinged. */
const silenceMs = 700;
const listTimeoutMs = 3000;

export class PoPs {
  /** @type {PoP[]} */
  list;
  /** @type {PoP} */
  current;

  #home;
  /** Whether the page's URL names the PoPs, so that no others are learned. */
  #fixed;
  #rounds = 0;
  #ready;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #timer;

  /**
   * @param {string} home The root URL of the node that served the page.
   * @param {string[]} given The PoPs that the page's URL names. With none, they are learned from that node.
   */
  constructor(home, given) {
    this.#home = home;
    this.list = given.slice(0, maxPoPs).flatMap((url) => this.#parse(url) ?? []);
    this.#fixed = this.list.length > 0;
    this.current = this.list[0] ?? new PoP(location.host, home);
    if (!this.#fixed) this.list = [this.current];
    this.#ready = this.#pingRound();
  }

  /**
   * Returns the PoP at an address, under the page's token, or nothing if this page cannot use it.
   * @param {string} address
   * @param {string} [name]
   */
  #parse(address, name) {
    try {
      const url = new URL(address.includes("://") ? address : `${location.protocol}//${address}`);
      if (url.protocol !== "https:" && url.protocol !== location.protocol) return;
      const token = /\/(t\/[^/]+\.\d+\.[^/]+\/)$/.exec(this.#home)?.[1] ?? "";
      return new PoP(name ?? url.host, url.origin + url.pathname.replace(/\/*$/, "/") + token);
    } catch {
      return; // it is no URL
    }
  }

  /** Asks a node for the PoPs. Those that it no longer lists are kept while they answer. */
  async #learn() {
    const answer = await this.#send(`${this.#home}api/pops`, { signal: AbortSignal.timeout(listTimeoutMs) });
    /** @type {{name: string, url: string, here?: boolean}[]} */
    const listed = JSON.parse(textOf(answer));
    const known = this.list.filter((pop) => pop.state !== "down" || pop === this.current || pop.root === this.#home);
    for (const { name, url, here } of listed) {
      if (here && this.current.root === this.#home) this.current.name = name || this.current.name;
      let pop = this.list.find((other) => other.name === name);
      if (!pop && !here) pop = this.#parse(url, name);
      if (pop && !known.includes(pop)) known.push(pop);
    }
    this.list = known.slice(0, maxPoPs);
  }

  /** Pings the PoPs, chooses one, and sets the time of the next round. */
  async #pingRound() {
    clearTimeout(this.#timer);
    this.#rounds++;
    const listIsDue = this.#rounds <= 2 || this.#rounds > choosingRounds;
    if (listIsDue && !this.#fixed) await this.#learn().catch(() => {}); // the list stays
    const onlyHome = this.list.length <= 1 && !this.#fixed;
    if (!onlyHome || this.current.state !== "unknown") {
      await this.#pingAll();
      this.#choose();
    }
    clearTimeout(this.#timer);
    const allLost = this.list.length > 1 && !this.list.some((pop) => pop.state === "up");
    if (allLost) this.#rounds = 1;
    const wait = this.#rounds < choosingRounds ? choosingMs : settledMs;
    const jitter = 0.9 + Math.random() / 5;
    this.#timer = setTimeout(() => this.#pingRound(), wait * jitter);
  }

  /** Returns soon after the first usable PoP has answered, or once none has. */
  async #pingAll() {
    const pings = this.list.map(async (pop) => {
      const keepConnection = pop === this.current || this.#rounds < choosingRounds;
      await pop.ping(keepConnection);
      if (!pop.usable) throw new Error("the PoP is not usable");
      await new Promise((resolve) => setTimeout(resolve, stragglersMs));
    });
    await Promise.any(pings).catch(() => {});
  }

  #choose() {
    const before = this.current;
    const settled = this.#rounds > choosingRounds ? before : undefined;
    // When all have failed a request lately, any that answers its pings will do.
    const answering = [before, ...this.list].find((pop) => pop.state === "up");
    this.current = choose(this.list, settled) ?? answering ?? before;
    if (before === this.current || before.state !== "down") return;
    for (const request of before.requests) request.abort();
  }

  /**
   * Pings a PoP that may have failed, and leaves it if it has.
   * @param {PoP} pop
   */
  async #check(pop) {
    if (this.list.length === 1) return;
    await pop.ping(true, silenceMs + 4 * pop.trip); // a new connection takes four round trips
    this.#choose();
    if (pop.state !== "up" && this.#rounds >= choosingRounds) {
      this.#rounds = 1; // what is known of the others is old
      this.#pingRound();
    }
  }

  /**
   * Returns a URL as it is on the PoP in use.
   * @param {string} url
   */
  locate(url) {
    return url.replace(this.#home, () => this.current.root);
  }

  /**
   * @param {string} url
   * @param {import("./transfer.js").RequestOptions} options
   */
  async fetch(url, options) {
    await this.#ready;
    return url.startsWith(this.#home) ? this.#send(url, options) : transfer(url, options);
  }

  /**
   * Asks the PoP in use, and each next best in turn while they fail.
   * @param {string} url
   * @param {import("./transfer.js").RequestOptions} options
   */
  async #send(url, options) {
    const tried = new Set();
    for (;;) {
      const pop = this.current;
      tried.add(pop);
      const outcome = this.#ask(pop, url, options);
      const answer = await outcome.catch(() => undefined);
      if (answer?.status === 404) return (await this.#askAnother(pop, url, options)) ?? answer;
      if (options.signal.aborted || (answer && answer.status < 500)) return outcome;
      pop.fail();
      this.#choose();
      this.#check(pop);
      if (tried.has(this.current)) return outcome;
    }
  }

  /**
   * Gets a second opinion on a 404, since a PoP may be without a stream that others have.
   * @param {PoP} pop
   * @param {string} url
   * @param {import("./transfer.js").RequestOptions} options
   */
  async #askAnother(pop, url, options) {
    const other = choose(this.list.filter((candidate) => candidate !== pop && !candidate.origin));
    const answer = other && (await this.#ask(other, url, options).catch(() => undefined));
    if (answer?.status !== 200) return;
    pop.fail();
    this.#choose();
    return answer;
  }

  /**
   * @param {PoP} pop
   * @param {string} url
   * @param {import("./transfer.js").RequestOptions} options
   */
  async #ask(pop, url, options) {
    const request = new AbortController();
    const abort = () => request.abort();
    options.signal.throwIfAborted();
    options.signal.addEventListener("abort", abort);
    pop.requests.add(request);
    if (url.includes("/dvr/")) pop.usedAt = performance.now();
    let heardAt = performance.now();
    const watchdog = setInterval(() => {
      if (performance.now() - heardAt > silenceMs) this.#check(pop);
    }, silenceMs / 2);
    const located = pop.root + url.slice(this.#home.length);
    try {
      const answer = await transfer(withSession(located), {
        ...options,
        headers: { ...options.headers, ...sessionHeaders(located) },
        signal: request.signal,
        progress: (loaded, total) => {
          heardAt = performance.now();
          options.progress?.(loaded, total);
        },
      });
      return { ...answer, url: withoutSession(answer.url).replace(pop.root, () => this.#home) };
    } finally {
      clearInterval(watchdog);
      pop.requests.delete(request);
      options.signal.removeEventListener("abort", abort);
    }
  }
}

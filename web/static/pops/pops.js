// Sends the page's requests to the best PoP, and to the next when that fails. Callers name everything by its URL on the
// node that served the page, and never learn where it came from: a segment is the same on every node.

import { choose } from "./choose.js";
import { PoP } from "./pop.js";
import { textOf, transfer } from "./transfer.js";

const maxPoPs = 32;
const choosingRounds = 4;
const choosingMs = 1000;
const settledMs = 15_000;
/** Once one PoP has answered, playback waits this long for the others. */
const stragglersMs = 150;
/** A request that has brought nothing for this long has its PoP pinged. */
const silenceMs = 700;
const listTimeoutMs = 3000;

export class PoPs {
  /** @type {PoP[]} */ list;
  /** @type {PoP} */ current;

  #home;
  #fixed;
  #rounds = 0;
  #ready;
  /** @type {ReturnType<typeof setTimeout> | undefined} */ #timer;

  /**
   * @param {string} home The root URL of the node that served the page.
   * @param {string[]} given The PoPs that the page's URL names. With none, they are learned from that node.
   */
  constructor(home, given) {
    this.#home = home;
    this.list = given.slice(0, maxPoPs).flatMap((url) => this.#at(url) ?? []);
    this.#fixed = this.list.length > 0;
    this.current = this.list[0] ?? new PoP(location.host, home);
    if (!this.#fixed) this.list = [this.current];
    this.#ready = this.#round();
  }

  /**
   * @param {string} address
   * @param {string} [name]
   */
  #at(address, name) {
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
    const known = this.list.filter((p) => p.state !== "down" || p === this.current || p.root === this.#home);
    for (const { name, url, here } of listed) {
      if (here && this.current.root === this.#home) this.current.name = name || this.current.name;
      const pop = this.list.find((p) => p.name === name) ?? (here ? undefined : this.#at(url, name));
      if (pop && !known.includes(pop)) known.push(pop);
    }
    this.list = known.slice(0, maxPoPs);
  }

  async #round() {
    clearTimeout(this.#timer);
    const choosing = this.#rounds++ < choosingRounds;
    if (!this.#fixed && (this.#rounds <= 2 || !choosing)) await this.#learn().catch(() => {}); // the list stays
    if (this.list.length > 1 || this.#fixed || this.current.state !== "unknown") {
      const pings = this.list.map(async (pop) => {
        await pop.ping(pop === this.current || this.#rounds < choosingRounds);
        if (pop.usable) await new Promise((resolve) => setTimeout(resolve, stragglersMs));
        else throw new Error("no use");
      });
      await Promise.any(pings).catch(() => {});
      this.#choose();
    }
    clearTimeout(this.#timer);
    const lost = this.list.length > 1 && !this.list.some((p) => p.state === "up");
    if (lost) this.#rounds = 1;
    const wait = this.#rounds < choosingRounds ? choosingMs : settledMs;
    this.#timer = setTimeout(() => this.#round(), wait * (0.9 + Math.random() / 5));
  }

  #choose() {
    const before = this.current;
    this.current =
      choose(this.list, this.#rounds > choosingRounds ? before : undefined) ??
      (before.state === "up" ? before : (this.list.find((p) => p.state === "up") ?? before));
    if (before !== this.current && before.state === "down") for (const request of before.requests) request.abort();
  }

  /** @param {PoP} pop One that may have failed. */
  async #doubt(pop) {
    if (this.list.length === 1) return;
    await pop.ping(true, silenceMs + 4 * pop.trip); // a new connection takes that many
    this.#choose();
    if (pop.state !== "up" && this.#rounds >= choosingRounds) {
      this.#rounds = 1; // what is known of the others is old
      this.#round();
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
   * @param {import("./transfer.js").Asking} asking
   */
  async fetch(url, asking) {
    await this.#ready;
    return url.startsWith(this.#home) ? this.#send(url, asking) : transfer(url, asking);
  }

  /**
   * @param {string} url
   * @param {import("./transfer.js").Asking} asking
   */
  async #send(url, asking) {
    for (const tried = new Set(); ; ) {
      const pop = this.current;
      tried.add(pop);
      const outcome = this.#ask(pop, url, asking);
      const answer = await outcome.catch(() => undefined);
      if (answer?.status === 404) return (await this.#askAnother(pop, url, asking)) ?? answer;
      if (asking.signal.aborted || (answer && answer.status < 500)) return outcome;
      pop.fail();
      this.#choose();
      this.#doubt(pop);
      if (tried.has(this.current)) return outcome;
    }
  }

  /**
   * Gets a second opinion on a 404, since a PoP may be without a stream that others have.
   * @param {PoP} pop
   * @param {string} url
   * @param {import("./transfer.js").Asking} asking
   */
  async #askAnother(pop, url, asking) {
    const other = choose(this.list.filter((p) => p !== pop && !p.origin));
    const answer = other && (await this.#ask(other, url, asking).catch(() => undefined));
    if (answer?.status !== 200) return;
    pop.fail();
    this.#choose();
    return answer;
  }

  /**
   * @param {PoP} pop
   * @param {string} url
   * @param {import("./transfer.js").Asking} asking
   */
  async #ask(pop, url, asking) {
    const request = new AbortController();
    const abort = () => request.abort();
    asking.signal.throwIfAborted();
    asking.signal.addEventListener("abort", abort);
    pop.requests.add(request);
    if (url.includes("/dvr/")) pop.usedAt = performance.now();
    let heard = performance.now();
    const watchdog = setInterval(() => performance.now() - heard > silenceMs && this.#doubt(pop), silenceMs / 2);
    try {
      const answer = await transfer(pop.root + url.slice(this.#home.length), {
        ...asking,
        signal: request.signal,
        progress: (loaded, total) => {
          heard = performance.now();
          asking.progress?.(loaded, total);
        },
      });
      return { ...answer, url: answer.url.replace(pop.root, () => this.#home) };
    } finally {
      clearInterval(watchdog);
      pop.requests.delete(request);
      asking.signal.removeEventListener("abort", abort);
    }
  }
}

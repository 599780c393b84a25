// Keeps one request open at the server. It carries our state and signals up, and the roster and others' signals down.

/** @typedef {import("./decide.js").Place & {fingerprint: string}} Entry */

/**
 * @typedef {import("./connection.js").Ice & {answers?: string, lasts?: number}} Signal In an answer, `answers` is the
 *   ufrag of its offer. The server adds `lasts`, the seconds for which the sender's token is still good.
 */

/**
 * @typedef {object} Client
 * @property {() => string} url
 * @property {() => object} report
 * @property {(from: Entry, signal: Signal) => void} signal
 * @property {() => void} changed
 */

/** The server holds a request for 15 s. */
const timeoutMs = 25_000;
/** The least time between two requests, which keeps us within the server's limit. */
const gapMs = 200;
const retryMs = 3000;
const signalsAtOnce = 8;
const maxOutbox = 32;

export class RosterFeed {
  /** @type {{count: number, roots: number, peers: Entry[], version?: number}} Without a version until it has come. */
  roster = { count: 0, roots: 0, peers: [] };

  #client;
  #stopped = new AbortController();
  /** @type {(Signal & {to: string})[]} */
  #outbox = [];
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #timer;
  #notBefore = 0;
  #requests = 0;

  /** @param {Client} client */
  constructor(client) {
    this.#client = client;
  }

  /** The server takes a hang-up for leaving. */
  close() {
    this.#stopped.abort();
    clearTimeout(this.#timer);
  }

  /**
   * @param {string} to
   * @param {Signal} signal
   */
  send(to, signal) {
    if (this.#outbox.length < maxOutbox) this.#outbox.push({ ...signal, to });
    this.update();
  }

  /** Reports soon. The server then ends the request that it has been holding. */
  update() {
    if (this.#stopped.signal.aborted) return;
    this.#timer ??= setTimeout(() => this.#exchange(), this.#notBefore - performance.now());
  }

  async #exchange() {
    this.#requests++;
    const number = this.#requests;
    this.#timer = undefined;
    this.#notBefore = performance.now() + gapMs;
    const request = new AbortController();
    const abort = () => request.abort();
    const timeout = setTimeout(abort, timeoutMs);
    this.#stopped.signal.addEventListener("abort", abort);
    try {
      const body = JSON.stringify({
        ...this.#client.report(),
        seen: this.roster.version,
        signals: this.#outbox.splice(0, signalsAtOnce),
      });
      if (this.#outbox.length) this.update();
      const response = await fetch(this.#client.url(), { method: "POST", body, signal: request.signal });
      /** @type {{roster?: RosterFeed["roster"], signals: (Signal & {from: Entry})[] | null}} An error is no JSON. */
      const { roster, signals } = await response.json();
      this.roster = roster ?? this.roster;
      for (const signal of signals ?? []) this.#client.signal(signal.from, signal);
      this.#client.changed();
    } catch {
      this.#notBefore = performance.now() + retryMs * (0.5 + Math.random()); // links do without the server meanwhile
    }
    clearTimeout(timeout);
    this.#stopped.signal.removeEventListener("abort", abort);
    const isLatest = number === this.#requests;
    if (isLatest) this.update();
  }
}

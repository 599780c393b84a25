// One PoP, as its pings show it.

const pingTimeoutMs = 1500;
/** The round trip is the least of this many: the others waited behind something. */
const tripsKept = 3;
/** How long a PoP is avoided after it has failed a request, whatever its pings say. */
const avoidMs = 10_000;
/** How long a PoP goes on counting a viewer. */
const countedMs = 15_000;

export class PoP {
  /** @type {"unknown" | "up" | "draining" | "down"} */
  state = "unknown";
  origin = false;
  adrift = false;
  /** The load that it last reported. */
  reportedLoad = 0;
  /** Its load before we added to it. */
  load = 0;
  tieBreak = Math.random();
  /** When we last asked it for a media playlist, which makes it count us. */
  usedAt = -Infinity;
  /** @type {Set<AbortController>} The requests that it is answering. */
  requests = new Set();

  /** @type {number[]} */
  #trips = [];
  #failedAt = -Infinity;
  /** @type {Promise<void> | undefined} */
  #pinging;

  /**
   * @param {string} name
   * @param {string} root The URL that its routes are under.
   */
  constructor(name, root) {
    this.name = name;
    this.root = root;
  }

  /** Its round trip in milliseconds. */
  get trip() {
    return Math.min(...this.#trips);
  }

  get usable() {
    return this.state === "up" && performance.now() - this.#failedAt > avoidMs;
  }

  fail() {
    this.#failedAt = performance.now();
  }

  /**
   * @param {boolean} keep Whether the connection will be wanted again soon. A PoP has only so many.
   * @param {number} [timeoutMs]
   */
  ping(keep, timeoutMs = pingTimeoutMs) {
    this.#pinging ??= this.#ping(keep, Math.min(timeoutMs, pingTimeoutMs)).finally(() => {
      this.#pinging = undefined;
    });
    return this.#pinging;
  }

  /**
   * @param {boolean} keep
   * @param {number} timeoutMs
   */
  async #ping(keep, timeoutMs) {
    const url = `${this.root}healthz${keep ? "" : "?once"}`;
    const began = performance.now();
    // The browser's own timing leaves out opening the connection, and waiting for this thread.
    const observer = new PerformanceObserver(() => {});
    observer.observe({ type: "resource" });
    try {
      const response = await fetch(url, { cache: "no-store", signal: AbortSignal.timeout(Math.round(timeoutMs)) });
      let trip = performance.now() - began;
      await response.arrayBuffer();
      for (const entry of observer.takeRecords()) {
        if (entry.name !== url || !(entry instanceof PerformanceResourceTiming)) continue;
        if (entry.requestStart > 0) trip = entry.responseStart - entry.requestStart;
      }
      this.#trips = [...this.#trips, trip].slice(-tripsKept);
      this.state = response.ok ? "up" : "draining";
      this.origin = response.headers.get("Reeltree-Role") === "origin";
      this.adrift = response.headers.has("Reeltree-Adrift");
      this.reportedLoad = Number(response.headers.get("Reeltree-Load")) || 0;
      if (began - this.usedAt > countedMs) this.load = this.reportedLoad;
    } catch {
      this.state = "down";
    } finally {
      observer.disconnect();
    }
  }
}

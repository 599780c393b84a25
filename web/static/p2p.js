// Lets viewers on one LAN share a single download. See docs/p2p.md.
//
//   import { share } from "https://edge.example/static/p2p.js";
//   const sharing = share(hls);

import { newIdentity } from "./p2p/connection.js";
import { Chooser } from "./p2p/decide.js";
import { sharingLoader } from "./p2p/loader.js";
import { Playback } from "./p2p/playback.js";
import { Segments } from "./p2p/segments.js";
import { hex, sha256 } from "./p2p/sha256.js";
import { Tree } from "./p2p/tree.js";
import { sessionHeaders } from "./pops/session.js";

const tickMs = 200;
const probeMs = 60_000;
const retryMs = 3000;
const requestMs = 10_000;
const idLength = 12;

/**
 * Makes an hls.js player share. Call it before the player loads anything.
 * @param {import("hls.js").default} hls
 */
export function share(hls) {
  const sharing = new Sharing();
  sharing.attach(hls);
  return sharing;
}

export class Sharing {
  /** Whether the viewer allows it. */
  enabled = true;
  /** Whether the server offers it here. */
  offered = false;

  #counts = { cdnBytes: 0, peerBytes: 0 };
  #locate;
  #segments = this.#newSegments();
  /** @type {Playback | undefined} */
  #playback;
  /** @type {Tree | undefined} */
  #tree;
  /** @type {import("./p2p/tree.js").Member | undefined} */
  #member;
  /** @type {import("hls.js").FragmentLoaderConstructor | undefined} The player's own loader. */
  #DirectLoader;
  /** Where and when we last asked whether sharing is offered. */
  #probed = { url: "", at: 0 };
  /** The server's STUN address, or empty. */
  #stun = "";
  #preparing = false;

  /** @param {(url: string) => string} [locate] Gives the URL to use for one that the player knows. */
  constructor(locate = (url) => url) {
    this.#locate = locate;
  }

  /**
   * Shares for a player until that is destroyed. The counts go on from one player to the next.
   * @param {import("hls.js").default} hls
   */
  attach(hls) {
    const playback = new Playback(hls);
    this.#leave();
    this.#playback = playback;
    this.#segments = this.#newSegments();
    this.#DirectLoader = /** @type {import("hls.js").FragmentLoaderConstructor} */ (
      hls.config.fLoader ?? hls.config.loader
    );
    hls.config.fLoader = sharingLoader(this.#DirectLoader, {
      segments: this.#segments,
      playback,
      counts: this.#counts,
      tree: () => this.#tree,
    });
    const timer = setInterval(() => this.#step(), tickMs);
    const leave = () => this.#leave();
    addEventListener("pagehide", leave);
    const { Events } = /** @type {typeof import("hls.js").default} */ (hls.constructor);
    hls.once(Events.DESTROYING, () => {
      clearInterval(timer);
      removeEventListener("pagehide", leave);
      if (this.#playback !== playback) return;
      this.#playback = undefined;
      leave();
    });
  }

  /** The bytes are those of segments, since the page was opened. */
  stats() {
    const { id = "", parent = "", depth = 0 } = this.#tree?.place ?? {};
    return {
      ...this.#counts,
      id,
      parent,
      depth,
      source: parent ? "peer" : "cdn",
      children: this.#tree?.children.length ?? 0,
    };
  }

  /**
   * Sets the viewer's choice of quality. Setting it on the player works too.
   * @param {number} level -1 leaves the choice to hls.js, or to the peer that feeds us.
   */
  pick(level) {
    this.#playback?.pick(level);
  }

  get #rosterURL() {
    const last = this.#playback?.lastSegment;
    return last ? this.#locate(`${last.root}p2p/${last.stream}`) : "";
  }

  #step() {
    const playback = this.#playback;
    if (!playback?.lastSegment || typeof RTCPeerConnection === "undefined") return;
    const probeIsDue = this.#rosterURL !== this.#probed.url || performance.now() - this.#probed.at > probeMs;
    if (probeIsDue) this.#probe();
    this.#segments.newest = playback.newest;
    this.#segments.renditions = playback.renditions;
    if (!this.enabled || !this.offered || !playback.live) this.#leave();
    else if (!this.#member) this.#prepare();
    else this.#tree ??= this.#join(this.#member, playback);
  }

  /** Asks the server whether it offers sharing, and where its STUN port is. */
  async #probe() {
    const url = this.#rosterURL;
    this.#probed = { url, at: performance.now() };
    try {
      const response = await fetch(url, { signal: AbortSignal.timeout(requestMs) });
      /** @type {{p2p: boolean, stun?: number}} */
      const { p2p, stun } = await response.json();
      // A cache on the LAN already makes it one download.
      this.offered = p2p && !response.headers.has("Reeltree-Local-Cache");
      this.#stun = stun ? `${new URL(url).hostname}:${stun}` : "";
      this.#step();
      // A server believes only an address that it has given out itself, since it last started.
      const member = this.#member;
      if (member && stun) {
        const identity = await newIdentity(this.#stun, member.configuration.certificates);
        Object.assign(member, identity);
      }
    } catch {
      this.#probed.at -= probeMs - retryMs; // the last answer holds until the retry
    }
  }

  /** Makes our identity. If that fails, the browser forbids WebRTC, and it is not tried again. */
  async #prepare() {
    if (this.#preparing) return;
    this.#preparing = true;
    const identity = await newIdentity(this.#stun).catch(() => undefined);
    const secret = hex(crypto.getRandomValues(new Uint8Array(16)));
    const digest = await sha256(new TextEncoder().encode(secret));
    const id = digest.slice(0, idLength);
    this.#member = identity && { ...identity, secret, id, chooser: new Chooser(Math.random) };
    this.#step();
  }

  /**
   * @param {import("./p2p/tree.js").Member} member
   * @param {Playback} playback
   */
  #join(member, playback) {
    const segments = this.#segments;
    return new Tree(member, {
      url: () => this.#rosterURL,
      counts: () => this.#counts,
      viewer: () => ({
        pinned: playback.isPinned(),
        renditions: playback.acceptableRenditions(),
        rendition: playback.lastSegment?.rendition ?? "",
        drifting: playback.drifting,
        bitrate: playback.bitrate,
        speed: segments.speed || Math.round(playback.hls.bandwidthEstimate / 1000),
      }),
      message: (link, message) => segments.onMessage(link, message),
      segment: (link, key, bytes, tookMs) => segments.receive(link, key, bytes, tookMs),
      moved: () => {
        playback.follow(this.#tree?.up.primary?.place?.rendition);
        segments.changed();
      },
    });
  }

  #leave() {
    if (!this.#tree) return;
    this.#tree.close();
    this.#tree = undefined;
    this.#playback?.follow();
    this.#segments.changed();
  }

  /** @param {string} key */
  #segmentURL(key) {
    const last = this.#playback?.lastSegment;
    return `${last?.root}seg/${last?.stream}/${key}.ts`;
  }

  #newSegments() {
    return new Segments({
      tree: () => this.#tree,
      download: (key, stats) => this.#download(this.#segmentURL(key), stats),
      digest: async (key) => {
        const url = this.#locate(`${this.#segmentURL(key)}.sha256`);
        const response = await fetch(url, { headers: sessionHeaders(url), signal: AbortSignal.timeout(requestMs) });
        if (!response.ok) throw new Error(response.statusText);
        return (await response.text()).trim();
      },
    });
  }

  /**
   * Fetches a segment that the player has yet to ask for.
   * @param {string} url
   * @param {import("hls.js").LoaderStats} stats
   * @returns {Promise<Required<import("./p2p/segments.js").Held>>}
   */
  #download(url, stats) {
    return new Promise((resolve, reject) => {
      if (!this.#DirectLoader || !this.#playback) return reject();
      const loader = new this.#DirectLoader(this.#playback.hls.config);
      loader.stats = stats;
      const loadPolicy = {
        maxTimeToFirstByteMs: requestMs,
        maxLoadTimeMs: requestMs,
        timeoutRetry: null,
        errorRetry: null,
      };
      const context = /** @type {import("hls.js").FragmentLoaderContext} */ ({ url, responseType: "arraybuffer" });
      loader.load(
        context,
        { loadPolicy, timeout: requestMs, maxRetry: 0, retryDelay: 0, maxRetryDelay: 0 },
        {
          onError: reject,
          onTimeout: reject,
          onSuccess: ({ data }, { loaded, loading }) => {
            this.#counts.cdnBytes += loaded;
            resolve({ bytes: new Uint8Array(/** @type {ArrayBuffer} */ (data)), loading });
          },
        },
      );
    });
  }
}

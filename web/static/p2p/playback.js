// What sharing needs to know of an hls.js player, and the two things that it does to one: it sets the rendition, and
// it keeps peers out of the bandwidth estimate.

/** @typedef {import("hls.js").default} Hls */

/** Playback is drifting, or has been rewound, once it is this many target durations behind where it should be. */
const driftTargets = 2;
/** Further behind than this, a player no longer loads the newest segment as it appears. */
const awaySeconds = 20;

/** How long a level is avoided after hls.js has turned away from it. */
const refusedMs = 30_000;

/** ROOT/seg/STREAM/RECORDING/RENDITION/NUMBER.ts */
const segmentPattern = /^(.*\/)seg\/([^/]+)\/(([^/]+)\/[^/]+)\/(\d+)\.ts$/;

/**
 * Takes a segment's URL apart. Returns nothing for one that is not of a Reeltree recording.
 * @param {string} url
 */
export function parseSegment(url) {
  const [, root, stream = "", rendition = "", recording = "", number] = segmentPattern.exec(url) ?? [];
  return root ? { root, stream, recording, rendition, key: `${rendition}/${number}` } : undefined;
}

export class Playback {
  /** @type {ReturnType<typeof parseSegment>} The last segment that the player asked for. */
  lastSegment;
  /** The level that we have set, or -1. */
  #imposed = -1;
  /** The level that the viewer has picked, or -1. */
  #picked = -1;
  #rewound = false;
  /** A level that hls.js has turned away from after an error, and until when. */
  #refused = { level: -1, until: 0 };
  /** @type {number | undefined} The estimate before a peer's segment was counted in it. */
  #estimate;
  /** @type {AbortController | undefined} */
  #watching;

  /** @param {Hls} hls */
  constructor(hls) {
    this.hls = hls;
    const { Events } = /** @type {typeof import("hls.js").default} */ (hls.constructor);
    hls.on(Events.MEDIA_ATTACHED, () => this.#watch());
    hls.on(Events.MEDIA_DETACHING, () => this.#watching?.abort());
    hls.on(Events.FRAG_BUFFERED, () => {
      if (this.#estimate !== undefined) hls.bandwidthEstimate = this.#estimate;
      this.#estimate = undefined;
    });
    this.#watch();
  }

  #watch() {
    this.#watching?.abort();
    this.#watching = new AbortController();
    const { media } = this.hls;
    const seeking = () => {
      const behind = (this.hls.liveSyncPosition ?? 0) - (media?.currentTime ?? 0);
      // The seek that hls.js starts with is no rewind, however late the first picture comes.
      this.#rewound = Boolean(media?.played.length) && behind > driftTargets * this.#targetDuration;
    };
    media?.addEventListener("seeking", seeking, { signal: this.#watching.signal });
  }

  get #hasPlayed() {
    return Boolean(this.hls.media?.played.length);
  }

  get #targetDuration() {
    return this.hls.latestLevelDetails?.targetduration ?? 0;
  }

  /** Seconds behind the target delay. */
  get #drift() {
    return this.#hasPlayed ? this.hls.latency - (this.hls.targetLatency ?? 0) : 0;
  }

  get drifting() {
    return this.#drift > driftTargets * this.#targetDuration;
  }

  /** Whether the viewer is watching the live edge. */
  get live() {
    const { media, latestLevelDetails } = this.hls;
    if (!media || !latestLevelDetails?.live || this.#rewound) return false;
    if (media.paused && this.#hasPlayed) return false;
    return this.#drift < Math.max(awaySeconds, 2 * driftTargets * this.#targetDuration);
  }

  /** Seconds until the picture stops, unless more is loaded. */
  get buffered() {
    if (!this.#hasPlayed) return 0;
    const ahead = this.hls.mainForwardBufferInfo?.len ?? 0;
    return ahead / (this.hls.media?.playbackRate || 1);
  }

  /** The number of the newest segment listed. */
  get newest() {
    return this.hls.latestLevelDetails?.endSN ?? 0;
  }

  /** In kbit/s. */
  get bitrate() {
    return (this.hls.levels[this.hls.loadLevel]?.bitrate ?? 0) / 1000;
  }

  /** The RECORDING/RENDITION of each level. */
  get renditions() {
    return this.hls.levels.map(({ uri }) => {
      const name = /[?&]rendition=([^&]+)/.exec(uri)?.[1];
      return name ? `${this.lastSegment?.recording}/${name}` : (this.lastSegment?.rendition ?? "");
    });
  }

  /** Notices what the viewer or hls.js has done to the level since the last call. Returns the viewer's pick, or -1. */
  #syncPick() {
    const { manualLevel } = this.hls;
    if (this.#imposed >= 0 && manualLevel < 0) {
      this.#refused = { level: this.#imposed, until: performance.now() + refusedMs };
    }
    if (manualLevel !== this.#imposed) {
      this.#picked = manualLevel;
      this.#imposed = -1;
    } else if (this.#imposed < 0) {
      this.#picked = -1;
    }
    return this.#picked;
  }

  /** The renditions that it would follow a parent to. */
  acceptableRenditions() {
    const picked = this.#syncPick();
    const refused = performance.now() < this.#refused.until ? this.#refused.level : -1;
    return this.renditions.filter((_, level) => (picked >= 0 ? level === picked : level !== refused));
  }

  /** Whether its rendition is fixed: by the viewer, by its URL, or because it loads no more until it has played. */
  isPinned() {
    if (this.#syncPick() >= 0) return true;
    const { levels } = this.hls;
    const fixedByURL = levels.length === 1 && /[?&]rendition=/.test(levels[0]?.uri ?? "");
    return fixedByURL || !this.#hasPlayed;
  }

  /**
   * Does for the viewer what setting hls.nextLevel does, and can tell a pick of the level that we have set.
   * @param {number} level
   */
  pick(level) {
    if (level === this.#syncPick()) return;
    this.#imposed = -1;
    if (level < 0 || level === this.hls.loadLevel) this.hls.loadLevel = level;
    else this.hls.nextLevel = level;
  }

  /**
   * Sets the rendition to load from now on, unless the viewer has picked one.
   * @param {string} [rendition] Without one, hls.js chooses.
   */
  follow(rendition) {
    const level = this.hls.levels.length > 1 ? this.renditions.indexOf(rendition ?? "") : -1;
    if (this.#syncPick() >= 0 || level === this.#imposed) return;
    if (rendition && !this.acceptableRenditions().includes(rendition)) return;
    this.#imposed = level;
    this.hls.loadLevel = level;
  }

  /** Call as a peer's segment is handed over: its speed says nothing of the CDN's. */
  keepEstimate() {
    this.#estimate ??= this.hls.bandwidthEstimate;
  }
}

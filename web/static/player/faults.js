// Watches hls.js for faults, and tells those of the media from those of the network. recovery.js decides what to do.

/** @typedef {import("hls.js").default} HlsPlayer */
/** @typedef {import("hls.js").Fragment} Fragment */
/** @typedef {import("./recovery.js").MediaFailure} MediaFailure */
/** @typedef {(failure: MediaFailure | "network", fragment?: Fragment) => void} Report */

/** hls.js steps back a segment at a time to find a keyframe. An origin records none that are further apart. */
const maxStepBackSeconds = 120;
/** A segment shorter than this may lack a track by chance. Playback gets over so small a hole. */
const shortSegmentSeconds = 0.5;

const boxHeaderSize = 8;
const otherSliceType = 1;
const idrSliceType = 5;

const decodeErrorCode = 3;
const unsupportedErrorCode = 4;

/**
 * Returns what an error of hls.js means, or nothing if hls.js is left to deal with it.
 * @param {{fatal: boolean, type: string, details: string}} error
 * @returns {MediaFailure | "network" | undefined}
 */
export function failureOf({ fatal, type, details }) {
  // hls.js would fetch the same bytes again for half a minute, or turn to another origin.
  if (details === "fragParsingError" || details === "fragDecryptError") return "unreadable";
  if (details === "bufferAppendingError") return "rejected";
  if (details === "mediaSourceRequiresReset") return "decode";
  if (!fatal) return undefined;
  if (/codec/i.test(details)) return "codec";
  if (details === "bufferStalledError" || details === "bufferSeekOverHole") return "stuck";
  return type === "networkError" ? "network" : "decode";
}

/**
 * Returns what the error of a video element means, when the browser plays HLS itself.
 * @param {number | undefined} code That of its MediaError.
 * @param {boolean} reached Whether the page's own requests for the same playlists were answered.
 * @returns {"decode" | "codec" | "network"}
 */
export function nativeFailureOf(code, reached) {
  if (code === decodeErrorCode) return "decode";
  // Browsers also give this code for a playlist that they could not fetch.
  return code === unsupportedErrorCode && reached ? "codec" : "network";
}

/**
 * Whether a segment is of the variant itself. Sound or subtitles in a playlist of their own have other numbers, and
 * only that one track.
 * @param {Fragment} fragment
 */
export function isOfVariant(fragment) {
  return fragment.type === "main";
}

/**
 * Reports the first fault, and stops hls.js from loading more. What it has loaded can still be played, unless the
 * browser has refused some of it.
 */
export class FaultWatch {
  #hls;
  #report;
  #stopped = false;
  /** @type {Map<string, string>} The format of each of the browser's buffers, by its kind: "audio" or "video". */
  #formats = new Map();
  /** @type {Fragment | undefined} The segment that was last asked for. */
  #current;
  #steppedBackSeconds = 0;
  /** @type {boolean | undefined} Of the first picture that the browser was given. */
  #beganWithoutIDR;

  /**
   * @param {HlsPlayer} hls
   * @param {Report} report
   */
  constructor(hls, report) {
    this.#hls = hls;
    this.#report = report;
    const { Events } = /** @type {typeof import("hls.js").default} */ (hls.constructor);
    hls.on(Events.FRAG_LOADING, (_, { frag }) => {
      if (isOfVariant(frag)) this.#onLoading(frag);
    });
    hls.on(Events.BUFFER_CODECS, (_, tracks) => this.#onTracks(tracks));
    hls.on(Events.BUFFER_APPENDING, (_, { type, data }) => {
      const isH264 = type === "video" && this.#formats.get(type)?.endsWith("avc1");
      if (isH264) this.#beganWithoutIDR ??= lacksIDR(data);
    });
    hls.on(Events.FRAG_PARSED, (_, { frag }) => {
      if (isOfVariant(frag)) this.#onParsed(frag);
    });
    hls.on(Events.ERROR, (_, error) => this.#onError(error));
  }

  /** What it means if the decoder fails. hls.js takes an open GOP's first picture for a keyframe, and it is none. */
  get decodeFailure() {
    return this.#beganWithoutIDR ? "keyframe" : "decode";
  }

  /**
   * @param {Parameters<Report>[0]} failure
   * @param {Fragment} [fragment] The segment that is at fault.
   */
  stop(failure, fragment) {
    if (this.#stopped) return;
    this.#stopped = true;
    this.#hls.stopLoad();
    // The report may have hls.js destroyed, which must not happen in the middle of one of its events.
    queueMicrotask(() => this.#report(failure, fragment));
  }

  /** @param {Fragment} fragment */
  #onLoading(fragment) {
    const stepsBack = Number(fragment.sn) === Number(this.#current?.sn) - 1;
    this.#steppedBackSeconds = stepsBack ? this.#steppedBackSeconds + fragment.duration : 0;
    this.#current = fragment;
    if (this.#steppedBackSeconds > maxStepBackSeconds) this.stop("keyframe");
  }

  /**
   * A browser takes no new track once it has begun to play, and hls.js cannot go from AAC to MP3 in one buffer.
   * @param {import("hls.js").BufferCodecsData} parsed
   */
  #onTracks({ audio, video }) {
    const tracks = Object.entries({ audio, video }).flatMap(([kind, track]) =>
      track?.id === "main" ? [{ kind, track }] : [],
    );
    if (this.#formats.size === 0) {
      for (const { kind, track } of tracks) this.#formats.set(kind, formatOf(track));
    }
    if (tracks.every(({ kind, track }) => this.#formats.get(kind) === formatOf(track))) return;
    // hls.js would append these next, and the browser would then drop all that it holds.
    for (const { track } of tracks) track.initSegment = undefined;
    this.stop("tracks", this.#current);
  }

  /**
   * A browser waits for good for a track that has ended.
   * @param {Fragment} fragment
   */
  #onParsed(fragment) {
    const { audio, video } = fragment.elementaryStreams;
    const lacksSound = this.#formats.has("audio") && !audio;
    const lacksPicture = this.#formats.has("video") && !video;
    // hls.js marks a segment as a gap when it has found no keyframe in it, and can step back no further.
    if (fragment.gap && !video) this.stop("keyframe", fragment);
    if (fragment.duration < shortSegmentSeconds) return;
    if (lacksSound || lacksPicture) this.stop("tracks", fragment);
  }

  /** @param {import("hls.js").ErrorData} error */
  #onError(error) {
    const failure = failureOf(error);
    if (!failure) return;
    const isOfSegment = ["unreadable", "rejected", "codec"].includes(failure);
    this.stop(failure === "decode" ? this.decodeFailure : failure, isOfSegment ? this.#current : undefined);
  }
}

/**
 * Whether the first picture in what hls.js appends is no IDR picture. Returns nothing if there is no picture.
 * @param {Uint8Array} data An init section, or a moof box and then an mdat box of H.264.
 */
export function lacksIDR(data) {
  const view = new DataView(data.buffer, data.byteOffset, data.byteLength);
  if (new TextDecoder().decode(data.subarray(4, boxHeaderSize)) !== "moof") return undefined;
  // Each NAL unit follows its length, in four bytes.
  let at = view.getUint32(0) + boxHeaderSize;
  while (at + 4 < data.length) {
    const unitType = view.getUint8(at + 4) & 0x1f;
    if (unitType === idrSliceType || unitType === otherSliceType) return unitType === otherSliceType;
    at += 4 + view.getUint32(at);
  }
  return undefined;
}

/**
 * Returns what must stay the same in one of the browser's buffers. A profile, a size or a sample rate may change.
 * @param {import("hls.js").ParsedTrack} track
 */
function formatOf({ container, codec = "" }) {
  return `${container} ${codec.split(".")[0]}`;
}

// What the viewer is told in place of the picture.

/**
 * @typedef {keyof typeof messages} Reason
 * @typedef {{reason: Reason} | {reason: "refused", text: string}} Notice Why there is no picture. With "refused", the
 *   text is the server's error.
 */

const messages = {
  opening: "Loading…",
  nothingOn: "Nothing is on. The next broadcast has not started yet, and will play here as soon as it does.",
  toCome: "This broadcast has not started yet. It will play here as soon as it does.",
  gone: "This recording is no longer available.",
  expired: "This broadcast has expired, and is no longer available.",
  momentExpired: "This moment has expired, and is no longer available. The rewind bar has what is left.",
  pastEnd: "This broadcast ended before that moment.",
  noBroadcasts: "This server is too old to find that broadcast.",
  network: "The stream cannot be reached just now. Trying again…",
  damaged: "This part of the stream is damaged and cannot be decoded.",
  keyframe: "This part of the stream has no picture to start from.",
  unsupported: "This browser cannot play HLS video, or could not load the player.",
  codec: "This browser cannot play the stream’s video or audio format.",
};

const maxErrorLength = 300;

/** @param {Notice | undefined} notice */
export function messageFor(notice) {
  if (!notice) return "";
  if (notice.reason === "refused") return `This cannot be played: ${notice.text.trim().slice(0, maxErrorLength)}.`;
  return messages[notice.reason];
}

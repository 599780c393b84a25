// What the viewer is told in place of the picture.

/**
 * @typedef {{reason: keyof typeof messages} | {reason: "refused", text: string}} Notice Why there is no picture. With
 *   "refused", the text is the server's error.
 */

const messages = {
  opening: "Loading…",
  notStarted: "This stream has not started yet. It will play here as soon as it does.",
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

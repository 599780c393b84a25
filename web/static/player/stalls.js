/**
 * Counts the times that a video has run out while playing. Waiting at the start, or after a seek, is no stall.
 * @param {HTMLMediaElement} video
 * @returns {() => number}
 */
export function countStalls(video) {
  let stalls = 0;
  let playing = false;
  video.addEventListener("playing", () => {
    playing = true;
  });
  video.addEventListener("emptied", () => {
    playing = false;
  });
  video.addEventListener("waiting", () => {
    if (playing && !video.seeking) stalls++;
    playing = false;
  });
  return () => stalls;
}

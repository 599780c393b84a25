// What the player changes in a playlist before hls.js reads it.

/** Added to the place where hls.js starts, so that rounding never has it load the segment before. */
const startMarginSeconds = 0.001;

/**
 * A recording may change its codecs, so a playlist cannot name those of every segment. hls.js would refuse all of it
 * for one that the browser lacks, and take MP3 for the AAC that was named. Without CODECS it goes by the segments. They
 * stay where they tell variants apart, as with one in HEVC and one in H.264.
 * @param {string} playlist
 */
export function withoutCodecs(playlist) {
  const codecs = /,CODECS="[^"]*"/g;
  const namesHEVC = (playlist.match(codecs) ?? []).map((attribute) => /hvc1|hev1/.test(attribute));
  const variantsDiffer = namesHEVC.includes(true) && namesHEVC.includes(false);
  const hasAlternateSound = /^#EXT-X-MEDIA:.*TYPE=AUDIO/m.test(playlist);
  return variantsDiffer || hasAlternateSound ? playlist : playlist.replace(codecs, "");
}

/**
 * Has a media playlist played from so many seconds after its first segment begins. Any other is left as it is.
 * @param {string} playlist
 * @param {number} seconds
 */
export function startingAt(playlist, seconds) {
  const offset = Math.max(0, seconds) + startMarginSeconds;
  const tag = `#EXT-X-START:TIME-OFFSET=${offset.toFixed(4)}\n`;
  return playlist.replace(/^#EXT-X-START:.*\n/m, "").replace(/^(?=#EXT-X-TARGETDURATION:)/m, tag);
}

// Keeps a viewer who asked for live at the live edge. A slow first picture, a stall or a busy device leaves playback
// behind, and it never makes that up by itself.

/** Browsers load at least this far ahead when their link keeps up. */
const ampleSeconds = 20;

export class Following {
  /** Whether the viewer has asked for live, and has neither paused nor gone back since. */ on = false;

  #video;
  #lag;
  #last = 0;

  /**
   * @param {HTMLMediaElement} video
   * @param {() => number} lag Seconds from the picture to where a live viewer should be; 0 while it counts as live.
   */
  constructor(video, lag) {
    this.#video = video;
    this.#lag = lag;
    video.addEventListener("pause", () => (this.on = false));
    // The browser's own controls seek without telling the player.
    video.addEventListener("seeking", () => (this.on &&= video.currentTime >= this.#last || lag() === 0));
    video.addEventListener("emptied", () => (this.#last = 0));
    video.addEventListener("timeupdate", () => video.seeking || this.#catchUp());
  }

  /** On a link that cannot keep up, a jump would only trade what is loaded for another wait. */
  #catchUp() {
    const { currentTime, buffered, paused } = this.#video;
    this.#last = currentTime;
    const lag = this.on && !paused ? this.#lag() : 0;
    const loadedTo = buffered.length > 0 ? buffered.end(buffered.length - 1) : 0;
    if (lag > 0 && loadedTo - currentTime > Math.min(lag, ampleSeconds)) this.#video.currentTime += lag;
  }
}

// The rewind bar, and the time beside it.

import { clock, element, setText } from "./page.js";

/**
 * Wires the bar up, and returns the function that redraws it.
 * @param {import("../player/player.js").Player} player
 * @param {() => void} redraw Redraws the page.
 * @returns {(live: boolean) => void}
 */
export function rewindBar(player, redraw) {
  const bar = element("position", HTMLInputElement);
  let dragging = false;

  function endDrag() {
    dragging = false;
  }

  bar.addEventListener("input", () => {
    dragging = true;
    redraw();
  });
  bar.addEventListener("change", () => {
    endDrag();
    player.seek(bar.valueAsNumber);
  });
  // A drag that ends where it began is no change.
  bar.addEventListener("pointerup", () => setTimeout(endDrag));

  return (live) => {
    const { start, end } = player.range;
    const position = dragging ? bar.valueAsNumber : player.position;
    if (!dragging) {
      bar.min = String(start);
      bar.max = String(Math.max(end, start + 0.001));
      bar.value = String(live ? end : position);
    }
    const shown = clock(Math.min(position, end) - player.zero);
    const length = clock(end - player.zero);
    bar.setAttribute("aria-valuetext", live ? "Live" : `${shown} of ${length}`);
    const ended = player.isLive || player.summary?.kept ? "" : " · Ended";
    setText(element("time", HTMLElement), player.idle ? "" : `${shown} / ${length}${ended}`);
  };
}

// The viewer's switch for sharing, and what sharing is doing.

import { element, setText } from "./page.js";

const storageKey = "reeltree-p2p";

/**
 * Returns the function that redraws the panel.
 * @param {import("../p2p.js").Sharing} sharing
 * @returns {(playing: boolean) => void}
 */
export function sharingPanel(sharing) {
  const box = element("p2p", HTMLInputElement);
  const offByLink = new URLSearchParams(location.search).get("p2p") === "0";
  sharing.enabled = !offByLink && storage()?.getItem(storageKey) !== "off";
  box.checked = sharing.enabled;
  box.addEventListener("change", () => {
    sharing.enabled = box.checked;
    storage()?.setItem(storageKey, box.checked ? "on" : "off");
  });
  return (playing) => {
    const { source, children, cdnBytes, peerBytes } = sharing.stats();
    const facts = [source === "peer" ? "Playing from a viewer nearby" : "Playing from the server"];
    if (children) facts.push(`passing it on to ${children}`);
    if (peerBytes) facts.push(`${Math.round((100 * peerBytes) / (peerBytes + cdnBytes))}% from peers so far`);
    element("sharing", HTMLElement).hidden = !sharing.offered;
    setText(element("sharing-status", HTMLElement), playing ? facts.join(" · ") : "");
  };
}

/** Returns local storage, unless the browser forbids it, as in a frame on another site. */
function storage() {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}

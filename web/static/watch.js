// The watch page: makes the player, and ties the controls and keys to it.

import { Sharing } from "./p2p.js";
import { Catalog } from "./player/catalog.js";
import { Player } from "./player/player.js";
import { countStalls } from "./player/stalls.js";
import { PoPs } from "./pops/pops.js";
import { addressBar, dvrQuery } from "./ui/address.js";
import { broadcastPanels } from "./ui/broadcasts.js";
import { clipControls } from "./ui/clip.js";
import { bindButtons, bindKeys, drawButtons, viewerActions } from "./ui/controls.js";
import { element, setText } from "./ui/page.js";
import { drawPoPs } from "./ui/poplist.js";
import { qualityMenu } from "./ui/quality.js";
import { rewindBar } from "./ui/rewindbar.js";
import { sharingPanel } from "./ui/sharingpanel.js";

const drawMs = 250;

/** Returns the PoPs that the page's query names. */
function givenPoPs() {
  const lists = new URLSearchParams(location.search).getAll("pops");
  return lists.flatMap((list) => list.match(/[^\s,]+/g) ?? []);
}

const frame = element("player", HTMLElement);
const video = element("video", HTMLVideoElement);

const pops = new PoPs(document.baseURI, givenPoPs());
const sharing = new Sharing((url) => pops.locate(url));
const drawSharing = sharingPanel(sharing);
const player = new Player(video, frame.dataset.stream ?? "", dvrQuery(), { pops, sharing });
const catalog = new Catalog(player.stream);
const stalls = countStalls(video);
const clips = clipControls(player);
const drawAddress = addressBar(player);
const drawBroadcasts = broadcastPanels(player, catalog, draw);
const drawRewindBar = rewindBar(player, draw);
const drawQualities = qualityMenu(player, sharing);

function stats() {
  return {
    ...sharing.stats(),
    stalls: stalls(),
    pop: pops.current.name,
    position: player.position,
    message: player.message,
    bandwidth: player.engine?.bandwidth ?? 0,
  };
}

function draw() {
  const live = player.atLive && player.isLive;
  setText(element("message", HTMLElement), player.message);
  drawButtons(player, video, live);
  drawRewindBar(live);
  drawQualities();
  drawAddress();
  drawBroadcasts();
  clips.draw();
  drawPoPs(pops);
  drawSharing(!player.message);
}

Object.assign(window, { reeltree: { stats } });

const actions = viewerActions(player, catalog, video, frame);
bindButtons(actions, video);
bindKeys(player, actions, clips.keys, draw);
for (const event of ["play", "pause", "volumechange", "seeked"]) video.addEventListener(event, draw);
setInterval(draw, drawMs);

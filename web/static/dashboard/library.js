// What an origin has recorded and kept, a page at a time.

import { clock, element } from "../ui/page.js";
import { askForTitle, askToKeep } from "./dialogs.js";
import { button, count, dateText, make, requestButton, scaled, show, table, warning } from "./format.js";
import { fetchJSON } from "./status.js";

/**
 * @typedef {object} Broadcast Times are seconds of the recording.
 * @property {number} number
 * @property {string} title
 * @property {boolean} live
 * @property {string} date
 * @property {number} start
 * @property {number} end
 * @property {number} oldest
 * @property {string[]} keptAs
 */

/** @typedef {{recording: string, broadcasts: Broadcast[], more: boolean}} BroadcastPage */

/**
 * @typedef {object} Kept
 * @property {string} name
 * @property {string} title
 * @property {string} date
 * @property {number} duration
 * @property {number} bytes
 * @property {boolean} [damaged]
 */

const pageLength = 10;
const streamChoice = element("stream-choice", HTMLSelectElement);
const find = element("find", HTMLInputElement);

/** @type {number[]} For each page of broadcasts that has been turned, the number of the last on it. */
let turnedAt = [];
let keptOffset = 0;
/** Counts refreshes, so that a slow answer does not replace a later one. */
let round = 0;

/** @type {{stream: string, page: BroadcastPage, kept: Kept[]}} What the buttons refer to. */
let shown = { stream: "", page: { recording: "", broadcasts: [], more: false }, kept: [] };

/** Fetches and draws the pages that the operator has turned to. */
export async function refreshLibrary() {
  round += 1;
  const thisRound = round;
  offerStreams(await fetchJSON("recordings"));
  const stream = streamChoice.value;
  const [page, { kept, total }] = await Promise.all([fetchBroadcasts(stream), fetchKept()]);
  if (thisRound !== round) return;
  shown = { stream, page, kept };
  show("broadcasts", drawBroadcasts(page));
  show("kept", drawKept(kept, total));
  element("library", HTMLElement).hidden = false;
}

/** @param {{name: string}[]} streams */
function offerStreams(streams) {
  const names = streams.map((stream) => stream.name);
  const offered = [...streamChoice.options].map((option) => option.value);
  element("stream-tools", HTMLElement).hidden = names.length === 0;
  if (names.join() === offered.join()) return;
  const chosen = streamChoice.value;
  streamChoice.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
  if (streamChoice.value !== chosen) turnedAt = [];
}

/**
 * @param {string} stream
 * @returns {Promise<BroadcastPage>}
 */
async function fetchBroadcasts(stream) {
  if (!stream) return { recording: "", broadcasts: [], more: false };
  const before = turnedAt.length > 0 ? `&before=${turnedAt.at(-1)}` : "";
  /** @type {BroadcastPage} */
  const page = await fetchJSON(`recordings/${stream}/broadcasts?limit=${pageLength}${before}`);
  if (page.broadcasts.length > 0 || turnedAt.length === 0) return page;
  turnedAt.pop(); // all on that page has expired
  return fetchBroadcasts(stream);
}

/** @returns {Promise<{kept: Kept[], total: number}>} */
async function fetchKept() {
  const query = new URLSearchParams({ find: find.value.trim(), offset: `${keptOffset}`, limit: `${pageLength}` });
  const page = await fetchJSON(`kept?${query}`);
  if (page.kept.length > 0 || keptOffset === 0) return page;
  keptOffset = Math.max(0, keptOffset - pageLength); // all on that page has been deleted
  return fetchKept();
}

/** @param {BroadcastPage} page */
function drawBroadcasts({ broadcasts, more }) {
  if (broadcasts.length === 0) return [make("p", { class: "detail" }, "Nothing is recorded.")];
  const list = table(["No.", "Date", "Length", "Title", "Kept as", ""], broadcasts.map(broadcastRow));
  return [make("div", { class: "card" }, list), ...pager("broadcasts", turnedAt.length > 0, more, "")];
}

/** @param {Broadcast} broadcast */
function broadcastRow({ number, date, start, end, oldest, live, title, keptAs }) {
  // A figure that grew would have the table drawn anew under the pointer.
  const length = live ? make("span", { class: "badge live" }, "Live") : clock(end - start);
  const expired = oldest > start ? make("span", { class: "detail" }, " · partly expired") : "";
  return [
    `${number}`,
    dateText(date),
    make("span", {}, length, expired),
    make("span", { class: "text" }, title),
    make("span", { class: "text" }, someOf(keptAs)),
    make(
      "span",
      { class: "buttons" },
      button("Title…", { "data-do": "title", "data-of": number, "aria-label": `Title broadcast ${number}` }),
      button("Keep…", { "data-do": "keep", "data-of": number, "aria-label": `Keep broadcast ${number}` }),
    ),
  ];
}

/** @param {string[]} names */
function someOf(names) {
  const most = 3;
  const first = names.slice(0, most).join(", ");
  return names.length > most ? `${first} and ${names.length - most} more` : first;
}

/**
 * @param {Kept[]} kept
 * @param {number} total
 */
function drawKept(kept, total) {
  const none = find.value.trim() ? "No kept stream has that in its name or title." : "Nothing is kept for good.";
  if (total === 0) return [make("p", { class: "detail" }, none)];
  const last = keptOffset + kept.length;
  const place = `${keptOffset + 1} to ${last} of ${count(total, "stream")}`;
  const list = table(["Name", "Date", "Length", "Title", "Size", ""], kept.map(keptRow));
  return [make("div", { class: "card" }, list), ...pager("kept", keptOffset > 0, last < total, place)];
}

/** @param {Kept} kept */
function keptRow({ name, date, duration, title, bytes, damaged }) {
  const remove = requestButton("Delete", "DELETE", `recordings/${name}`, `Delete the kept stream ${name} for good?`);
  remove.setAttribute("aria-label", `Delete ${name}`);
  const label = make("span", { class: "text" }, name);
  if (damaged) return [label, "", "", warning("damaged; see the log"), "", make("span", { class: "buttons" }, remove)];
  const retitle = button("Title…", { "data-do": "titleKept", "data-of": name, "aria-label": `Title ${name}` });
  return [
    label,
    dateText(date),
    clock(duration),
    make("span", { class: "text" }, title),
    scaled(bytes, "B"),
    make("span", { class: "buttons" }, retitle, remove),
  ];
}

/**
 * @param {string} list
 * @param {boolean} hasNewer
 * @param {boolean} hasOlder
 * @param {string} place
 */
function pager(list, hasNewer, hasOlder, place) {
  if (!hasNewer && !hasOlder) return [];
  const newer = button("Newer", { "data-do": "newer", "data-of": list });
  const older = button("Older", { "data-do": "older", "data-of": list });
  newer.toggleAttribute("disabled", !hasNewer);
  older.toggleAttribute("disabled", !hasOlder);
  return [make("div", { class: "tools" }, newer, older, make("span", { class: "detail" }, place))];
}

/** @param {string} number */
function shownBroadcast(number) {
  return shown.page.broadcasts.find((broadcast) => `${broadcast.number}` === number);
}

/** @type {Record<string, (of: string) => void | Promise<void>>} By a button's data-do; each is given its data-of. */
const commands = {
  newer(list) {
    if (list === "kept") keptOffset = Math.max(0, keptOffset - pageLength);
    else turnedAt.pop();
  },
  older(list) {
    const last = shown.page.broadcasts.at(-1);
    if (list === "kept") keptOffset += pageLength;
    else if (last && last.number !== turnedAt.at(-1)) turnedAt.push(last.number);
  },
  title: (number) => askForTitle(shown.stream, Number(number), shownBroadcast(number)?.title ?? ""),
  titleKept: (name) => askForTitle(name, 1, shown.kept.find((kept) => kept.name === name)?.title ?? ""),
  keep: (number) => askToKeep(shown.stream, shown.page.recording, shownBroadcast(number)),
  keepRange: () => askToKeep(shown.stream, shown.page.recording, undefined),
};

/** Shows the effect of what the operator has done at once. If that fails, the next refresh says so. */
function refreshNow() {
  refreshLibrary().catch(() => {});
}

element("library", HTMLElement).addEventListener("click", async ({ target }) => {
  if (!(target instanceof HTMLButtonElement)) return;
  await commands[target.dataset.do ?? ""]?.(target.dataset.of ?? "");
  refreshNow();
});

streamChoice.addEventListener("change", () => {
  turnedAt = [];
  refreshNow();
});

find.addEventListener("input", () => {
  keptOffset = 0;
  refreshNow();
});

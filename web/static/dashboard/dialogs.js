// The forms that set a title and keep a range. They are no part of what is refreshed, so typing is never lost.

import { clock, element, setText } from "../ui/page.js";
import { scaled } from "./format.js";
import { api } from "./status.js";

const maxName = 128;
const outcome = element("outcome", HTMLElement);

/**
 * Resolves once the dialog has closed.
 * @param {string} stream
 * @param {number} number
 * @param {string} title
 */
export function askForTitle(stream, number, title) {
  const input = element("title-text", HTMLInputElement);
  input.value = title;
  return ask("title", `Broadcast ${number} of ${stream}`, async () => {
    const body = JSON.stringify({ title: input.value });
    await send("PATCH", `recordings/${stream}/broadcasts/${number}`, body);
  });
}

/**
 * Resolves once the dialog has closed.
 * @param {string} stream
 * @param {string} recording
 * @param {import("./library.js").Broadcast | undefined} broadcast Without one, the range is asked for by the clock.
 */
export function askToKeep(stream, recording, broadcast) {
  const name = element("keep-name", HTMLInputElement);
  const ends = { start: element("keep-start", HTMLInputElement), end: element("keep-end", HTMLInputElement) };
  name.value = suggestName(stream, broadcast ? new Date(broadcast.date) : new Date(), broadcast?.keptAs ?? []);
  for (const input of Object.values(ends)) {
    input.type = broadcast ? "text" : "datetime-local";
    input.value = "";
  }
  setText(element("keep-hint", HTMLElement), hint(broadcast));
  const heading = broadcast ? `Keep broadcast ${broadcast.number} of ${stream}` : `Keep a range of ${stream}`;
  return ask("keep", heading, async () => {
    const query = new URLSearchParams({ as: name.value.trim(), recording });
    if (broadcast) query.set("broadcast", `${broadcast.number}`);
    for (const [parameter, { value }] of Object.entries(ends)) {
      if (value.trim()) query.set(parameter, broadcast ? `${parseClock(value)}` : new Date(value).toISOString());
    }
    const response = await send("POST", `recordings/${stream}/keep?${query}`);
    const kept = await response.json();
    setText(outcome, `Kept ${clock(kept.duration)} of ${stream} (${scaled(kept.bytes, "B")}) as ${kept.name}.`);
  });
}

/** @param {import("./library.js").Broadcast | undefined} broadcast */
function hint(broadcast) {
  if (!broadcast) return "Times are in your time zone. Left empty, they are the oldest and the newest there is.";
  const all = broadcast.live ? "all of it so far" : "all of it";
  return `Times count from the broadcast's beginning, as 5:30 or 1:05:30. Leave them empty to keep ${all}.`;
}

/**
 * Returns NAME-DATE, with a number after it if that is taken.
 * @param {string} stream
 * @param {Date} date
 * @param {string[]} taken
 */
function suggestName(stream, date, taken) {
  const parts = [date.getFullYear(), date.getMonth() + 1, date.getDate()];
  const day = parts.map((part) => `${part}`.padStart(2, "0")).join("-");
  for (let count = 1; ; count++) {
    const tail = count === 1 ? `-${day}` : `-${day}-${count}`;
    const name = stream.slice(0, maxName - tail.length) + tail;
    if (!taken.includes(name)) return name;
  }
}

/**
 * Reads 90, 1:30 or 0:01:30 as seconds.
 * @param {string} text
 */
function parseClock(text) {
  if (!/^\s*(\d+:){0,2}\d+(\.\d+)?\s*$/.test(text)) throw new Error(`Give a time as 5:30 or 1:05:30, not "${text}".`);
  return text.split(":").reduce((seconds, part) => seconds * 60 + Number(part), 0);
}

/**
 * Makes a request, and throws the node's own words if it is refused.
 * @param {string} method
 * @param {string} path
 * @param {string} [body]
 */
async function send(method, path, body) {
  const response = await fetch(api(path), { method, body }).catch(() => undefined);
  if (!response) throw new Error("The node did not answer.");
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/**
 * Shows a dialog until its form has been submitted with success, or the operator closes it.
 * @param {string} name What the ids of its elements begin with.
 * @param {string} heading
 * @param {() => Promise<void>} submit
 * @returns {Promise<void>}
 */
function ask(name, heading, submit) {
  const dialog = element(`${name}-dialog`, HTMLDialogElement);
  const message = element(`${name}-message`, HTMLElement);
  const confirm = element(`${name}-confirm`, HTMLButtonElement);
  // A long copy may outlast the dialog, which may by then be showing something else.
  let isOpen = true;
  setText(element(`${name}-heading`, HTMLElement), heading);
  setText(message, "");
  setText(outcome, "");
  confirm.disabled = false;
  element(`${name}-cancel`, HTMLButtonElement).onclick = () => dialog.close();
  dialog.onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    setText(message, "Working. This goes on if you close it.");
    try {
      await submit();
      if (isOpen) dialog.close();
    } catch (error) {
      setText(isOpen ? message : outcome, error instanceof Error ? error.message : `${error}`);
      if (isOpen) confirm.disabled = false;
    }
  };
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      isOpen = false;
      resolve();
    };
  });
}

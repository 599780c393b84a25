// Drives one Chromium for all the Go tests. Each line in is a call, {id, page, method, args}, and each line out is an
// answer, {id, value} or {id, error}. Calls run side by side, so answers come in any order.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

// The headless shell is Chromium without the windows and toolbars, and takes a third less of the processor.
const executablePath =
  process.env.REELTREE_CHROMIUM ??
  ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
    .flatMap((name) => process.env.PATH.split(delimiter).map((dir) => join(dir, name)))
    .find(existsSync);
if (!executablePath) throw new Error("Chromium is not on the PATH; install it or set REELTREE_CHROMIUM");

// The address bar's hidden pages take as much of the processor as the rest of opening a window. The list replaces
// Playwright's, so it also has what that turns off to keep the browser quiet and its pages predictable.
const unwanted = `WebUIOmniboxPopup WebUIOmniboxAimPopup WebUIOmniboxFullPopup PreloadTopChromeWebUI
  AimEnabled LensOverlay MediaRouter NetworkTimeServiceQuerying OptimizationHints PreconnectToSearch
  HttpsUpgrades HttpsFirstBalancedModeAutoEnable PaintHolding ThirdPartyStoragePartitioning
  AvoidCorsURLLoaderRestartOnRedirect AvoidUnnecessaryBeforeUnloadCheckSync DestroyProfileOnBrowserClose`.split(/\s+/);

const browser = await chromium.launch({
  executablePath,
  args: [
    "--autoplay-policy=document-user-activation-required",
    "--disable-gpu",
    "--disable-quic",
    `--disable-features=${unwanted.join()}`,
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.*, EXCLUDE 10.77.0.*",
  ],
});

/**
 * Each page with what it has logged, by the number that "open" gave it. While its requests are being held, its release
 * function lets them go.
 */
const tabs = [];

/** Keeps in window.waits how many seconds were loaded each time that playback had to wait. */
function noteWaits() {
  window.waits = [];
  const note = ({ target: { buffered, currentTime, played, seeking } }) => {
    const range = [...Array(buffered.length).keys()].findLast((i) => buffered.start(i) <= currentTime);
    if (played.length && !seeking) window.waits.push(range === undefined ? 0 : buffered.end(range) - currentTime);
  };
  addEventListener("waiting", note, true);
}

/** Opens a page in a context of its own, so that it shares no storage, cache or connection with another. */
async function open() {
  const context = await browser.newContext({ viewport: { width: 1100, height: 800 }, ignoreHTTPSErrors: true });
  const page = await context.newPage();
  const log = [];
  page.on("dialog", (dialog) => dialog.accept());
  page.on("pageerror", (error) => log.push(`uncaught: ${error.stack || error}`));
  page.on("console", (message) => log.push(`console: ${message.text()}`));
  await page.addInitScript(noteWaits);
  await page.addInitScript(() => performance.setResourceTimingBufferSize(10_000));
  return tabs.push({ page, log }) - 1;
}

/** Each method takes a tab, and then the call's arguments. */
const methods = {
  open,
  dispose: async ({ page, log }) => {
    await page.context().close();
    return log.join("\n");
  },
  leave: async ({ page, log }) => {
    await page.goto("about:blank");
    return log.splice(0).join("\n");
  },
  close: ({ page }) => page.close({ runBeforeUnload: true }),
  freeze: async ({ page }) => {
    const session = await page.context().newCDPSession(page);
    await session.send("Debugger.enable");
    await session.send("Debugger.pause");
  },
  hold: async (tab, glob) => {
    const released = new Promise((resolve) => {
      tab.release = resolve;
    });
    await tab.page.route(glob, (route) => released.then(() => route.continue()));
  },
  release: (tab) => tab.release(),
  addScript: async ({ page }, path) => {
    await page.addInitScript({ path });
  },
  goto: async ({ page }, url) => {
    await page.goto(url);
  },
  evaluate: ({ page }, expression) => page.evaluate(expression),
  click: ({ page }, selector) => page.click(selector),
  clickAt: async ({ page }, selector, fraction) => {
    const { width, height } = await page.locator(selector).boundingBox();
    await page.click(selector, { position: { x: width * fraction, y: height / 2 } });
  },
  download: async ({ page }, selector, path) => {
    const [download] = await Promise.all([page.waitForEvent("download"), page.click(selector)]);
    await download.saveAs(path);
    return download.suggestedFilename();
  },
  select: ({ page }, selector, label) => page.selectOption(selector, { label }),
  press: ({ page }, key) => page.keyboard.press(key),
  resize: ({ page }, width, height) => page.setViewportSize({ width, height }),
  screenshot: async ({ page }, path) => {
    await page.screenshot({ path, fullPage: true });
  },
};

async function answer({ id, page, method, args }) {
  try {
    const value = await methods[method](tabs[page], ...args);
    console.log(JSON.stringify({ id, value }));
  } catch (error) {
    console.log(JSON.stringify({ id, error: String(error) }));
  }
}

for await (const line of createInterface({ input: process.stdin })) {
  answer(JSON.parse(line));
}
await browser.close();

// Drives Chromium for a Go test: each line in is [page, method, ...arguments], and each line out is the result.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const executablePath =
  process.env.REELTREE_CHROMIUM ??
  ["chromium", "chromium-browser", "google-chrome"]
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
    "--disable-gpu",
    "--disable-quic",
    `--disable-features=${unwanted.join()}`,
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.*, EXCLUDE 10.77.0.*",
  ],
});
const pages = [];
let page;
/** Lets the requests go that are being held. */
let release;

/** Keeps in window.waits how many seconds were loaded each time that playback had to wait. */
function noteWaits() {
  window.waits = [];
  const note = ({ target: { buffered, currentTime, played, seeking } }) => {
    const range = [...Array(buffered.length).keys()].findLast((i) => buffered.start(i) <= currentTime);
    if (played.length && !seeking) window.waits.push(range === undefined ? 0 : buffered.end(range) - currentTime);
  };
  addEventListener("waiting", note, true);
}

const methods = {
  open: async () => {
    const opened = await browser.newPage({ viewport: { width: 1100, height: 800 }, ignoreHTTPSErrors: true });
    opened.on("dialog", (dialog) => dialog.accept());
    opened.on("pageerror", (error) => console.error("uncaught:", error));
    opened.on("console", (message) => console.error("console:", message.text()));
    await opened.addInitScript(noteWaits);
    await opened.addInitScript(() => performance.setResourceTimingBufferSize(10_000));
    return pages.push(opened) - 1;
  },
  close: () => page.close({ runBeforeUnload: true }),
  freeze: async () => {
    const session = await page.context().newCDPSession(page);
    await session.send("Debugger.enable");
    await session.send("Debugger.pause");
  },
  hold: async (glob) => {
    const released = new Promise((resolve) => (release = resolve));
    await page.route(glob, (route) => released.then(() => route.continue()));
  },
  release: () => release(),
  goto: async (url) => void (await page.goto(url)),
  evaluate: (expression) => page.evaluate(expression),
  click: (selector) => page.click(selector),
  clickAt: async (selector, fraction) => {
    const { width, height } = await page.locator(selector).boundingBox();
    await page.click(selector, { position: { x: width * fraction, y: height / 2 } });
  },
  download: async (selector, path) => {
    const [download] = await Promise.all([page.waitForEvent("download"), page.click(selector)]);
    await download.saveAs(path);
    return download.suggestedFilename();
  },
  select: (selector, label) => page.selectOption(selector, { label }),
  press: (key) => page.keyboard.press(key),
  resize: (width, height) => page.setViewportSize({ width, height }),
  screenshot: async (path) => void (await page.screenshot({ path, fullPage: true })),
};

for await (const line of createInterface({ input: process.stdin })) {
  const [index, method, ...args] = JSON.parse(line);
  page = pages[index];
  try {
    console.log(JSON.stringify({ value: await methods[method](...args) }));
  } catch (error) {
    console.log(JSON.stringify({ error: String(error) }));
  }
}
await browser.close();

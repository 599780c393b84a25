// Keeps the stream list current by fetching the page again.

const refreshMs = 3000;

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(10_000) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = page.getElementById("streams");
  const shown = document.getElementById("streams");
  if (!fresh || !shown || fresh.isEqualNode(shown)) return;
  const focused = document.activeElement?.getAttribute("href");
  shown.replaceWith(fresh);
  const links = [...fresh.querySelectorAll("a")];
  links.find((link) => link.getAttribute("href") === focused)?.focus();
}

for (;;) {
  await new Promise((resolve) => setTimeout(resolve, refreshMs));
  if (!document.hidden) await refresh().catch(() => {}); // the list stays as it is until the server is back
}

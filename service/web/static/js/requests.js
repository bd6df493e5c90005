// The page's requests to the service.

const TIMEOUT_MS = 5000;

/** Relative, so that the page works under a proxy's prefix. fetch refuses a URL with a password. */
function address(path, query = {}) {
  const url = new URL(`page/${path}`, location.origin + location.pathname);
  url.search = new URLSearchParams(query);
  return url;
}

async function ask(url, options = {}) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`the service answered ${response.status}`);
  return response.json();
}

export const fetchNews = (query) => ask(address("news", query));

export const fetchAlarms = async (bed) => (await ask(address("alarms", { bed }))).alarms;

export const clipAddress = (id) => address(`clips/${encodeURIComponent(id)}`).href;

export const acknowledge = (id) =>
  ask(address("ack"), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ id }),
  });

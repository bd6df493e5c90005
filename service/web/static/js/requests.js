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
  if (response.ok) return response.json();
  const refusal = await response.json().catch(() => ({}));
  throw new Error(refusal.error ?? `the service answered ${response.status}`);
}

export const fetchNews = (query) => ask(address("news", query));

export const fetchAlarms = async (bed) => (await ask(address("alarms", { bed }))).alarms;

export const fetchRecord = (what, query) => ask(address(`record/${what}`, query));

export const clipAddress = (id) => address(`clips/${encodeURIComponent(id)}`).href;

/** `op` and `fields` are as on the control socket. */
export const act = (op, fields) =>
  ask(address(op), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(fields),
  });

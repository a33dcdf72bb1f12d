// Talks to the controller. The token travels in a header, never in a cookie or a query.
import { askForToken, currentToken } from "./token.js";

// The controller sends a heartbeat twice a second, so this much silence means that it hangs.
const SILENCE_LIMIT = 3000;
const LONGEST_PAUSE = 2000;

class TokenMissing extends Error {
  message = "it needs the controller’s token";
}

/** No answer of the controller's came back, so it may or may not have acted. */
export class Unanswered extends Error {
  message = "the controller did not answer";
}

function fetchWithToken(path, options) {
  const token = currentToken();
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  return fetch(path, { ...options, headers, cache: "no-store" });
}

/** The controller's answer. `body` is a file, or a value to send as JSON. Throws with the cause in words. */
export async function send(method, path, body, signal) {
  const content = body instanceof Blob ? body : JSON.stringify(body);
  const options = { method, headers: { "Content-Type": "application/json" }, body: content, signal };
  if (method !== "GET" && !currentToken() && !(await askForToken(false))) throw new TokenMissing();
  for (;;) {
    const response = await fetchWithToken(path, options).catch(() => null);
    const answer = await response?.json().catch(() => null);
    if (!answer) throw new Unanswered();
    if (response.ok) return answer;
    if (response.status !== 401) throw Object.assign(new Error(answer.error), answer);
    if (!(await askForToken(Boolean(currentToken())))) throw new TokenMissing();
  }
}

/** Calls `handlers[name](data)` for each pushed event, and reconnects until the viewer withholds the token. */
export async function follow(path, handlers, onLost) {
  for (let pause = 250; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
    let isRefused = false;
    for await (const [name, data] of events(path)) {
      pause = 250;
      if (name === "unauthorised") isRefused = true;
      else handlers[name]?.(JSON.parse(data));
    }
    onLost(isRefused);
    if (!isRefused) await new Promise((resolve) => setTimeout(resolve, pause));
    else if (!(await askForToken(Boolean(currentToken())))) return;
  }
}

// EventSource cannot send a header, so this reads the server-sent events itself.
async function* events(path) {
  const abort = new AbortController();
  const unlessSilent = (promise) => {
    const watchdog = setTimeout(() => abort.abort(), SILENCE_LIMIT);
    return promise.finally(() => clearTimeout(watchdog));
  };
  try {
    const response = await unlessSilent(fetchWithToken(path, { signal: abort.signal }));
    if (response.status === 401) yield ["unauthorised"];
    if (!response.ok) return;
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let pending = ""; ;) {
      const { value, done } = await unlessSilent(reader.read());
      if (done) return;
      const blocks = (pending + value).split("\n\n");
      pending = blocks.pop();
      for (const block of blocks) {
        const match = /^event: (\w+)\ndata: (.*)$/s.exec(block);
        if (match) yield match.slice(1);
      }
    }
  } catch {
    // The connection failed; the caller tries again.
  }
}

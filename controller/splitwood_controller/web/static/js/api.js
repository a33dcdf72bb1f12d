// Talks to the controller. The token travels in a header, never in a cookie or a query.
import { askForToken, currentToken } from "./token.js";

const SILENCE_LIMIT = 15000;
const LONGEST_PAUSE = 4000;

async function request(path, options = {}) {
  for (;;) {
    const token = currentToken();
    const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
    const response = await fetch(path, { ...options, headers, cache: "no-store" });
    if (response.ok) return response;
    if (response.status !== 401) throw new Error((await response.json()).error);
    if (!(await askForToken(Boolean(token)))) throw new Error("This needs the controller’s token.");
  }
}

export async function post(path, body) {
  if (!currentToken() && !(await askForToken(false))) return;
  await request(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
}

/** Calls `handlers[name](data)` for each pushed event, and reconnects for ever. */
export async function follow(path, handlers, onLost) {
  for (let pause = 250; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
    for await (const [name, data] of events(path)) {
      pause = 250;
      handlers[name]?.(JSON.parse(data));
    }
    onLost();
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

// EventSource cannot send a header, so this reads the server-sent events itself.
async function* events(path) {
  let watchdog;
  try {
    const reader = (await request(path)).body.pipeThrough(new TextDecoderStream()).getReader();
    for (let pending = ""; ;) {
      watchdog = setTimeout(() => reader.cancel(), SILENCE_LIMIT);
      const { value, done } = await reader.read();
      clearTimeout(watchdog);
      if (done) return;
      const blocks = (pending + value).split("\n\n");
      pending = blocks.pop();
      for (const block of blocks) {
        const match = /^event: (\w+)\ndata: (.*)$/s.exec(block);
        if (match) yield match.slice(1);
      }
    }
  } catch {
    clearTimeout(watchdog); // The connection failed; the caller tries again.
  }
}

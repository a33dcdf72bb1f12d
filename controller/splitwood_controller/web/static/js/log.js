// The controller's decisions and the demo's events, with the newest first.
import { find, html } from "./dom.js";
import { clock, sentence } from "./format.js";

export function mountLog(view) {
  const list = find("#decisions");
  const rows = new Map();

  return () => {
    // Rows stay in place, so that a screen reader announces only the new ones.
    const wanted = view.decisions;
    for (const [key, row] of rows) {
      if (wanted.has(key)) continue;
      row.remove();
      rows.delete(key);
    }
    for (const [key, { time, text }] of wanted) {
      if (rows.has(key)) continue;
      rows.set(key, html("li", {}, html("time", {}, clock(time)), html("span", {}, sentence(text))));
      // The demo's events can arrive after decisions that are newer.
      rows.get(key).dataset.time = time;
      const older = [...list.children].find((row) => Number(row.dataset.time) <= time);
      list.insertBefore(rows.get(key), older ?? null);
    }
  };
}

// Alarms, and the controller's decisions with the newest first.
import { find, html, whenChanged } from "./dom.js";
import { clock, sentence } from "./format.js";

export function mountLog(view) {
  const list = find("#decisions");
  const onNewAlarms = whenChanged();
  const rows = new Map();

  return () => {
    const alarms = view.frame.state.alarms.map((alarm) => sentence(alarm.text));
    onNewAlarms(alarms.join("\n"), () =>
      find("#alarms").replaceChildren(...alarms.map((text) => html("li", {}, text))),
    );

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
      list.prepend(rows.get(key));
    }
  };
}

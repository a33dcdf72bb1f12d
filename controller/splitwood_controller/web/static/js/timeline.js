// The busiest link over time: measured, computed for the static split, and the bound while it holds.
import { find, svg } from "./dom.js";
import { Room, label, line, points, sizeOf, ticks } from "./drawing.js";
import { percent, percentAbove } from "./format.js";

const MARGIN = { left: 38, right: 52, top: 16, bottom: 18 };
const SHORTEST_SPAN = 20;
const SERIES = [
  ["bound", "bound"],
  ["static_peak", "static"],
  ["peak", "measured"],
];

export function mountTimeline(view) {
  const [chart, menu] = [find("#timeline svg"), find("#span")];
  menu.addEventListener("change", view.changed);

  return () => {
    const [width, height] = sizeOf(chart);
    const now = view.timeline.at(-1).time;
    const span = Math.min(Number(menu.value), Math.max(SHORTEST_SPAN, now - view.timeline[0].time));
    const shown = view.recent(span);
    const most = (key) => Math.max(0, ...shown.map((point) => point[key]));
    const values = shown.flatMap((point) => SERIES.map(([key]) => point[key] ?? 1));
    const top = Math.ceil(10.2 * Math.max(1, ...values)) / 10;
    const floor = Math.floor(4 * Math.min(0.5, ...values)) / 4;
    const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
    const x = (time) => right - ((now - time) / span) * (right - left);
    const y = (share) => bottom - ((share - floor) / (top - floor)) * (bottom - MARGIN.top);

    const levels = ticks(top, (height / 26) * (top / (top - floor)))
      .filter((share) => share >= floor)
      .flatMap((share) => [
        line([left, y(share)], [right, y(share)], { class: share === 1 ? "grid capacity" : "grid" }),
        label([left - 6, y(share)], percent(share), "end"),
      ]);
    const unit = span > 150 ? 60 : 1;
    const ages = ticks(span / unit, width / 130).map((age) => age * unit);
    chart.replaceChildren(
      ...levels,
      ...ages.map((age) => label([x(now - age), bottom + 11], ago(age, unit), "middle")),
      ...splitChanges(shown, x, bottom, new Room([width, height])),
      ...SERIES.map(([key, style]) => svg("path", { class: `series ${style}`, d: curve(shown, key, x, y) })),
      ...lastReadings(shown.at(-1), right + 27, y),
    );
    const peaks = `${percent(most("peak"))} measured, and ${percent(most("static_peak"))} computed for the static split`;
    chart.setAttribute("aria-label", `Timeline. In the time shown the busiest link reached ${peaks}.`);
  };
}

function ago(seconds, unit) {
  if (seconds === 0) return "now";
  return unit === 1 ? `${seconds} s ago` : `${seconds / 60} min ago`;
}

/** A line that breaks where a value is missing. */
function curve(shown, key, x, y) {
  const step = (point, at) =>
    ((shown[at - 1]?.[key] ?? null) === null ? "M" : "L") + points([[x(point.time), y(point[key])]]);
  return shown.map((point, at) => (point[key] === null ? "" : step(point, at))).join("");
}

function splitChanges(shown, x, bottom, room) {
  const changes = shown.filter((point, at) => at > 0 && point.split !== shown[at - 1].split);
  return changes.reverse().flatMap(({ time, split: text }) => {
    const box = [x(time), 7, 7 * text.length + 5, 12];
    const rule = line([x(time), MARGIN.top - 2], [x(time), bottom], { class: "change" });
    return room.isFree(box) ? [rule, label(room.take(box), text, "middle")] : [rule];
  });
}

/** Each line's latest value at its end, moved down where it would cover the one above. */
function lastReadings(point, x, y) {
  let above = -Infinity;
  const known = SERIES.filter(([key]) => point[key] !== null).sort(([a], [b]) => point[b] - point[a]);
  return known.map(([key, style]) => {
    above = Math.max(y(point[key]), above + 13);
    const text = (key === "bound" ? percentAbove : percent)(point[key]);
    return label([x, above], text, `middle reading ${style}`);
  });
}

// The traffic space: the regions in a slice, and the estimate moving through them.
import { find, setText, svg } from "./dom.js";
import { LETTER_WIDTH, label, line, points, sizeOf, ticks } from "./drawing.js";
import { rate, round, shorten, unitFor } from "./format.js";
import { Picker } from "./picker.js";
import { Slice } from "./slice.js";

const MARGIN = { left: 46, right: 10, top: 8, bottom: 36 };
const TINTS = 5;

export function mountSpace(view) {
  const chart = find("#space svg");
  const [scene, dot] = [svg("g"), svg("g", { class: "estimate" }, svg("circle", { r: 7 }))];
  chart.append(scene, dot);
  const pickers = ["x", "y"].map(
    (axis) => new Picker(find(`#axis-${axis}`), (pair) => view.choose({ [axis]: pair }), "Automatic"),
  );

  return () => {
    const { plan, frame, axes, trail, chosen } = view;
    [chosen.x, chosen.y].forEach((pair, at) =>
      pickers[at].update(plan.pairNames, plan.pairNames[pair] ?? "Automatic"),
    );
    find("#space .axes").hidden = plan.pairs.length <= 2;
    const others = plan.pairs.length > 2 ? `, along 2 of ${plan.pairs.length} pairs` : "";
    const note = frame.rates ? `The dot is the traffic now${others}.` : "There is no fresh measurement.";
    setText(find("#space-note"), note);

    const extent = axes.map((pair) =>
      pair === null ? 1 : 1.04 * Math.max(plan.pairs[pair].reach, ...trail.map((rates) => rates[pair]), 1),
    );
    const plot = new Plot(sizeOf(chart), extent);
    const now = frame.rates ?? plan.pairs.map(() => 0);
    const place = (rates) => plot.at(axes.map((pair) => (pair === null ? 0.5 : rates[pair])));
    const cells = new Slice(axes, extent, now, frame.clamped ?? now)
      .cells(plan.tree)
      .map(({ region, polygon }) => ({
        region,
        corners: polygon.map(plot.at),
        isCurrent: region === frame.state.region,
      }));
    cells.sort((a, b) => a.isCurrent - b.isCurrent);
    scene.replaceChildren(
      ...cells.map(tile),
      ...beyondLimits(new Slice(axes, extent, now), plan.traffic_set, plot),
      ...tail(trail.map(place)),
      ...(plan.is_blend ? [] : cells.flatMap(tileName)),
      ...axes.flatMap((pair, axis) => (pair === null ? [] : plot.axis(axis, plan.pairNames[pair]))),
    );

    dot.style.display = frame.rates ? "" : "none";
    if (frame.rates) dot.style.transform = `translate(${place(frame.rates).join("px,")}px)`;
    const readings = axes
      .filter((pair) => pair !== null)
      .map((pair) => `${plan.pairNames[pair]}: ${rate(frame.rates?.[pair] ?? null)}`);
    chart.setAttribute("aria-label", `The traffic space. ${readings.join(", ")}.`);
  };
}

class Plot {
  constructor([width, height], extent) {
    this.extent = extent;
    this.origin = [MARGIN.left, height - MARGIN.bottom];
    this.length = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
  }

  at = ([x, y]) => [
    this.origin[0] + (x / this.extent[0]) * this.length[0],
    this.origin[1] - (y / this.extent[1]) * this.length[1],
  ];

  axis(axis, name) {
    const unit = unitFor(this.extent[axis]);
    const [left, bottom] = this.origin;
    const marks = ticks(this.extent[axis], this.length[axis] / 55).map((value) => {
      const [x, y] = this.at([value, value]);
      const text = String(round(value / unit.factor));
      return axis ? label([left - 6, y], text, "end") : label([x, bottom + 11], text, "middle");
    });
    const text = `${shorten(name, Math.floor(this.length[axis] / LETTER_WIDTH) - 8)} (${unit.name})`;
    const centre = axis ? [8, bottom - this.length[1] / 2] : [left + this.length[0] / 2, bottom + 28];
    const title = label(centre, text, "middle strong");
    if (axis) title.setAttribute("transform", `rotate(-90 ${centre})`);
    return [...marks, title];
  }
}

function tile({ region, corners, isCurrent }) {
  const style = `cell ${isCurrent ? "current" : `tint-${region % TINTS}`}`;
  return svg("polygon", { points: points(corners), class: style }, svg("title", {}, `Region ${region}`));
}

function tileName({ region, corners, isCurrent }) {
  const [xs, ys] = [0, 1].map((axis) => corners.map((corner) => corner[axis]));
  const [width, height] = [xs, ys].map((values) => Math.max(...values) - Math.min(...values));
  const text = [`Region ${region}`, `${region}`].find((name) => name.length * LETTER_WIDTH + 6 < width);
  if (!text || height < 14) return [];
  const centre = [xs, ys].map((values) => values.reduce((sum, value) => sum + value) / values.length);
  return [label(centre, text, isCurrent ? "middle strong" : "middle")];
}

function beyondLimits(slice, trafficSet, plot) {
  const { lower, upper, rows, surge } = trafficSet;
  if (!(lower || upper || rows.length || surge)) return [];
  const inside = slice.withinLimits(trafficSet).map(plot.at);
  const outline = [slice.box.map(plot.at), inside]
    .filter((shape) => shape.length)
    .map((shape) => `M${points(shape)}Z`);
  const [right, top] = plot.at(plot.extent);
  return [
    svg("path", { d: outline.join(""), class: "outside" }),
    svg("polygon", { points: points(inside), class: "limit" }),
    label([right - 4, top + 6], "faded: beyond the plan’s set", "end haloed"),
  ];
}

const tail = (spots) =>
  spots
    .slice(1)
    .map((spot, at) =>
      line(spots[at], spot, { class: "trail", opacity: 0.08 + 0.7 * ((at + 1) / spots.length) ** 2 }),
    );

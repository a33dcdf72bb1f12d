// The map's links, nodes and routes. Each half of a link shows the direction that leaves its nearer node.
import { svg } from "../dom.js";
import { line, points } from "../drawing.js";
import { isOverloaded } from "../format.js";
import { along, distance, moved, normal } from "./geometry.js";

const PARALLEL_GAP = 7;
// On a shorter link, the arrows would hide the line.
const SHORTEST_WITH_ARROWS = 44;

/** For each arc its two ends, moved sideways where links run in parallel, and the share that it draws. */
export function segmentsOf(plan, spots) {
  const ends = ([arc]) => [plan.arcs[arc].source, plan.arcs[arc].target].sort((a, b) => a - b);
  const segments = [];
  for (const bundle of Map.groupBy(plan.links, (link) => String(ends(link))).values()) {
    const across = normal(ends(bundle[0]).map((node) => spots[node]));
    bundle.forEach((link, at) => {
      const shift = (at - (bundle.length - 1) / 2) * PARALLEL_GAP;
      for (const arc of link) {
        const { source, target } = plan.arcs[arc];
        segments[arc] = Object.assign(
          [source, target].map((node) => moved(spots[node], across, shift)),
          { share: 1 / link.length },
        );
      }
    });
  }
  return segments;
}

/** `outage` is "down", "drained" or null. */
export function arcShape(segment, utilisation, outage) {
  const level = isOverloaded(utilisation) ? 4 : Math.min(3, Math.floor(utilisation * 4));
  const style = outage ?? (utilisation === null ? "unknown" : `load-${level}`);
  const group = svg(
    "g",
    { class: style },
    line(segment[0], along(segment, segment.share), { class: `arc ${style}` }),
  );
  if (!outage && (level > 0 || segment.share === 1) && distance(...segment) > SHORTEST_WITH_ARROWS) {
    const [across, base, size] = [normal(segment), along(segment, segment.share * 0.62), 3 + 0.75 * level];
    const corners = [
      moved(base, across, size),
      moved(base, [across[1], -across[0]], 1.6 * size),
      moved(base, across, -size),
    ];
    group.append(svg("polygon", { points: points(corners), class: "arrow" }));
  }
  return group;
}

export function nodeShape(name, [cx, cy], isTerminal, isTroubled) {
  const style = `node${isTerminal ? " terminal" : ""}${isTroubled ? " troubled" : ""}`;
  return svg("circle", { cx, cy, r: isTerminal ? 6 : 4.5, class: style, "data-name": name });
}

export const crossShape = ([x, y]) =>
  svg("path", { class: "cross", d: `M${x - 5},${y - 5}l10,10m0,-10l-10,10` });

export function routeShape({ stops, planned }, spots) {
  const d = `M${points(stops.map((node) => spots[node]))}`;
  return svg("path", { d, class: "route", "stroke-width": 9 + 13 * planned });
}

// The network map. Each half of a link shows the direction that leaves its nearer node.
import { find, svg, whenChanged } from "./dom.js";
import { LETTER_WIDTH, Room, chip, chipWidth, label, line, points, sizeOf } from "./drawing.js";
import { count, percent, rate, shorten } from "./format.js";
import { arrange, fit } from "./layout.js";
import { routesOf } from "./paths.js";

const MARGIN = [34, 24];
const PARALLEL_GAP = 7;
const LABELLED_ARCS = 5;
const SIDES = [
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
];

export function mountMap(view) {
  const chart = find("#map svg");
  const [onNewPlan, onNewSize] = [whenChanged(), whenChanged()];
  let arrangement, spots, segments;

  return () => {
    const { plan, frame } = view;
    const size = sizeOf(chart);
    const place = () => {
      spots = fit(arrangement, size, MARGIN);
      segments = segmentsOf(plan, spots);
    };
    onNewPlan(plan, () => {
      arrangement = arrange(plan);
      place();
    });
    onNewSize(String(size), place);

    const failed = new Set(frame.failed);
    const routes = routesOf(view).filter((route) => route.planned > 0.005);
    const { source, target } = plan.pairs[view.pair];
    const room = new Room(size);
    for (const spot of spots) room.take(spot, 11, 11);
    const byLoad = [...plan.arcs.keys()].sort((a, b) => frame.utilisation[a] - frame.utilisation[b]);
    const others = [...plan.nodes.keys()].filter((node) => node !== source && node !== target);
    const crosses = plan.links
      .filter((link) => link.some((arc) => failed.has(arc)))
      .map(([arc]) => cross(along(segments[arc], 0.5), room));
    // Labels claim room in this order, and those that find none are left out.
    const labels = [
      ...[source, target].map((node) => nodeName(plan, spots, node, room, "strong")),
      ...routes.map((route) => routeName(route, routes, spots, room)),
      ...byLoad
        .slice(-LABELLED_ARCS)
        .reverse()
        .map((arc) => reading(frame.utilisation[arc], segments[arc], room)),
      ...others.map((node) => nodeName(plan, spots, node, room, "")),
    ];
    const absent = new Set(
      frame.state.switches.filter((entry) => !entry.connected).map((entry) => entry.node),
    );
    chart.replaceChildren(
      ...routes.map((route) => ribbon(route, spots)),
      ...byLoad.map((arc) => drawArc(plan, arc, segments[arc], frame.utilisation[arc], failed.has(arc))),
      ...crosses,
      ...plan.nodes.map(({ name }, node) =>
        drawNode(name, spots[node], node === source || node === target, absent.has(name)),
      ),
      ...labels.filter(Boolean),
    );
    const summary = `${count(plan.nodes.length, "node")} and ${count(plan.links.length, "link")}, ${crosses.length} down`;
    chart.setAttribute("aria-label", `Map of ${summary}. A table of links ends the page.`);
  };
}

/** For each arc its two ends, moved sideways where links run in parallel, and the share that it draws. */
function segmentsOf(plan, spots) {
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

const along = ([a, b], share) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];

const moved = ([x, y], [dx, dy], length) => [x + dx * length, y + dy * length];

function normal([a, b]) {
  const length = Math.hypot(b[0] - a[0], b[1] - a[1]) || 1;
  return [(a[1] - b[1]) / length, (b[0] - a[0]) / length];
}

function drawArc(plan, arc, segment, utilisation, isFailed) {
  const level = utilisation > 1.005 ? 4 : Math.min(3, Math.floor(utilisation * 4));
  const style = isFailed ? "failed" : utilisation === null ? "unknown" : `load-${level}`;
  const state = isFailed ? "down" : `${percent(utilisation)} of ${rate(plan.arcs[arc].capacity)}`;
  const group = svg("g", { class: style }, svg("title", {}, `${plan.arcName(arc)}: ${state}`));
  group.append(line(segment[0], along(segment, segment.share), { class: `arc ${style}` }));
  if (!isFailed && (level > 0 || segment.share === 1)) {
    const [across, base, size] = [normal(segment), along(segment, segment.share * 0.62), 3.5 + level];
    const corners = [
      moved(base, across, size),
      moved(base, [across[1], -across[0]], 1.6 * size),
      moved(base, across, -size),
    ];
    group.append(svg("polygon", { points: points(corners), class: "arrow" }));
  }
  return group;
}

function drawNode(name, [cx, cy], isTerminal, isAbsent) {
  const style = `node${isTerminal ? " terminal" : ""}${isAbsent ? " absent" : ""}`;
  const title = svg("title", {}, isAbsent ? `${name}: its switch is not connected` : name);
  return svg("circle", { cx, cy, r: isTerminal ? 7 : 4.5, class: style }, title);
}

function cross([x, y], room) {
  room.take([x, y], 16, 16);
  return svg("path", { class: "cross", d: `M${x - 5},${y - 5}l10,10m0,-10l-10,10` });
}

function ribbon({ stops, planned }, spots) {
  const d = `M${points(stops.map((node) => spots[node]))}`;
  return svg("path", { d, class: "route", "stroke-width": 9 + 15 * planned });
}

function nodeName(plan, spots, node, room, style) {
  const [x, y] = spots[node];
  const bearings = plan.arcs
    .filter(({ source, target }) => source === node || target === node)
    .map(({ source, target }) => spots[source + target - node])
    .map(([u, v]) => Math.atan2(v - y, u - x));
  // The side that points farthest away from the node's links is tried first.
  const crowding = ([dx, dy]) =>
    Math.max(0.3, ...bearings.map((bearing) => Math.cos(bearing - Math.atan2(dy, dx))));
  const sides = SIDES.toSorted((a, b) => crowding(a) - crowding(b));
  for (const letters of [18, 10, 6]) {
    const text = shorten(plan.nodes[node].name, letters);
    const width = text.length * LETTER_WIDTH + 2;
    const centres = sides.map(([dx, dy]) => [x + dx * (width / 2 + (dy ? 2 : 9)), y + 15 * dy]);
    const centre = room.claim(centres, width, 13);
    if (centre) return label(centre, text, `middle haloed ${style}`);
  }
  return null;
}

/** A path's letter and share, on a hop that the pair's other paths avoid if there is one. */
function routeName(route, routes, spots, room) {
  const text = `${route.letter} ${percent(route.planned)}`;
  const hopsOf = ({ stops }) => stops.slice(1).map((stop, at) => [stops[at], stop]);
  const users = (hop) => routes.flatMap(hopsOf).filter((other) => String(other) === String(hop)).length;
  const centres = hopsOf(route)
    .sort((a, b) => users(a) - users(b))
    .flatMap((hop) => {
      const segment = hop.map((node) => spots[node]);
      return [24, -24, 32, -32, 0].map((length) => moved(along(segment, 0.5), normal(segment), length));
    });
  const centre = room.claim(centres, chipWidth(text), 18);
  return centre && chip(centre, text, "route-name");
}

function reading(utilisation, segment, room) {
  if (!(utilisation >= 0.25)) return null;
  const middle = along(segment, segment.share * 0.6);
  const centre = room.claim(
    [-19, 19, -25, 25].map((length) => moved(middle, normal(segment), length)),
    30,
    13,
  );
  return centre && label(centre, percent(utilisation), "middle strong haloed");
}

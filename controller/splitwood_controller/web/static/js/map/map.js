// The network map, with each link's load and the chosen pair's paths.
import { find, setText, whenChanged } from "../dom.js";
import { chip, chipWidth, label, line, sizeOf, textWidth } from "../drawing.js";
import { count, percent, shorten } from "../format.js";
import { routesOf } from "../paths.js";
import { along, distance, distanceToSegment } from "./geometry.js";
import { Labels } from "./labels.js";
import { arcShape, crossShape, nodeShape, routeShape, segmentsOf } from "./shapes.js";
import { Viewport } from "./viewport.js";

const LONGEST_NAME = 16;
const LABELLED_ARCS = 5;
const LEAST_LABELLED_LOAD = 0.25;
// How near, in pixels, a finger or the pointer must come to a node or link.
const TOUCH_REACH = 12;

export function mountMap(view) {
  const chart = find("#map .chart > svg");
  const viewport = new Viewport(chart, view.changed);
  const onNewNetwork = whenChanged();
  let pointer = null;
  for (const type of ["pointermove", "click", "mouseleave"]) {
    chart.addEventListener(type, ({ offsetX, offsetY }) => {
      pointer = type === "mouseleave" ? null : [offsetX, offsetY];
      setText(find("#map-note"), describe(view, scene, pointer));
    });
  }
  let scene;

  return () => {
    const { plan, frame } = view;
    onNewNetwork(plan.networkKey, () => viewport.reset());
    const size = sizeOf(chart);
    const spots = viewport.project(plan.places, size);
    const segments = segmentsOf(plan, spots);
    scene = { size, spots, segments };

    const routes = routesOf(view).filter((route) => route.planned > 0.005);
    const terminals = [plan.pairs[view.pair].source, plan.pairs[view.pair].target];
    const byLoad = [...plan.arcs.keys()].sort((a, b) => frame.utilisation[a] - frame.utilisation[b]);
    const troubled = new Set(
      frame.state.switches
        .filter(({ status }) => status !== "ok" && status !== "syncing")
        .map(({ node }) => node),
    );
    const cuts = plan.links
      .filter((link) => link.some((arc) => view.outage(arc) === "down"))
      .map(([arc]) => along(segments[arc], 0.5));
    const covered = [boxWithin(chart, find("#zoom")), ...cuts.map((spot) => [...spot, 14, 14])];
    const labels = new Labels(
      size,
      spots,
      plan.links.map(([arc]) => segments[arc]),
      covered,
    );
    chart.replaceChildren(
      ...routes.map((route) => routeShape(route, spots)),
      ...byLoad.map((arc) => arcShape(segments[arc], frame.utilisation[arc], view.outage(arc))),
      ...cuts.map(crossShape),
      // Labels claim their room in this order.
      ...nodeNames(plan, terminals, labels),
      ...readings(byLoad.slice(-1), frame, segments, labels),
      ...routes.flatMap((route) => routeName(route, routes, spots, labels)),
      ...readings(byLoad.slice(-LABELLED_ARCS, -1).reverse(), frame, segments, labels),
      ...plan.nodes.map((name, node) =>
        nodeShape(name, spots[node], terminals.includes(node), troubled.has(name)),
      ),
    );
    setText(find("#map-note"), describe(view, scene, pointer));
    const summary = `${count(plan.nodes.length, "node")} and ${count(plan.links.length, "link")}, ${cuts.length} down`;
    chart.setAttribute("aria-label", `Map of ${summary}. A table of links ends the page.`);
  };
}

function boxWithin(chart, element) {
  const [outer, { x, y, width, height }] = [chart, element].map((each) => each.getBoundingClientRect());
  return [x - outer.x + width / 2, y - outer.y + height / 2, width, height];
}

function nodeNames(plan, terminals, labels) {
  const texts = plan.nodes.map((name) => shorten(name, LONGEST_NAME));
  return labels
    .placeNames(texts.map(textWidth), terminals)
    .flatMap(({ node, box, pointer }) => [
      ...(pointer ? [line(...pointer, { class: "pointer" })] : []),
      label(box, texts[node], `name middle haloed${terminals.includes(node) ? " strong" : ""}`),
    ]);
}

/** A path's letter and share, beside a hop that the pair's other paths avoid, or else pointing at it. */
function routeName(route, routes, spots, labels) {
  const text = `${route.letter} ${percent(route.planned)}`;
  const hopsOf = ({ stops }) => stops.slice(1).map((stop, at) => [stops[at], stop]);
  const shared = new Set(routes.flatMap((other) => (other === route ? [] : hopsOf(other).map(String))));
  const own = hopsOf(route).filter((hop) => !shared.has(String(hop)));
  const segments = (own.length ? own : hopsOf(route)).map((hop) => hop.map((node) => spots[node]));
  segments.sort((a, b) => distance(...b) - distance(...a));
  const wish = [segments, [0.5, 0.35, 0.65, 0.2, 0.8], chipWidth(text), 18];
  const beside = labels.placeBeside(...wish);
  if (beside) return [chip(beside, text, "route-name")];
  const apart = labels.placeApart(...wish);
  return apart ? [line(...apart.pointer, { class: "route-pointer" }), chip(apart.box, text, "route-name")] : [];
}

function readings(arcs, { utilisation }, segments, labels) {
  return arcs
    .filter((arc) => utilisation[arc] >= LEAST_LABELLED_LOAD)
    .flatMap((arc) => {
      const text = percent(utilisation[arc]);
      const shares = [0.6, 0.8, 0.4, 0.95].map((share) => share * segments[arc].share);
      const box = labels.placeBeside([segments[arc]], shares, textWidth(text), 13);
      return box ? [label(box, text, "load middle strong haloed")] : [];
    });
}

/** The node or link under the pointer, or else the busiest link. */
function describe(view, { spots, segments }, pointer) {
  const { plan, frame } = view;
  const load = (arc) => `${plan.arcName(arc)} ${view.outage(arc) ?? percent(frame.utilisation[arc])}`;
  const nearest = (items, distanceTo) =>
    items
      .filter((item) => pointer && distanceTo(item) < TOUCH_REACH)
      .sort((a, b) => distanceTo(a) - distanceTo(b))[0];
  const node = nearest([...spots.keys()], (at) => distance(pointer, spots[at]));
  if (node !== undefined) return `Node ${plan.nodes[node]}`;
  const link = nearest(plan.links, ([arc]) => distanceToSegment(pointer, segments[arc]));
  if (link) return link.map(load).join(" · ");
  return frame.state.peak_arc === null ? "No link is measured." : `Busiest: ${load(frame.state.peak_arc)}`;
}

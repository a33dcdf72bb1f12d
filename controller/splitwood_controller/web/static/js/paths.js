// The chosen pair's paths, with the planned and the measured share of each.
import { find, gauge, html, whenChanged } from "./dom.js";
import { percent } from "./format.js";
import { Picker } from "./picker.js";

const ROWS = 4;

const letter = (index) => (index < 26 ? String.fromCharCode(65 + index) : String(index + 1));

/** The paths outside the plan that carry the chosen pair after a failure, and then its own. */
export function routesOf(view) {
  const { plan, frame, pair } = view;
  const { paths, first_path: first } = plan.pairs[pair];
  const detours = frame.repairs
    .filter((repair) => repair.pair === pair)
    .map(({ nodes, share }) => ({
      stops: nodes.map((name) => plan.nodes.indexOf(name)),
      outage: null,
      letter: "Detour",
      planned: share,
      measured: null,
    }));
  const own = paths.map((arcs, at) => {
    const outage = arcs.map((arc) => view.outage(arc)).find(Boolean);
    return {
      stops: plan.stops(arcs),
      outage,
      letter: letter(at),
      planned: frame.split[first + at],
      measured: outage === "down" ? null : frame.measured_split[first + at],
    };
  });
  return [...detours, ...own];
}

export function mountPaths(view) {
  const picker = new Picker(find("#pair"), (pair) => view.choose({ pair }), "Automatic");
  const onNewPlan = whenChanged();

  return () => {
    const { plan } = view;
    onNewPlan(plan, () => {
      // Room for the pair with the most paths, so that the map keeps its size from pair to pair.
      const most = plan.pairs.reduce((count, { paths }) => Math.max(count, paths.length), 0);
      find(".paths").style.setProperty("--rows", Math.min(most, ROWS));
    });
    picker.update(plan.pairNames, view.pairText);
    find("#paths").replaceChildren(...routesOf(view).map((route) => row(plan, route)));
  };
}

function row(plan, { stops, outage, letter, planned, measured }) {
  const names = stops.map((node) => plan.nodes[node]);
  const way = names.length > 2 ? `via ${names.slice(1, -1).join(", ")}` : "direct";
  return html(
    "tr",
    { class: planned > 0 ? "" : "idle" },
    html("th", { scope: "row" }, html("b", {}, letter), outage ? `${outage}: ${way}` : way),
    html("td", {}, gauge(planned), percent(planned)),
    html("td", {}, percent(measured)),
  );
}

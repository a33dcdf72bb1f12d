// The chosen pair's paths, with the planned and the measured share of each.
import { find, gauge, html, setOptions, setText, whenChanged } from "./dom.js";
import { percent } from "./format.js";

const ROWS = 4;

const letter = (index) => (index < 26 ? String.fromCharCode(65 + index) : String(index + 1));

/** The chosen pair's paths, and its repair path if it has one. */
export function routesOf({ plan, frame, pair }) {
  const { paths, first_path: first } = plan.pairs[pair];
  const repair = frame.repairs.find((entry) => entry.pair === pair);
  const routes = paths.map((arcs, at) => ({
    stops: plan.stops(arcs),
    isDown: arcs.some((arc) => frame.failed.includes(arc)),
    letter: letter(at),
    planned: repair ? 0 : frame.split[first + at],
    measured: frame.measured_split[first + at],
  }));
  if (!repair) return routes;
  const stops = repair.nodes.map((name) => plan.nodes.findIndex((node) => node.name === name));
  return [{ stops, isDown: false, letter: "Repair", planned: 1, measured: null }, ...routes];
}

export function mountPaths(view) {
  const menu = find("#pair");
  menu.addEventListener("change", () => view.choose({ pair: menu.value === "" ? null : Number(menu.value) }));
  const [onNewPlan, onNewChoice] = [whenChanged(), whenChanged()];

  return () => {
    const { plan, chosen } = view;
    const showChoice = () => (menu.value = chosen.pair ?? "");
    onNewPlan(plan, () => {
      setOptions(menu, [["", ""], ...plan.pairMenu()]);
      showChoice();
      // Room for the pair with the most paths, so that the map keeps its size from pair to pair.
      const most = plan.pairs.reduce((count, { paths }) => Math.max(count, paths.length), 0);
      find(".paths").style.setProperty("--rows", Math.min(most, ROWS));
    });
    onNewChoice(chosen.pair, showChoice);
    setText(menu.options[0], chosen.pair === null ? `${plan.pairNames[view.pair]} (automatic)` : "Automatic");
    find("#paths").replaceChildren(...routesOf(view).map((route) => row(plan, route)));
  };
}

function row(plan, { stops, isDown, letter, planned, measured }) {
  const names = stops.map((node) => plan.nodes[node].name);
  const way = names.length > 2 ? `via ${names.slice(1, -1).join(", ")}` : "direct";
  return html(
    "tr",
    { class: planned > 0 ? "" : "idle" },
    html(
      "th",
      { scope: "row", title: names.join(" → ") },
      html("b", {}, letter),
      isDown ? `down: ${way}` : way,
    ),
    html("td", {}, gauge(planned), percent(planned)),
    html("td", {}, percent(measured)),
  );
}

// The header's facts and the four headline figures.
import { find, setText } from "./dom.js";
import { count, percent } from "./format.js";

export function mountSummary(view) {
  return () => {
    const { plan, frame } = view;
    const { state } = frame;
    const connected = state.switches.filter((entry) => entry.connected).length;
    const facts = [
      plan.name,
      `${connected} of ${count(state.switches.length, "switch", "switches")} connected`,
      count(plan.pairs.length, "pair"),
      state.dry_run && "dry run: nothing is installed",
      state.alarms.length > 0 && `⚠ ${count(state.alarms.length, "alarm")}`,
    ];
    setText(find("#facts"), facts.filter(Boolean).join(" · "));

    const highest = (key) =>
      `1-minute high ${percent(Math.max(...view.recent(60).map((point) => point[key])))}`;
    show("peak", percent(state.peak), state.peak === null ? "not measured yet" : highest("peak"));
    const hasStatic = plan.static_bound !== null;
    const lack = hasStatic ? "no estimate yet" : "not in this plan";
    show("static", percent(state.static_peak), state.static_peak === null ? lack : highest("static_peak"));
    const fixed = hasStatic && plan.region_bounds.length > 1;
    show(
      "bound",
      percent(state.bound),
      fixed ? `one fixed split: ${percent(plan.static_bound)}` : "over the plan’s traffic set",
    );
    const among = `of ${plan.region_bounds.length} in the plan`;
    if (state.region === null)
      show("region", "Static", state.pinned === null ? "the plan’s safe split" : "pinned by an operator");
    else show("region", String(state.region), state.pinned === null ? among : "pinned by an operator");
  };
}

function show(id, figure, note) {
  setText(find(`#${id}`), figure);
  setText(find(`#${id}-note`), note);
}

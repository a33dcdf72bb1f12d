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

    const busiest = state.peak_arc === null ? "not measured yet" : `on ${plan.arcName(state.peak_arc)}`;
    show("peak", percent(state.peak), busiest);
    const hasStatic = plan.static_bound !== null;
    show("static", percent(state.static_peak), hasStatic ? "computed for this traffic" : "not in this plan");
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

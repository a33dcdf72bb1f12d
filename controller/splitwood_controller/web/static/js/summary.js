// The header's facts and the four headline figures.
import { find, setText } from "./dom.js";
import { count, percent, round } from "./format.js";

const BACKENDS = { mininet: "on Mininet and Open vSwitch", sim: "on simulated switches" };

export function mountSummary(view) {
  return () => {
    const { plan, frame } = view;
    const { state } = frame;
    const connected = state.switches.filter((entry) => entry.connected).length;
    const facts = [
      plan.name,
      `${connected} of ${count(state.switches.length, "switch", "switches")} connected`,
      count(plan.pairs.length, "pair"),
      frame.demo && (BACKENDS[frame.demo.backend] ?? frame.demo.backend),
      frame.demo && frame.demo.scale !== 1 && `real rates are ${round(frame.demo.scale)} × those shown`,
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
    show("bound", percent(state.bound), aboutBound(plan, frame));
    const among = `of ${plan.region_bounds.length} in the plan`;
    if (state.region === null)
      show("region", "Static", state.pinned === null ? "the plan’s safe split" : "pinned by an operator");
    else show("region", String(state.region), state.pinned === null ? among : "pinned by an operator");
  };
}

function aboutBound(plan, { failed, state }) {
  if (failed.length) return "not with a link down";
  if (plan.region_bounds.length === 1) return "over the plan’s traffic set";
  if (state.pinned !== null) return "not while pinned";
  return plan.static_bound === null
    ? "over the plan’s traffic set"
    : `one fixed split: ${percent(plan.static_bound)}`;
}

function show(id, figure, note) {
  setText(find(`#${id}`), figure);
  setText(find(`#${id}-note`), note);
}

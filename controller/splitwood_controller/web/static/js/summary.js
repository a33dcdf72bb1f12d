// The header's facts, the plan's guarantee and the four headline figures.
import { notable } from "./blend.js";
import { find, setText } from "./dom.js";
import { count, isOverloaded, percent, percentAbove, round, sentence } from "./format.js";

const BACKENDS = { mininet: "on Mininet and Open vSwitch", sim: "on simulated switches" };
const BOUNDS = {
  live: "live bound",
  installed: "once the traffic is measured",
  failure: "with the backup split",
};
const CHECKS = { pending: "being verified", unverified: "not verified", refuted: "found to be false" };

export function mountSummary(view) {
  return () => {
    const { plan, frame } = view;
    const { state } = frame;
    setText(find("#facts"), facts(view).filter(Boolean).join(" · "));
    const doubt = CHECKS[state.plan.verification];
    const holdsNow = view.isLive && state.guarantee.holds && state.guarantee.kind !== "failure";
    setText(
      find("#claim"),
      doubt ? `The plan’s claim, ${doubt}:` : holdsNow ? "Guaranteed:" : "Not in force now:",
    );
    setText(find("#guarantee"), sentence(plan.guarantee));
    find(".lede").classList.toggle("void", !holdsNow);

    const figures = { peak: peak(view), static: staticPeak(view), bound: bound(view), region: routing(view) };
    for (const [id, current] of Object.entries(figures)) {
      const [figure, note, isBad = false] = view.isLive ? current : ["–", "unknown"];
      setText(find(`#${id}`), figure);
      setText(find(`#${id}-note`), note);
      find(`#${id}`).parentNode.classList.toggle("bad", isBad);
    }
  };
}

function facts({ plan, frame: { state, demo } }) {
  return [
    plan.name,
    `plan ${state.plan.name}, generation ${state.plan.generation}`,
    state.plan.sha256 && `SHA-256 ${state.plan.sha256.slice(0, 8)}`,
    count(plan.pairs.length, "pair"),
    demo && (BACKENDS[demo.backend] ?? demo.backend),
    demo && demo.scale !== 1 && `real rates are ${round(demo.scale)} × those shown`,
  ];
}

function peak({ plan, frame: { state } }) {
  if (state.peak === null) return ["–", "no fresh measurement"];
  return [percent(state.peak), plan.arcName(state.peak_arc), isOverloaded(state.peak)];
}

function staticPeak(view) {
  const { static_peak: now } = view.frame.state;
  if (now === null)
    return ["–", view.plan.static_bound === null ? "not in this plan" : "no fresh measurement"];
  return [
    percent(now),
    `1-minute high ${percent(Math.max(...view.recent(60).map((point) => point.static_peak)))}`,
  ];
}

function bound({ plan, frame: { state } }) {
  const { holds, kind, bound: value } = state.guarantee;
  if (!holds) return ["None", "no bound holds now", true];
  return [
    percentAbove(value),
    plan.is_static && kind !== "failure" ? "at any speed of change" : BOUNDS[kind],
  ];
}

function routing({ plan, frame: { state, blend } }) {
  const pinned = state.pinned !== null && "pinned by an operator";
  if (state.rebalanced) return ["Rebalanced", `predicted peak ${percent(state.predicted_peak)}, not proven`];
  if (state.failure) return ["Backup", `for ${sentence(state.failure)}`];
  if (state.region === null) return ["Static", pinned || "the plan’s safe split"];
  if (!plan.is_blend)
    return [`Region ${state.region}`, pinned || `of ${plan.region_bounds.length} in the plan`];
  return blend.length
    ? ["Blend", `for ${count(notable(blend).length || blend.length, "surging pair")}`]
    : ["Ordinary", pinned || "no surge needs a blend"];
}

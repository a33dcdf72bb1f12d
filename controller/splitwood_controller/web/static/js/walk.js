// The current walk in words: one row a comparison.
import { find, gauge, html, setText, whenChanged } from "./dom.js";
import { count, round, unitFor } from "./format.js";

const ROWS = 4;

export function mountWalk(view, enlarge) {
  const [list, toggle] = [find("#walk"), find("#all-steps")];
  const onNewPlan = whenChanged();
  let showsAll = false;
  toggle.addEventListener("click", () => {
    showsAll = !showsAll;
    view.changed();
  });
  list.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) enlarge(Number(button.dataset.fork));
  });

  return () => {
    if (view.plan.is_blend) return;
    onNewPlan(view.plan, () => {
      const deepest = view.plan.subtree(0).reduce((most, [, depth]) => Math.max(most, depth), 0);
      list.style.setProperty("--rows", Math.min(deepest, ROWS));
    });
    const steps = view.walk?.steps ?? [];
    const shown = showsAll ? steps : mostTelling(steps);
    // Rows are reused, so that the keyboard's focus outlives an update.
    while (list.children.length > shown.length) list.lastChild.remove();
    while (list.children.length < shown.length)
      list.append(html("li", {}, html("button", { type: "button" })));
    shown.forEach((step, at) => fillRow(list.children[at].firstChild, view, step));
    toggle.hidden = steps.length <= ROWS;
    setText(toggle, showsAll ? "Show fewer" : "Show all");
    setText(find("#walk-outcome"), outcome(view));
  };
}

/** The steps that went over their limit or came closest to it, in walk order. */
function mostTelling(steps) {
  const closeness = ({ value, cut, high }) => (high ? Infinity : value / Math.abs(cut.threshold) || 0);
  const best = steps
    .toReversed()
    .sort((a, b) => closeness(b) - closeness(a) || 0)
    .slice(0, ROWS);
  return steps.filter((step) => best.includes(step));
}

/** "12.5 > 10 Mbit/s", with as many digits as it takes for the two sides to differ. */
function comparison({ cut, value, high }) {
  const { factor, name } = unitFor(Math.max(Math.abs(cut.threshold), Math.abs(value)));
  const sides = (digits) => [value, cut.threshold].map((side) => Number((side / factor).toFixed(digits)));
  let [reading, limit] = sides(2).map(round);
  for (let digits = 2; high && reading === limit && digits < 7; digits++) [reading, limit] = sides(digits);
  return `${reading} ${!high ? "≤" : reading === limit ? "≈" : ">"} ${limit} ${name}`;
}

function fillRow(button, { plan, frame }, step) {
  const { index, cut, value, high } = step;
  const texts = [plan.cutName(cut, frame.rates), comparison(step)];
  if (!button.children.length) button.append(html("span"), html("span"), gauge(0));
  texts.forEach((text, at) => setText(button.children[at], text));
  button.lastChild.style.cssText = gauge(
    0.5 + (value - cut.threshold) / (2 * Math.abs(cut.threshold)),
  ).style.cssText;
  button.className = high ? "high" : "";
  button.dataset.fork = index;
}

function outcome({ walk, frame: { state } }) {
  if (!walk) return "There is no fresh measurement.";
  if (!walk.steps.length) return "This plan has one region, so its split never changes.";
  if (state.region === walk.region) {
    return `${count(walk.steps.length, "comparison leads", "comparisons lead")} to region ${walk.region}.`;
  }
  const inForce = state.region ?? "the static split";
  return `In region ${walk.region}, but ${inForce} is ${state.pinned === null ? "kept for now" : "pinned"}.`;
}

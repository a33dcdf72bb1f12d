// What the page knows: the plan, the latest frame, the recent past, and the viewer's choices.
import { Plan, weightOf } from "./plan.js";

const TRAIL = 30;
const TIMELINE = 3600;
const DECISIONS = 200;

export class View {
  plan = null;
  frame = null;
  walk = null;
  timeline = [];
  trail = [];
  decisions = new Map();
  /** Null where the page chooses: it then follows the pairs that move the region. */
  chosen = { x: null, y: null, pair: null };
  #followed = [0, 0];
  #newest = 0;

  constructor(onChange) {
    this.changed = onChange;
  }

  get axes() {
    const other = (taken, ...wishes) =>
      [...wishes, 0, 1].find((pair) => pair !== taken && pair < this.plan.pairs.length) ?? null;
    const x = this.chosen.x ?? other(this.chosen.y, ...this.#followed) ?? 0;
    return [x, other(x, this.chosen.y ?? this.#followed[1], ...this.#followed)];
  }

  get pair() {
    return this.chosen.pair ?? this.#followed[this.#newest];
  }

  /** The timeline's last `seconds`. */
  recent(seconds) {
    const now = this.timeline.at(-1).time;
    return this.timeline.filter((point) => point.time >= now - seconds);
  }

  choose(choices) {
    Object.assign(this.chosen, choices);
    this.changed();
  }

  setPlan(outline) {
    const plan = new Plan(outline);
    if (JSON.stringify(plan.pairNames) !== JSON.stringify(this.plan?.pairNames)) {
      this.chosen = { x: null, y: null, pair: null };
    }
    Object.assign(this, { plan, frame: null, walk: null });
    this.#followed = leadingPairs(plan);
    this.#newest = plan.pairs[this.#followed[0]].paths.length > 1 ? 0 : 1;
  }

  /** What the page saw before the controller restarted is kept, with a gap. */
  setHistory({ timeline, trail }) {
    const earlier = this.timeline.filter((point) => point.time < timeline[0].time);
    const gap = earlier.slice(-1).map((point) => ({ ...point, peak: null, static_peak: null }));
    this.timeline = [...earlier, ...gap, ...timeline].slice(-TIMELINE);
    this.trail = [];
    for (const rates of trail) this.#addEstimate(rates);
  }

  addDecisions(decisions) {
    for (const decision of decisions) this.decisions.set(`${decision.id} ${decision.time}`, decision);
    this.decisions = new Map([...this.decisions].sort((a, b) => a[1].time - b[1].time).slice(-DECISIONS));
  }

  setFrame(frame) {
    this.frame = frame;
    if (frame.point.time !== this.timeline.at(-1)?.time) {
      this.timeline = [...this.timeline.slice(1 - TIMELINE), frame.point];
      if (frame.rates) this.#addEstimate(frame.rates);
    }
    this.walk = frame.rates && this.plan.walk(frame.rates);
    this.changed();
  }

  #addEstimate(rates) {
    const before = this.trail.at(-1);
    this.trail = [...this.trail.slice(1 - TRAIL), rates];
    const mover = before ? pairThatCrossed(this.plan, before, rates) : null;
    if (mover === null) return;
    if (!this.#followed.includes(mover)) this.#followed[1 - this.#newest] = mover;
    // A pair with one path has no split to show.
    const slot = this.#followed.indexOf(mover);
    if (this.plan.pairs[mover].paths.length > 1) this.#newest = slot;
  }
}

/** The two pairs that the tree asks about most, forks near the root counting more. */
function leadingPairs(plan) {
  const scores = plan.pairs.map(() => 0);
  for (const [index, depth] of plan.subtree(0)) {
    const { pairs = [] } = plan.tree[index];
    for (const pair of pairs) scores[pair] += 1 / (pairs.length * (1 + depth) ** 2);
  }
  const ranked = [...scores.keys()].sort((a, b) => scores[b] - scores[a]);
  return [ranked[0], ranked[1] ?? ranked[0]];
}

/** The pair whose move did most to take the walk the other way at a fork, or null. */
function pairThatCrossed(plan, before, after) {
  const old = plan.walk(before).steps;
  const fork = plan.walk(after).steps.find((step, at) => step.high !== old[at].high);
  if (!fork) return null;
  const push = (pair) => weightOf(fork.cut, pair) * (after[pair] - before[pair]) * (fork.high ? 1 : -1);
  return fork.cut.pairs.reduce((best, pair) => (push(pair) > push(best) ? pair : best));
}

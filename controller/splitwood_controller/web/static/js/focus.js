// The pairs that "Automatic" shows: those that put most on the busiest link. And the link to offer for a cut.

// Well balanced links take turns at being the busiest. Within this much utilisation, the page stays put.
const LINK_SLACK = 0.03;
// A pair stays on show while it loads the link by this share of what the heaviest pair does.
const PAIR_SLACK = 0.7;
// A pair with one path has no split to show, so its load counts for less.
const ONE_PATH_WEIGHT = 0.25;
// The link on offer stays while it is this share as full as the best one.
const CUT_SLACK = 0.3;

export class Focus {
  link = 0;
  #plan;
  #arc = null;

  constructor(plan) {
    this.#plan = plan;
    this.axes = plan.pairs.length === 2 ? [0, 1] : plan.leadingPairs;
    [this.pair] = plan.leadingPairs;
  }

  follow(frame) {
    const { peak, peak_arc: busiest } = frame.state;
    if (!frame.rates || busiest === null) return;
    this.#chooseLink(frame);
    if (this.#arc === null || frame.utilisation[this.#arc] < peak * (1 - LINK_SLACK)) this.#arc = busiest;
    const loads = this.#plan.loadsByPair(this.#arc, frame);
    for (const [pair, load] of loads) {
      if (this.#plan.pairs[pair].paths.length === 1) loads.set(pair, load * ONE_PATH_WEIGHT);
    }
    const ranked = [...loads.keys()].sort((a, b) => loads.get(b) - loads.get(a));
    if (!ranked.length) return;
    const rivals = (pair, rank) => loads.get(pair) >= PAIR_SLACK * (loads.get(ranked[rank]) ?? 0);

    if (!rivals(this.pair, 0)) [this.pair] = ranked;
    const others = ranked.filter((pair) => pair !== this.pair);
    const kept = this.axes.filter((pair) => pair !== this.pair);
    const second = kept.find((pair) => rivals(pair, 1)) ?? others[0] ?? kept[0];
    // A pair that stays on show keeps its axis.
    const isSwapped = this.axes[1] === this.pair || this.axes[0] === second;
    this.axes = isSwapped ? [second, this.pair] : [this.pair, second];
  }

  /** The fullest of the links in use that the fewest pairs depend on, so that its traffic can move. */
  #chooseLink({ utilisation }) {
    const { links, dependants } = this.#plan;
    const load = (link) => Math.max(...links[link].map((arc) => utilisation[arc]));
    const least = 0.1 * Math.max(...utilisation);
    const [best] = [...links.keys()]
      .filter((link) => load(link) > least)
      .sort((a, b) => dependants[a] - dependants[b] || load(b) - load(a));
    if (dependants[this.link] > dependants[best] || load(this.link) < CUT_SLACK * load(best ?? this.link))
      this.link = best;
  }
}

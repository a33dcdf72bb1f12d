// The geometry of a two-dimensional slice: two pairs vary, and every other keeps its rate.
import { isLeaf, valueOf, weightOf } from "./plan.js";

/** The part of a convex polygon where a*x + b*y <= limit. */
function clip(polygon, [a, b, limit]) {
  const kept = [];
  polygon.forEach((from, at) => {
    const to = polygon[(at + 1) % polygon.length];
    const [start, end] = [from, to].map(([x, y]) => a * x + b * y - limit);
    if (start <= 0) kept.push(from);
    if (start * end < 0)
      kept.push(from.map((value, axis) => value + ((to[axis] - value) * start) / (start - end)));
  });
  return kept.length > 2 ? kept : [];
}

export class Slice {
  /** A plan that reads `rates` as `clamped` has its cuts shifted, so that the dot lies in its own region. */
  constructor(axes, [width, height], rates, clamped = rates) {
    this.axes = axes;
    this.others = clamped.map((rate, pair) => (axes.includes(pair) ? rate - rates[pair] : rate));
    this.box = [
      [0, 0],
      [width, 0],
      [width, height],
      [0, height],
    ];
  }

  #halfPlane(sum, limit) {
    return [...this.axes.map((pair) => weightOf(sum, pair)), limit - valueOf(sum, this.others)];
  }

  /** The leaves that the slice meets, each as {region, polygon}. */
  cells(tree) {
    const found = [];
    for (const pending = [[0, this.box]]; pending.length;) {
      const [index, polygon] = pending.pop();
      const node = tree[index];
      if (!polygon.length) continue;
      if (isLeaf(node)) {
        found.push({ region: node.region, polygon });
        continue;
      }
      const side = this.#halfPlane(node, node.threshold);
      if (side[0] === 0 && side[1] === 0) pending.push([side[2] >= 0 ? node.low : node.high, polygon]);
      else
        pending.push(
          [node.low, clip(polygon, side)],
          [
            node.high,
            clip(
              polygon,
              side.map((term) => -term),
            ),
          ],
        );
    }
    return found;
  }

  /** The polygon that meets the traffic set's stated limits. Routability takes an LP, and is left out. */
  withinLimits({ lower, upper, rows, surge }) {
    const sides = rows.map((row) => this.#halfPlane(row, row.limit));
    for (const pair of this.axes.filter((axis) => axis !== null)) {
      if (upper) sides.push(this.#halfPlane({ pairs: [pair] }, upper[pair]));
      if (lower) sides.push(this.#halfPlane({ pairs: [pair], weights: [-1] }, -lower[pair]));
      if (surge) sides.push(this.#halfPlane({ pairs: [pair] }, surge.base[pair] + surge.size[pair]));
    }
    return [...sides, ...(surge ? this.#budgetSides(surge) : [])].reduce(clip, this.box);
  }

  // The budget that the other pairs leave bounds each axis' excess, and their sum.
  #budgetSides({ base, size, budget }) {
    const spent = (rate, pair) => (size[pair] > 0 ? Math.max(0, rate - base[pair]) / size[pair] : 0);
    const left = budget - this.others.reduce((sum, rate, pair) => sum + spent(rate, pair), 0);
    const surging = this.axes.filter((pair) => size[pair] > 0);
    return [[], ...surging.map((pair) => [pair]), surging].map((pairs) => {
      const sum = { pairs, weights: pairs.map((pair) => 1 / size[pair]) };
      return this.#halfPlane(sum, left + valueOf(sum, base));
    });
  }
}

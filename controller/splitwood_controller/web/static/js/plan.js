// The plan's outline, with the names and walks that the panels need.
import { sentence } from "./format.js";

export const isLeaf = (node) => node.region !== undefined;

export const weightOf = (cut, pair) =>
  cut.pairs.reduce((sum, member, at) => (member === pair ? sum + (cut.weights?.[at] ?? 1) : sum), 0);

export const valueOf = (cut, rates) =>
  cut.pairs.reduce((sum, pair, at) => sum + rates[pair] * (cut.weights?.[at] ?? 1), 0);

export class Plan {
  constructor(outline) {
    Object.assign(this, outline);
    this.pairNames = this.pairs.map((pair) => this.#between(pair));
    this.linkNames = this.link_names.map(sentence);
    this.networkKey = JSON.stringify([this.nodes, this.link_names]);
    this.leadingPairs = this.#findLeadingPairs();
    this.linkOf = [];
    this.links.forEach((arcs, link) => arcs.forEach((arc) => (this.linkOf[arc] = link)));
    /** For each link, the number of pairs that have no path without it. */
    this.dependants = this.links.map(() => 0);
    for (const { paths } of this.pairs) {
      const [first, ...others] = paths.map((path) => path.map((arc) => this.linkOf[arc]));
      for (const link of first) this.dependants[link] += others.every((path) => path.includes(link));
    }
  }

  #between({ source, target }) {
    return `${this.nodes[source]} → ${this.nodes[target]}`;
  }

  arcName(arc) {
    return this.#between(this.arcs[arc]);
  }

  /** The nodes that a path passes, from its first to its last. */
  stops(path) {
    return [this.arcs[path[0]].source, ...path.map((arc) => this.arcs[arc].target)];
  }

  /** What a cut measures. A sum is named after the pair that is furthest above its usual rate in `rates`. */
  cutName({ pairs, weights }, rates = null) {
    const kind = weights ? "Weighted: " : "";
    if (pairs.length <= 2) return kind + pairs.map((pair) => this.pairNames[pair]).join(" + ");
    if (!rates) return `${kind}${pairs.length} pairs`;
    const base = this.traffic_set.surge?.base;
    const excess = pairs.map((pair, at) => (weights?.[at] ?? 1) * (rates[pair] - (base?.[pair] ?? 0)));
    // While no pair is above its usual rate, the largest matters most.
    const sizes = Math.max(...excess) > 0 ? excess : pairs.map((pair) => rates[pair]);
    return `${kind}${this.pairNames[pairs[sizes.indexOf(Math.max(...sizes))]]} + ${pairs.length - 1} more`;
  }

  /** A map from each pair that uses `arc` in this frame to the rate that it puts there. */
  loadsByPair(arc, { rates, split, repairs }) {
    const loaded = this.undirected ? this.links.find((link) => link.includes(arc)) : [arc];
    const loads = new Map();
    const add = (pair, share) => {
      if (share * rates[pair] > 0) loads.set(pair, (loads.get(pair) ?? 0) + share * rates[pair]);
    };
    this.pairs.forEach(({ paths, first_path: first }, pair) =>
      paths.forEach((path, at) => loaded.some((each) => path.includes(each)) && add(pair, split[first + at])),
    );
    const [from, to] = [this.nodes[this.arcs[arc].source], this.nodes[this.arcs[arc].target]];
    for (const { pair, nodes, share } of repairs) {
      if (nodes.some((node, at) => node === from && nodes[at + 1] === to)) add(pair, share);
    }
    return loads;
  }

  /** The comparisons that lead from the root to the leaf of `rates`. */
  walk(rates) {
    const steps = [];
    let index = 0;
    while (!isLeaf(this.tree[index])) {
      const cut = this.tree[index];
      const value = valueOf(cut, rates);
      steps.push({ index, cut, value, high: value > cut.threshold });
      index = value > cut.threshold ? cut.high : cut.low;
    }
    return { steps, leaf: index, region: this.tree[index].region };
  }

  /** [index, depth] of every node below `root`, parents first and low before high. */
  subtree(root) {
    const found = [];
    for (const pending = [[root, 0]]; pending.length;) {
      const [index, depth] = pending.pop();
      const node = this.tree[index];
      found.push([index, depth]);
      if (!isLeaf(node)) pending.push([node.high, depth + 1], [node.low, depth + 1]);
    }
    return found;
  }

  /** The two pairs that the tree asks about most, forks near the root counting more. */
  #findLeadingPairs() {
    const scores = this.pairs.map(() => 0);
    for (const [index, depth] of this.subtree(0)) {
      const { pairs = [] } = this.tree[index];
      for (const pair of pairs) scores[pair] += 1 / (pairs.length * (1 + depth) ** 2);
    }
    const ranked = [...scores.keys()].sort((a, b) => scores[b] - scores[a]);
    return [ranked[0], ranked[1] ?? ranked[0]];
  }
}

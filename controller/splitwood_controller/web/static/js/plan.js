// The plan's outline, with the names and walks that the panels need.
import { round } from "./format.js";

export const isLeaf = (node) => node.region !== undefined;

export const weightOf = (cut, pair) =>
  cut.pairs.reduce((sum, member, at) => (member === pair ? sum + (cut.weights?.[at] ?? 1) : sum), 0);

export const valueOf = (cut, rates) =>
  cut.pairs.reduce((sum, pair, at) => sum + rates[pair] * (cut.weights?.[at] ?? 1), 0);

export class Plan {
  constructor(outline) {
    Object.assign(this, outline);
    this.pairNames = this.pairs.map((pair) => this.#between(pair, "→"));
  }

  #between({ source, target }, sign) {
    return `${this.nodes[source].name} ${sign} ${this.nodes[target].name}`;
  }

  arcName(arc) {
    return this.#between(this.arcs[arc], "→");
  }

  linkName(link) {
    return this.#between(this.arcs[link[0]], "–");
  }

  /** The nodes that a path passes, from its first to its last. */
  stops(path) {
    return [this.arcs[path[0]].source, ...path.map((arc) => this.arcs[arc].target)];
  }

  cutName({ pairs, weights }) {
    if (weights)
      return pairs.length === 1
        ? `Weighted ${this.pairNames[pairs[0]]}`
        : `Weighted sum of ${pairs.length} pairs`;
    if (pairs.length <= 2) return pairs.map((pair) => this.pairNames[pair]).join(" + ");
    for (const [end, word] of [
      ["source", "from"],
      ["target", "to"],
    ]) {
      const node = this.pairs[pairs[0]][end];
      if (pairs.every((pair) => this.pairs[pair][end] === node)) {
        return `${pairs.length} pairs ${word} ${this.nodes[node].name}`;
      }
    }
    return `Sum of ${pairs.length} pairs`;
  }

  /** A cut in full, for a tooltip. */
  cutTerms({ pairs, weights }) {
    const weight = (at) => (weights ? `${round(weights[at])} × ` : "");
    return pairs.map((pair, at) => weight(at) + this.pairNames[pair]).join(" + ");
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

  /** [value, text] entries for a menu of pairs. */
  pairMenu() {
    return this.pairNames.map((name, pair) => [pair, name]).sort((a, b) => a[1].localeCompare(b[1]));
  }
}

// The decision tree with the current walk lit. Any subtree can be enlarged until its leaves have names.
import { find, svg, whenChanged } from "./dom.js";
import { LETTER_WIDTH, chip, chipWidth, label, points, sizeOf } from "./drawing.js";
import { count, percent, rate, shorten } from "./format.js";
import { isLeaf } from "./plan.js";

const MARGIN = 16;
const TALLEST_LEVEL = 80;
// Leaves this far apart leave room to name the forks.
const NAMED_GAP = 36;

export function mountTree(view) {
  const chart = find("#tree svg");
  const [branches, lit, marks, current] = [svg("g"), svg("g"), svg("g"), svg("g")];
  chart.append(branches, lit, marks, current);
  const [onNewPlan, onNewShape] = [whenChanged(), whenChanged()];
  let root = 0;
  let plans = 0;
  let layout;

  function enlarge(index) {
    root = index;
    view.changed();
  }
  find("#whole-tree").addEventListener("click", () => enlarge(0));
  chart.addEventListener("click", ({ target }) => target.dataset.fork && enlarge(Number(target.dataset.fork)));

  function draw() {
    const { plan, walk } = view;
    onNewPlan(plan, () => ([root, plans] = [0, plans + 1]));
    find("#whole-tree").hidden = root === 0;
    onNewShape(`${plans} ${root} ${sizeOf(chart)}`, () => {
      layout = arrange(plan, root, sizeOf(chart));
      branches.replaceChildren(svg("path", { class: "branches", d: outline(plan, layout) }));
      marks.replaceChildren(...[...layout.spots.keys()].flatMap((index) => mark(plan, layout, index)));
    });

    const passed = walk ? [...walk.steps.map((step) => step.index), walk.leaf] : [];
    const shown = passed.filter((index) => layout.spots.has(index));
    const spots = shown.map((index) => layout.spots.get(index));
    lit.replaceChildren(svg("path", { class: "lit", d: spots.length ? `M${points(spots)}` : "" }));
    current.replaceChildren(...(shown.length ? [chip(spots.at(-1), String(walk.region), "current")] : []));
    const end = walk ? ` The walk ends at region ${walk.region}.` : "";
    chart.setAttribute("aria-label", `A tree of ${count(layout.leaves, "leaf", "leaves")}.${end}`);
  }
  return { draw, enlarge };
}

/** Leaves stand evenly from left to right, and each fork midway above its two children. */
function arrange(plan, root, [width, height]) {
  const nodes = plan.subtree(root);
  const leaves = nodes.filter(([index]) => isLeaf(plan.tree[index])).map(([index]) => index);
  const deepest = nodes.reduce((most, [, depth]) => Math.max(most, depth), 0);
  const gap = (width - 2 * MARGIN) / leaves.length;
  const headroom = gap < NAMED_GAP ? 0 : 18;
  const level = Math.min(TALLEST_LEVEL, (height - headroom - 2 * MARGIN) / Math.max(deepest, 1));
  const top = (height + headroom - level * deepest) / 2;
  const rank = new Map(leaves.map((index, at) => [index, at]));
  const spots = new Map();
  for (const [index, depth] of nodes.reverse()) {
    const node = plan.tree[index];
    const x = isLeaf(node) ? MARGIN + (rank.get(index) + 0.5) * gap : (spots.get(node.low)[0] + spots.get(node.high)[0]) / 2;
    spots.set(index, [x, top + depth * level]);
  }
  return { spots, gap, level, leaves: leaves.length };
}

function outline(plan, { spots }) {
  const forks = [...spots.keys()].filter((index) => !isLeaf(plan.tree[index]));
  return forks.map((index) => `M${points([plan.tree[index].low, index, plan.tree[index].high].map((at) => spots.get(at)))}`).join("");
}

function mark(plan, { spots, gap, level }, index) {
  const node = plan.tree[index];
  const [cx, cy] = spots.get(index);
  if (isLeaf(node)) {
    const name = String(node.region);
    const fits = gap > chipWidth(String(plan.region_bounds.length - 1)) + 1;
    const shape = fits ? chip([cx, cy], name) : svg("circle", { cx, cy, r: gap > 4 ? 2 : 1, class: "leaf" });
    shape.append(svg("title", {}, `Region ${name}, worst case ${percent(plan.region_bounds[node.region])}`));
    return [shape];
  }
  // In a crowded tree only forks with wide shoulders get a handle.
  const shoulders = spots.get(node.high)[0] - spots.get(node.low)[0];
  if (shoulders < 14 || level < 5) return [];
  const title = svg("title", {}, `${plan.cutName(node)} over ${rate(node.threshold)}?`);
  const fork = svg("circle", { cx, cy, r: level < 14 ? 2.5 : 4, class: "fork", "data-fork": index }, title);
  if (gap < NAMED_GAP || level < 40) return [fork];
  const name = shorten(plan.cutName(node), Math.floor((2 * shoulders) / LETTER_WIDTH));
  return [fork, label([cx, cy - 24], name, "middle haloed"), label([cx, cy - 12], rate(node.threshold), "middle haloed")];
}

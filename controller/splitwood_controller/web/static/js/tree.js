// The decision tree with the current walk lit: all of it, or the few levels below a chosen fork.
import { find, svg, whenChanged } from "./dom.js";
import { LETTER_WIDTH, chip, chipWidth, label, points, sizeOf } from "./drawing.js";
import { count, percentAbove, rate, shorten } from "./format.js";
import { isLeaf } from "./plan.js";

const MARGIN = 14;
const TALLEST_LEVEL = 80;
// Tips and levels this far apart leave room to name the forks.
const NAMED_GAP = 36;
// With levels flatter than this, a lopsided tree would look like one line, so its leaves hang to the bottom.
const FLAT_LEVEL = 7;

export function mountTree(view) {
  const chart = find("#tree svg");
  const [branches, lit, marks, current] = [svg("g"), svg("g"), svg("g"), svg("g")];
  chart.append(branches, lit, marks, current);
  const [onNewPlan, onNewShape] = [whenChanged(), whenChanged()];
  let enlarged = null;
  let plans = 0;
  let layout;

  function enlarge(index) {
    enlarged = index;
    view.changed();
  }
  find("#whole-tree").addEventListener("click", () => enlarge(null));
  chart.addEventListener("click", ({ target }) => {
    const fork = target.closest("[data-fork]");
    if (fork) enlarge(Number(fork.dataset.fork));
  });

  function draw() {
    const { plan, walk } = view;
    if (plan.is_blend) return;
    onNewPlan(plan, () => ([enlarged, plans] = [null, plans + 1]));
    find("#whole-tree").hidden = enlarged === null;
    onNewShape(`${plans} ${enlarged} ${sizeOf(chart)}`, () => {
      const levels = enlarged === null ? Infinity : chart.clientHeight > 190 ? 3 : 2;
      layout = arrange(plan, enlarged ?? 0, levels, sizeOf(chart));
      branches.replaceChildren(svg("path", { class: "branches", d: outline(plan, layout) }));
      marks.replaceChildren(...[...layout.spots.keys()].flatMap((index) => mark(plan, layout, index)));
    });

    const passed = walk ? [...walk.steps.map((step) => step.index), walk.leaf] : [];
    const spots = passed.map((index) => layout.spots.get(index)).filter(Boolean);
    lit.replaceChildren(svg("path", { class: "lit", d: spots.length ? `M${points(spots)}` : "" }));
    const leaf = layout.spots.get(walk?.leaf);
    current.replaceChildren(...(leaf ? [chip(leaf, String(walk.region), "current")] : []));
    const end = walk ? ` The walk ends at region ${walk.region}.` : "";
    chart.setAttribute("aria-label", `A tree of ${count(plan.region_bounds.length, "region")}.${end}`);
  }
  return { draw, enlarge };
}

/** Tips (leaves, and forks at the last level) stand evenly; each fork is midway above its children. */
function arrange(plan, root, levels, [width, height]) {
  const nodes = plan.subtree(root).filter(([, depth]) => depth <= levels);
  const isTip = ([index, depth]) => depth === levels || isLeaf(plan.tree[index]);
  const tips = new Map(nodes.filter(isTip).map(([index], rank) => [index, rank]));
  const deepest = nodes.reduce((most, [, depth]) => Math.max(most, depth), 0);
  const gap = (width - 2 * MARGIN) / tips.size;
  const headroom = gap < NAMED_GAP ? 0 : 18;
  const level = Math.min(TALLEST_LEVEL, (height - headroom - 2 * MARGIN) / Math.max(deepest, 1));
  const top = (height + headroom - level * deepest) / 2;
  const spots = new Map();
  for (const [index, depth] of nodes.reverse()) {
    const { low, high } = plan.tree[index];
    const x = tips.has(index)
      ? MARGIN + (tips.get(index) + 0.5) * gap
      : (spots.get(low)[0] + spots.get(high)[0]) / 2;
    spots.set(index, [x, top + level * (tips.has(index) && level < FLAT_LEVEL ? deepest : depth)]);
  }
  return { spots, tips, gap, level };
}

function outline(plan, { spots, tips }) {
  const forks = [...spots.keys()].filter((index) => !tips.has(index));
  const arms = (index) => [plan.tree[index].low, index, plan.tree[index].high].map((node) => spots.get(node));
  return forks.map((index) => `M${points(arms(index))}`).join("");
}

function mark(plan, layout, index) {
  if (isLeaf(plan.tree[index])) return [leafMark(plan, layout, index)];
  return layout.tips.has(index) ? [foldedMark(plan, layout, index)] : forkMarks(plan, layout, index);
}

function leafMark(plan, { spots, gap }, index) {
  const [{ region }, [cx, cy]] = [plan.tree[index], spots.get(index)];
  const fits = gap > chipWidth(String(plan.region_bounds.length - 1)) + 1;
  const shape = fits
    ? chip([cx, cy], String(region))
    : svg("circle", { cx, cy, r: gap > 4 ? 2 : 1, class: "leaf" });
  shape.append(svg("title", {}, `Region ${region}, up to ${percentAbove(plan.region_bounds[region])} with exact ratios`));
  return shape;
}

function foldedMark(plan, { spots }, index) {
  const leaves = (plan.subtree(index).length + 1) / 2;
  const shape = chip(spots.get(index), `+${leaves}`, "folded");
  shape.dataset.fork = index;
  shape.append(svg("title", {}, `${leaves} more leaves`));
  return shape;
}

function forkMarks(plan, { spots, gap, level }, index) {
  const [cut, [cx, cy]] = [plan.tree[index], spots.get(index)];
  // In a crowded tree only forks with wide shoulders get a handle.
  const shoulders = spots.get(cut.high)[0] - spots.get(cut.low)[0];
  if (shoulders < 14) return [];
  const title = svg("title", {}, `${plan.cutName(cut)} over ${rate(cut.threshold)}?`);
  const fork = svg("circle", { cx, cy, r: level < 14 ? 2.5 : 4, class: "fork", "data-fork": index }, title);
  if (Math.min(gap, level) < NAMED_GAP) return [fork];
  const name = shorten(plan.cutName(cut), Math.floor((2 * shoulders) / LETTER_WIDTH));
  return [
    fork,
    label([cx, cy - 24], name, "middle haloed"),
    label([cx, cy - 12], rate(cut.threshold), "middle haloed"),
  ];
}

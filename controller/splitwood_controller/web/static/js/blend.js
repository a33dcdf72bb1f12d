// For a blend plan, in place of the tree: how much of each precomputed split is mixed in.
import { find, gauge, html, setText } from "./dom.js";
import { count, percent } from "./format.js";

const ROWS = 7;

/** The blend's entries that show as at least 1%. Many pairs are always a little above their base. */
export const notable = (blend) => blend.filter(([, weight]) => weight > 0.005);

export function mountBlend(view) {
  return () => {
    const { plan, frame } = view;
    find("#blend").hidden = !plan.is_blend;
    find("#tree").hidden = plan.is_blend;
    if (!plan.is_blend) return;
    const total = (entries) => entries.reduce((sum, [, weight]) => sum + weight, 0);
    const shown = notable(frame.blend).slice(0, ROWS);
    const rest = frame.blend.slice(shown.length);
    const rows = [
      ["Ordinary split", Math.max(0, 1 - total(frame.blend))],
      ...shown.map(([pair, weight]) => [`Surge of ${plan.pairNames[pair]}`, weight]),
      ...(rest.length ? [[count(rest.length, "smaller rise"), total(rest)]] : []),
    ];
    const isBlending = frame.rates && frame.state.region !== null && !frame.state.failure && !frame.state.rebalanced;
    find("#weights").replaceChildren(...(isBlending ? rows.map(row) : []));
    setText(find("#blend-outcome"), isBlending ? outcome(frame.blend) : "No blend is in force now.");
  };
}

const row = ([name, weight]) =>
  html("li", {}, html("span", {}, name), gauge(weight), html("span", {}, percent(weight)));

const outcome = (blend) =>
  blend.length
    ? "A split’s weight is the share of its surge that the pair has made."
    : "The ordinary split carries this traffic with room to spare.";

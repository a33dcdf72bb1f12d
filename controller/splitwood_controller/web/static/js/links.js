// The map's figures as a table, busiest first.
import { find, html } from "./dom.js";
import { percent, rate } from "./format.js";

export function mountLinks(view) {
  const section = find("#links");
  section.addEventListener("toggle", view.changed);

  return () => {
    if (!section.open) return;
    const { plan, frame } = view;
    const urgency = (arc) => (view.outage(arc) ? 1e9 : frame.utilisation[arc]);
    const rows = [...plan.arcs.keys()]
      .sort((a, b) => urgency(b) - urgency(a))
      .map((arc) => {
        const [capacity, share] = [frame.capacities[arc], frame.utilisation[arc]];
        const cells = [rate(capacity), rate(share && share * capacity), view.outage(arc) ?? percent(share)];
        return html(
          "tr",
          {},
          html("th", { scope: "row" }, plan.arcName(arc)),
          cells.map((text) => html("td", {}, text)),
        );
      });
    section.querySelector("tbody").replaceChildren(...rows);
  };
}

// Each switch's state, where shared prefixes leave, and the pairs that send outside the plan.
import { find, html, setText, whenChanged } from "./dom.js";
import { count, rate } from "./format.js";

const MOST_LISTED = 12;
const STATUSES = {
  ok: "in step",
  syncing: "updating",
  missing: "never connected",
  disconnected: "disconnected",
  silent: "not answering",
  refusing: "refusing changes",
};

export function mountSwitches(view) {
  const onChange = whenChanged();

  return () => {
    const { switches, drains, exits } = view.frame.state;
    const entries = switches.map(({ node, status }) => {
      const words = view.isLive ? STATUSES[status] + (drains.includes(node) ? ", drained" : "") : "unknown";
      return [node, words, view.isLive ? status : "unknown"];
    });
    const connected = switches.filter((entry) => entry.connected).length;
    setText(find("#switch-count"), view.isLive ? `${connected} of ${switches.length} connected` : "");
    const ways = [...Map.groupBy(exits, ({ prefix, node, port }) => `${prefix} leaves by ${node}:${port}`)];
    const strays = view.frame.unplanned.toSorted((a, b) => b[2] - a[2]);
    showList("#exits", "Exits", ways, ([way, from]) => `${way} from ${count(from.length, "switch", "switches")}`);
    showList("#unplanned", "Outside the plan", strays, ([from, to, sent]) => `${from} → ${to} at ${rate(sent)}`);
    onChange(JSON.stringify(entries), () => find("#switches ul").replaceChildren(...entries.map(item)));
  };
}

function showList(id, title, entries, describe) {
  const rest = entries.length > MOST_LISTED ? `; and ${entries.length - MOST_LISTED} more` : "";
  setText(find(id), `${title}: ${entries.slice(0, MOST_LISTED).map(describe).join("; ")}${rest}.`);
  find(id).hidden = !entries.length;
}

const item = ([node, words, status]) => html("li", { class: status }, html("b", {}, node), ` ${words}`);

// Each switch's state.
import { find, html, setText, whenChanged } from "./dom.js";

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
    const { switches, drains } = view.frame.state;
    const entries = switches.map(({ node, status }) => {
      const words = view.isLive ? STATUSES[status] + (drains.includes(node) ? ", drained" : "") : "unknown";
      return [node, words, view.isLive ? status : "unknown"];
    });
    const connected = switches.filter((entry) => entry.connected).length;
    setText(find("#switch-count"), view.isLive ? `${connected} of ${switches.length} connected` : "");
    onChange(JSON.stringify(entries), () => find("#switches ul").replaceChildren(...entries.map(item)));
  };
}

const item = ([node, words, status]) => html("li", { class: status }, html("b", {}, node), ` ${words}`);

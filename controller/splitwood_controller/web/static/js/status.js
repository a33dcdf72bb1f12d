// The top of the page: whether all is well, in words, and every alarm with its start.
import { find, html, setText, whenChanged } from "./dom.js";
import { clock, sentence } from "./format.js";

const CONNECTIONS = { connecting: "Connecting", live: "Live", lost: "No answer", locked: "Needs the token" };

export function mountStatus(view) {
  const onNewAlarms = whenChanged();

  return () => {
    const { level, headline, details } = healthOf(view);
    document.body.classList.toggle("live", view.isLive);
    find("#status").className = `card ${level}`;
    find("#unlock").hidden = view.connection !== "locked";
    setText(find("#connection"), CONNECTIONS[view.connection]);
    setText(find("#headline"), sentence(headline));
    setText(find("#details"), sentence(details.join(" ")));
    document.title = level === "alarm" ? "⚠ Splitwood" : "Splitwood";

    const alarms = view.isLive ? view.frame.state.alarms : [];
    // The banner keeps its height, so some alarms may be scrolled out of sight.
    setText(find("#alarm-count"), alarms.length > 1 ? `${alarms.length} alarms` : "");
    onNewAlarms(JSON.stringify(alarms), () => find("#alarms").replaceChildren(...alarms.map(alarmRow)));
  };
}

function healthOf({ connection, frame }) {
  if (connection === "live") return frame.health;
  if (connection === "connecting")
    return { level: "warning", headline: "Connecting to the controller.", details: [] };
  const age = frame ? `What is shown below dates from ${clock(frame.state.time)}.` : "";
  if (connection === "locked")
    return { level: "warning", headline: "The controller wants its token.", details: [age] };
  return {
    level: "alarm",
    headline: "The controller does not answer, so the state of the network is unknown.",
    details: [age, "The page keeps trying."],
  };
}

const alarmRow = ({ text, since }) =>
  html("li", {}, html("time", {}, `since ${clock(since)}`), html("span", {}, sentence(text)));

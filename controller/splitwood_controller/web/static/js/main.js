import { follow } from "./api.js";
import { mountDemo } from "./demo.js";
import { find, setText } from "./dom.js";
import { mountLinks } from "./links.js";
import { mountLog } from "./log.js";
import { mountMap } from "./map.js";
import { mountPaths } from "./paths.js";
import { mountSpace } from "./space.js";
import { mountSummary } from "./summary.js";
import { mountTheme } from "./theme.js";
import { mountTimeline } from "./timeline.js";
import { mountTree } from "./tree.js";
import { View } from "./view.js";
import { mountWalk } from "./walk.js";

let drawIsDue = false;
const view = new View(scheduleDraw);
const tree = mountTree(view);
// Text comes first, since the charts take the room that it leaves.
const panels = [
  mountSummary(view),
  mountDemo(view),
  mountWalk(view, tree.enlarge),
  mountPaths(view),
  mountLog(view),
  mountLinks(view),
  mountSpace(view),
  tree.draw,
  mountMap(view),
  mountTimeline(view),
];

function scheduleDraw() {
  if (drawIsDue) return;
  drawIsDue = true;
  requestAnimationFrame(() => {
    drawIsDue = false;
    if (!view.frame) return;
    find("main").hidden = false;
    for (const draw of panels) draw();
  });
}

function showConnection(isLive) {
  document.body.classList.toggle("live", isLive);
  setText(find("#connection"), isLive ? "Live" : "No connection, retrying");
}

mountTheme();
const resizes = new ResizeObserver(scheduleDraw);
for (const chart of document.querySelectorAll(".chart")) resizes.observe(chart);

const handlers = {
  plan: (outline) => view.setPlan(outline),
  history: (history) => view.setHistory(history),
  decisions: (decisions) => view.addDecisions(decisions),
  frame: (frame) => {
    view.setFrame(frame);
    showConnection(true);
  },
};
follow("api/events", handlers, () => showConnection(false));

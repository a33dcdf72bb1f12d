import { follow } from "./api.js";
import { mountBlend } from "./blend.js";
import { mountDemo } from "./demo.js";
import { find } from "./dom.js";
import { mountLinks } from "./links.js";
import { mountLog } from "./log.js";
import { mountMap } from "./map/map.js";
import { mountOperate } from "./operate.js";
import { mountPaths } from "./paths.js";
import { mountSpace } from "./space.js";
import { mountStatus } from "./status.js";
import { mountSummary } from "./summary.js";
import { mountSwitches } from "./switches.js";
import { mountTheme } from "./theme.js";
import { mountTimeline } from "./timeline.js";
import { askForToken } from "./token.js";
import { mountTree } from "./tree.js";
import { View } from "./view.js";
import { mountWalk } from "./walk.js";

let drawIsDue = false;
const view = new View(scheduleDraw);
const drawStatus = mountStatus(view);
const tree = mountTree(view);
// Text comes first, since the charts take the room that it leaves.
const panels = [
  mountSummary(view),
  mountDemo(view),
  mountOperate(view),
  mountSwitches(view),
  mountBlend(view),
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
    drawStatus();
    if (!view.frame) return;
    find("main").hidden = false;
    for (const draw of panels) draw();
  });
}

mountTheme();
const resizes = new ResizeObserver(scheduleDraw);
for (const chart of document.querySelectorAll(".chart")) resizes.observe(chart);

const handlers = {
  plan: (outline) => view.setPlan(outline),
  history: (history) => view.setHistory(history),
  decisions: (decisions) => view.addDecisions(decisions),
  frame: (frame) => view.setFrame(frame),
};
const connect = () =>
  follow("api/events", handlers, (isLocked) => view.setConnection(isLocked ? "locked" : "lost"));
find("#unlock").addEventListener("click", async () => (await askForToken(false)) && connect());
connect();

// What the page knows: the plan, the latest frame, the recent past, and the viewer's choices.
import { Focus } from "./focus.js";
import { Plan } from "./plan.js";

const TRAIL = 30;
const TIMELINE = 3600;
const DECISIONS = 200;
const AUTOMATIC = { x: null, y: null, pair: null, link: null };

export class View {
  plan = null;
  frame = null;
  /** The latest frame's state, which stays while a new plan's first frame is awaited. */
  state = null;
  walk = null;
  timeline = [];
  trail = [];
  decisions = new Map();
  /** "connecting", "live", "lost", or "locked" while the controller wants a token. */
  connection = "connecting";
  /** Null where the page chooses. */
  chosen = { ...AUTOMATIC };
  #focus = null;

  constructor(onChange) {
    this.changed = onChange;
  }

  get isLive() {
    return this.connection === "live";
  }

  get axes() {
    const other = (taken, ...wishes) =>
      [...wishes, 0, 1].find((pair) => pair !== taken && pair < this.plan.pairs.length) ?? null;
    const x = this.chosen.x ?? other(this.chosen.y, ...this.#focus.axes) ?? 0;
    return [x, other(x, this.chosen.y ?? this.#focus.axes[1], ...this.#focus.axes)];
  }

  get pair() {
    return this.chosen.pair ?? this.frame.demo?.held.at(-1)?.pair ?? this.#focus.pair;
  }

  get pairText() {
    return this.plan.pairNames[this.pair] + (this.chosen.pair === null ? " (automatic)" : "");
  }

  /** The link that the demo's button acts on: by default one that is cut, or else one that moves traffic. */
  get link() {
    const [arc] = this.frame.demo.cut;
    return this.chosen.link ?? this.plan.linkOf[arc] ?? this.#focus.link;
  }

  /** Why an arc carries nothing: "down", "drained", or null while it is in use. */
  outage(arc) {
    return this.frame.failed.includes(arc) ? "down" : this.frame.drained.includes(arc) ? "drained" : null;
  }

  /** The timeline's last `seconds`. */
  recent(seconds) {
    const now = this.timeline.at(-1).time;
    return this.timeline.filter((point) => point.time >= now - seconds);
  }

  choose(choices) {
    Object.assign(this.chosen, choices);
    this.changed();
  }

  setConnection(connection) {
    this.connection = connection;
    this.changed();
  }

  setPlan(outline) {
    const plan = new Plan(outline);
    const isSameNetwork = plan.networkKey === this.plan?.networkKey;
    if (!isSameNetwork) Object.assign(this, { timeline: [], decisions: new Map() });
    if (!isSameNetwork || String(plan.pairNames) !== String(this.plan.pairNames))
      this.chosen = { ...AUTOMATIC };
    Object.assign(this, { plan, frame: null, walk: null, connection: "connecting" });
    this.#focus = new Focus(plan);
  }

  /** What the page saw of this network before the controller restarted is kept, with a gap. */
  setHistory({ timeline, trail }) {
    const earlier = this.timeline.filter((point) => point.time < timeline[0].time);
    const gap = earlier.slice(-1).map((point) => ({ ...point, peak: null, static_peak: null, bound: null }));
    this.timeline = [...earlier, ...gap, ...timeline].slice(-TIMELINE);
    this.trail = trail;
  }

  addDecisions(decisions) {
    for (const decision of decisions) this.decisions.set(`${decision.id} ${decision.time}`, decision);
    this.decisions = new Map([...this.decisions].sort((a, b) => a[1].time - b[1].time).slice(-DECISIONS));
  }

  setFrame(frame) {
    const isNewPoll = frame.point.time !== this.timeline.at(-1)?.time;
    this.timeline = [...this.timeline.slice(1 - TIMELINE, isNewPoll ? undefined : -1), frame.point];
    if (isNewPoll) this.trail = frame.rates ? [...this.trail.slice(1 - TRAIL), frame.rates] : [];
    this.state = frame.state;
    this.addDecisions((frame.demo?.events ?? []).map(([time, text]) => ({ id: text, time, text })));
    Object.assign(this, { frame, walk: frame.rates && this.plan.walk(frame.clamped ?? frame.rates) });
    this.#focus.follow(frame);
    this.setConnection("live");
  }
}

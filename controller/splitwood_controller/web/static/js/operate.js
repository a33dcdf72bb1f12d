// The operator's controls: pin, drain, capacities, plan upload and rollback. One request runs at a time.
import { changeIfConfirmed } from "./confirm.js";
import { find, html, setText, whenChanged } from "./dom.js";
import { rate, sentence } from "./format.js";
import { Picker } from "./picker.js";

// After a lost answer, the page follows the controller for this long before it says that nothing changed.
const SETTLING_TIME = 3000;

const pathOf = (kind, name) => `api/${kind}/${encodeURIComponent(name)}`;
// The config may name a link from its other end.
const endsOf = (name) => String(name.replace(/ #\d+$/, "").split(/<?->/).sort());

export function mountOperate(view) {
  const [note, file] = [find("#operate-note"), find("#plan-file")];
  const [onNewPlan, onNewHolds, onNewConnection] = [whenChanged(), whenChanged(), whenChanged()];
  const pinName = (pin) =>
    pin === "static" ? "the static split" : view.plan.is_blend ? "the ordinary split" : `region ${pin}`;
  let pins, drainable;
  /** What gives up on the request that is under way, or null. */
  let request = null;
  /** While a lost answer leaves the outcome in doubt: how to tell it from the state, and from when. */
  let doubt = null;

  function say(text, style = "") {
    setText(note, sentence(text));
    note.className = style;
    view.changed();
  }

  /** `order.isMade` tells from the controller's state whether the change was made. A plan needs none. */
  async function change(order) {
    if (request) return;
    const focused = document.activeElement;
    [request, doubt] = [new AbortController(), null];
    say(order.body instanceof Blob ? "The controller is verifying the plan…" : "Asking the controller…");
    let { isMade } = order;
    const onConfirmed = ({ plan: name }) => {
      const { generation } = view.state.plan;
      isMade ??= ({ plan }) => plan.generation !== generation && plan.name === name;
    };
    try {
      const outcome = await changeIfConfirmed(order, request.signal, onConfirmed);
      if (outcome === "unknown") doubt = { isMade, since: performance.now() };
      say("");
    } catch ({ message }) {
      say(`Not done: ${message}`, "refused");
    }
    request = null;
    // The controls were disabled meanwhile, which took the keyboard's focus from them.
    requestAnimationFrame(() => focused.focus({ preventScroll: true }));
  }

  function showDoubt() {
    if (!view.isLive) doubt.since = performance.now();
    let text = "The answer was lost, so the outcome is unknown.";
    if (view.isLive && doubt.isMade(view.state)) text = "The answer was lost, but the change was made.";
    else if (performance.now() - doubt.since > SETTLING_TIME)
      text = "The answer was lost, and the controller shows that the change was not made.";
    setText(note, text);
    note.className = "unknown";
    if (text.endsWith("was made.")) doubt = null;
  }

  const pinPicker = new Picker(find("#pin"), (at) => {
    const body = { region: pins[at] };
    const isMade = ({ pinned }) => pinned === body.region;
    change({ verb: "Pin", subject: pinName(pins[at]), method: "PUT", path: "api/pin", body, isMade });
  });
  const drainPicker = new Picker(find("#drain"), (at) => {
    const { kind, name } = drainable[at];
    const subject = `${kind} ${name}`;
    const isMade = ({ drains }) => drains.map(endsOf).includes(endsOf(name));
    change({ verb: "Drain", subject, method: "PUT", path: pathOf("drains", name), canForce: true, isMade });
  });
  find("#upload").addEventListener("click", () => file.click());
  file.addEventListener("change", async () => {
    const [chosen] = file.files;
    if (!chosen) return;
    // A copy, so that what is loaded is what was previewed even if the file changes.
    const body = new Blob([await chosen.arrayBuffer()]);
    file.value = "";
    change({ verb: "Load", method: "PUT", path: "api/plan", query: { name: chosen.name }, body });
  });
  find("#rollback").addEventListener("click", () =>
    change({ verb: "Roll back to", method: "POST", path: "api/plan/rollback" }),
  );

  /** What operators have set, each as [how it reads, the verb that ends it, its subject, its path]. */
  function holdsOf({ pinned, drains, draining, capacities }) {
    return [
      ...(pinned === null ? [] : [[`Pinned: ${pinName(pinned)}`, "Release", pinName(pinned), "api/pin"]]),
      ...drains.map((name) => {
        const text = `Drained: ${name}${draining.includes(name) ? " (not yet empty)" : ""}`;
        return [text, "Undrain", name, pathOf("drains", name)];
      }),
      ...Object.entries(capacities).map(([name, capacity]) => {
        const text = `Capacity: ${name} at ${rate(capacity)}`;
        return [text, "Reset", `the capacity of ${name}`, pathOf("capacities", name)];
      }),
    ];
  }

  function holdRow([text, verb, subject, path]) {
    const button = html("button", { type: "button", "aria-label": `${verb} ${subject}` }, verb);
    const isMade = (state) => holdsOf(state).every((hold) => hold[3] !== path);
    button.addEventListener("click", () => change({ verb, subject, method: "DELETE", path, isMade }));
    return html("li", {}, `${sentence(text)} `, button);
  }

  return () => {
    const { plan, state } = view;
    const { role, leader } = state;
    onNewPlan(plan, () => {
      pins = [...(plan.has_static ? ["static"] : []), ...plan.region_bounds.keys()];
      drainable = [
        ...plan.link_names.map((name) => ({ kind: "link", name })),
        ...plan.nodes.map((name) => ({ kind: "switch", name })),
      ];
      pinPicker.update(pins.map(pinName), "Choose a split");
      drainPicker.update(
        drainable.map(({ kind, name }) => `${kind} ${sentence(name)}`),
        "Link or switch",
      );
    });
    onNewConnection(view.connection === "lost", () => {
      if (view.connection === "lost") request?.abort();
      else if (note.className === "refused") setText(note, "");
    });
    if (doubt) showDoubt();
    const holds = holdsOf(state);
    onNewHolds(JSON.stringify(holds), () => find("#holds").replaceChildren(...holds.map(holdRow)));
    const who = role === "leader" ? `this controller${leader ? `, ${leader}` : ""}` : (leader ?? "not known");
    setText(find("#leader"), `Leader: ${view.isLive ? who : "unknown"}`);
    find("#operate fieldset").disabled = !view.isLive || role !== "leader" || Boolean(request);
    find("#rollback").disabled = !state.plan.can_roll_back;
  };
}

// The operator's controls: pin, drain, plan upload and rollback.
import { changeIfConfirmed } from "./confirm.js";
import { find, html, setText, whenChanged } from "./dom.js";
import { sentence } from "./format.js";
import { Picker } from "./picker.js";

const drainPath = (name) => `api/drains/${encodeURIComponent(name)}`;

export function mountOperate(view) {
  const [note, file] = [find("#operate-note"), find("#plan-file")];
  const [onNewPlan, onNewHolds, onNewConnection] = [whenChanged(), whenChanged(), whenChanged()];
  const pinName = (pin) =>
    pin === "static" ? "the static split" : view.plan.is_blend ? "the ordinary split" : `region ${pin}`;
  let pins, drainable;

  async function change(order) {
    setText(note, "Asking the controller…");
    note.className = "";
    try {
      await changeIfConfirmed(order);
      setText(note, "");
    } catch ({ message }) {
      setText(note, `Not done: ${sentence(message)}`);
      note.className = "refused";
    }
  }

  const pinPicker = new Picker(find("#pin"), (at) =>
    change({
      verb: "Pin",
      subject: pinName(pins[at]),
      method: "PUT",
      path: "api/pin",
      body: { region: pins[at] },
    }),
  );
  const drainPicker = new Picker(find("#drain"), (at) => {
    const { kind, name } = drainable[at];
    change({
      verb: "Drain",
      subject: `${kind} ${name}`,
      method: "PUT",
      path: drainPath(name),
      canForce: true,
    });
  });
  find("#upload").addEventListener("click", () => file.click());
  file.addEventListener("change", async () => {
    const [body] = file.files;
    if (body)
      await change({
        verb: "Load",
        subject: body.name,
        method: "PUT",
        path: "api/plan",
        query: { name: body.name },
        body,
      });
    file.value = "";
  });
  find("#rollback").addEventListener("click", () => {
    const subject = `to ${view.frame.state.plan.previous_name}`;
    change({ verb: "Roll back", subject, method: "POST", path: "api/plan/rollback" });
  });

  /** A pin or drain in force, with the button that ends it. */
  function hold(state, verb, subject, path) {
    const button = html("button", { type: "button", "aria-label": `${verb} ${subject}` }, verb);
    button.addEventListener("click", () => change({ verb, subject, method: "DELETE", path }));
    return html("li", {}, `${state}: ${sentence(subject)} `, button);
  }

  return () => {
    const { plan, frame } = view;
    const { pinned, drains, role, leader } = frame.state;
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
    onNewConnection(view.isLive, () => setText(note, ""));
    onNewHolds(JSON.stringify([pinned, drains]), () =>
      find("#holds").replaceChildren(
        ...(pinned === null ? [] : [hold("Pinned", "Release", pinName(pinned), "api/pin")]),
        ...drains.map((name) => hold("Drained", "Undrain", name, drainPath(name))),
      ),
    );
    const who = role === "leader" ? `this controller${leader ? `, ${leader}` : ""}` : (leader ?? "not known");
    setText(find("#leader"), `Leader: ${view.isLive ? who : "unknown"}`);
    find("#operate fieldset").disabled = !view.isLive || role !== "leader";
    find("#rollback").disabled = !frame.state.plan.can_roll_back;
  };
}

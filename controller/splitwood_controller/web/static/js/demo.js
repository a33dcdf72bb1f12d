// The controls that appear while a demo drives the traffic. They show what the demo says that it holds.
import { send } from "./api.js";
import { find, setText, whenChanged } from "./dom.js";
import { rate, sentence } from "./format.js";
import { Picker } from "./picker.js";

// The demo collects commands several times a second. The slider waits this long for its rate to come back.
const ECHO_LIMIT = 1500;

export function mountDemo(view) {
  const [slider, error] = [find("#demo-rate"), find("#demo-error")];
  const pairs = new Picker(find("#demo-pair"), (pair) => view.choose({ pair }), "Automatic");
  const links = new Picker(find("#demo-link"), (link) => view.choose({ link }));
  const isCut = () => view.plan.links[view.link].some((arc) => view.frame.demo.cut.includes(arc));
  const onNewConnection = whenChanged();
  /** The {pair, rate} that the viewer is dragging to, or has just sent. */
  let wish = null;

  async function command(body) {
    try {
      await send("POST", "api/demo/commands", body);
      setText(error, "");
      return true;
    } catch ({ message }) {
      setText(error, `Not done: ${message}.`);
      return false;
    }
  }

  const onClick = (id, body) => find(id).addEventListener("click", () => command(body()));
  onClick("#surge", () => ({ action: "surge", pair: view.chosen.pair }));
  onClick("#worst-case", () => ({ action: "worst-case" }));
  onClick("#resume", () => ({ action: "resume" }));
  onClick("#cut", () => {
    view.choose({ link: view.link });
    return { action: isCut() ? "restore-link" : "cut-link", arc: view.plan.links[view.link][0] };
  });
  slider.addEventListener("input", () => {
    wish = { pair: view.pair, rate: (slider.value / slider.max) * view.plan.pairs[view.pair].reach };
    view.choose({ pair: view.pair });
  });
  // A drag that ends where it began fires no change.
  slider.addEventListener("pointerup", () => setTimeout(() => wish && !wish.isSent && forget(wish)));
  slider.addEventListener("change", async () => {
    const sent = (wish = { ...wish, isSent: true });
    const isQueued = await command({ action: "set-rate", pair: sent.pair, rate: sent.rate });
    setTimeout(() => forget(sent), isQueued ? ECHO_LIMIT : 0);
  });

  function forget(old) {
    if (wish === old) wish = null;
    view.changed();
  }

  function showRate() {
    const { plan, frame, pair } = view;
    const held = frame.demo.held.find((entry) => entry.pair === pair)?.rate;
    if (wish?.isSent && wish.pair === pair && wish.rate === held) wish = null;
    const [value, words] =
      wish?.pair === pair
        ? [wish.rate, "set to"]
        : held === undefined
          ? [frame.rates?.[pair] ?? null, "not held:"]
          : [held, "held at"];
    slider.value = (slider.max * value) / plan.pairs[pair].reach;
    setText(find("#demo-rate-text"), `${words} ${rate(value)}`);
    slider.setAttribute("aria-valuetext", `${words} ${rate(value)}`);
  }

  return () => {
    const { plan, frame } = view;
    onNewConnection(view.isLive, () => setText(error, ""));
    find("#demo").hidden = !frame.demo;
    if (!frame.demo) return;
    find("#demo fieldset").disabled = !view.isLive;
    setText(find("#demo-title"), frame.demo.title);
    setText(find("#demo-caption"), sentence(frame.demo.caption));
    pairs.update(plan.pairNames, view.pairText);
    links.update(plan.linkNames, plan.linkNames[view.link]);
    setText(find("#cut"), isCut() ? "Restore link" : "Cut link");
    showRate();
  };
}

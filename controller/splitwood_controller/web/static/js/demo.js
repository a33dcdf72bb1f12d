// The controls that appear while a demo drives the traffic.
import { post } from "./api.js";
import { find, setOptions, setText, whenChanged } from "./dom.js";
import { rate, sentence } from "./format.js";

export function mountDemo(view) {
  const [pairs, slider, links] = [find("#demo-pair"), find("#demo-rate"), find("#demo-link")];
  const sliderRate = () => (slider.value / slider.max) * view.plan.pairs[view.pair].reach;
  const link = () => view.plan.links[links.value];
  const isCut = () => link().some((arc) => view.frame.failed.includes(arc));
  const [onNewPlan, onNewPair] = [whenChanged(), whenChanged()];
  let isHeld = false;

  const onClick = (id, command) => find(id).addEventListener("click", () => send(command()));
  onClick("#surge", () => ({ action: "surge", pair: view.chosen.pair }));
  onClick("#worst-case", () => ({ action: "worst-case" }));
  onClick("#cut", () => ({ action: isCut() ? "restore-link" : "cut-link", arc: link()[0] }));
  onClick("#resume", () => {
    isHeld = false;
    return { action: "resume" };
  });
  pairs.addEventListener("change", () => {
    isHeld = false;
    view.choose({ pair: Number(pairs.value) });
  });
  slider.addEventListener("input", () => {
    isHeld = true;
    view.choose({ pair: view.pair });
  });
  slider.addEventListener("change", () => send({ action: "set-rate", pair: view.pair, rate: sliderRate() }));
  links.addEventListener("change", view.changed);

  return () => {
    const { plan, frame, pair } = view;
    find("#demo").hidden = !frame.demo;
    if (!frame.demo) return;
    onNewPlan(plan, () => {
      setOptions(pairs, plan.pairMenu());
      pairs.value = pair;
      setOptions(
        links,
        plan.links.map((arcs, at) => [at, plan.linkName(arcs)]),
      );
      links.value = plan.links.findIndex((arcs) => arcs.includes(plan.pairs[pair].paths[0][0]));
    });
    onNewPair(pair, () => (pairs.value = pair));
    setText(find("#demo-title"), frame.demo.title);
    setText(find("#demo-caption"), sentence(frame.demo.caption));
    const measured = frame.rates?.[pair] ?? 0;
    if (!isHeld) slider.value = (slider.max * measured) / plan.pairs[pair].reach;
    const text = rate(isHeld ? sliderRate() : measured);
    setText(find("#demo-rate-text"), text);
    slider.setAttribute("aria-valuetext", text);
    setText(find("#cut"), isCut() ? "Restore link" : "Cut link");
  };
}

async function send(command) {
  try {
    await post("api/demo/commands", command);
    setText(find("#demo-error"), "");
  } catch (error) {
    setText(find("#demo-error"), `Not done: ${error.message}`);
  }
}

// Every change is first previewed by the controller, and made only as the viewer has confirmed it.
import { Unanswered, send } from "./api.js";
import { find, html, setText } from "./dom.js";
import { sentence } from "./format.js";

// A preview waits for a plan's verification, but a confirmed change has nothing slow left to do.
const ANSWER_LIMIT = 20000;
// A click this soon after the question changed was meant for the one before.
const READING_TIME = 500;

const dialog = find("#confirm");
const button = find("#confirm-yes");

// The second click of a double click may land on a dialog that the first has opened.
button.addEventListener("click", ({ detail }) => detail < 2 && dialog.close("yes"));
find("#confirm-no").addEventListener("click", () => dialog.close());

/**
 * Resolves to "cancelled", "made", or "unknown" if the answer was lost. `signal` gives up on an answer.
 * `canForce` says that the route refuses what is unsafe unless forced.
 */
export async function changeIfConfirmed(order, signal, onConfirmed) {
  const { method, path, query = {}, body, canForce = false } = order;
  const call = (more, signal) =>
    send(method, `${path}?${new URLSearchParams({ ...query, ...more })}`, body, signal);
  let [{ prediction }, news] = [await call({ preview: true }, signal), ""];
  signal.addEventListener("abort", () => dialog.close());
  while (await isConfirmed(order, prediction, news)) {
    onConfirmed(prediction);
    const how = { basis: prediction.basis, force: canForce && !prediction.safe };
    try {
      await call(how, AbortSignal.any([signal, AbortSignal.timeout(ANSWER_LIMIT)]));
      return "made";
    } catch (error) {
      if (error instanceof Unanswered) return "unknown";
      if (!error.prediction) throw error;
      const cause = prediction.safe && !error.prediction.safe ? "it is no longer safe" : error.message;
      [prediction, news] = [error.prediction, `Not done yet, as ${cause}. Please look again.`];
    }
  }
  return "cancelled";
}

async function isConfirmed({ verb, subject = "" }, { text, safe, plan, differences }, news) {
  setText(find("#confirm-title"), `${verb} ${sentence(plan ?? subject)}?`);
  setText(find("#confirm-news"), sentence(news));
  setText(find("#prediction"), `${sentence(text)}.`);
  find("#differences").replaceChildren(...differences.map((line) => html("li", {}, sentence(line))));
  setText(button, verb.replace(/ to$/, "") + (safe ? "" : " anyway"));
  button.disabled = Boolean(news);
  setTimeout(() => (button.disabled = false), READING_TIME);
  dialog.classList.toggle("unsafe", !safe);
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  return dialog.returnValue === "yes";
}

// Every change is first previewed by the controller, and made only once the viewer has confirmed it.
import { send } from "./api.js";
import { find, setText } from "./dom.js";
import { sentence } from "./format.js";

const dialog = find("#confirm");
const button = find("#confirm-yes");
button.addEventListener("click", () => dialog.close("yes"));
find("#confirm-no").addEventListener("click", () => dialog.close());

/** Resolves to whether the change was made. `canForce` says that the route refuses what is unsafe unless forced. */
export async function changeIfConfirmed({ verb, subject, method, path, query = {}, body, canForce = false }) {
  const call = (more) => send(method, `${path}?${new URLSearchParams({ ...query, ...more })}`, body);
  const { prediction } = await call({ preview: true });
  setText(find("#confirm-title"), `${verb} ${sentence(subject)}?`);
  setText(find("#prediction"), sentence(prediction.text));
  setText(button, prediction.safe ? verb : `${verb} anyway`);
  dialog.classList.toggle("unsafe", !prediction.safe);
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue !== "yes") return false;
  await call(canForce && !prediction.safe ? { force: true } : {});
  return true;
}

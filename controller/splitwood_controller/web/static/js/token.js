// The token comes from the link's fragment or from the viewer, and lasts as long as the tab.
import { find, setText } from "./dom.js";

const KEY = "splitwood-token";
const dialog = find("#sign-in");

function takeFromLink() {
  const given = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
  if (!/^[!-~]+$/.test(given ?? "")) return;
  sessionStorage.setItem(KEY, given);
  history.replaceState(null, "", location.pathname + location.search);
  dialog.close("given");
}

takeFromLink();
addEventListener("hashchange", takeFromLink);

dialog.querySelector("form").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem(KEY, find("#token").value.trim());
  event.target.reset();
  dialog.close("given");
});

export const currentToken = () => sessionStorage.getItem(KEY);

/** Resolves to whether the viewer gave a token. */
export function askForToken(wasRefused) {
  setText(find("#sign-in-error"), wasRefused ? "The controller refused that token." : "");
  dialog.returnValue = "";
  if (!dialog.open) dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "given"), { once: true });
  });
}

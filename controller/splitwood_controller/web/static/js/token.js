// The token comes from the link's fragment or from the viewer, and lasts as long as the tab.
import { find, setText } from "./dom.js";

const KEY = "splitwood-token";
const dialog = find("#sign-in");
const form = dialog.querySelector("form");

/** The token in a link that ends in "#token=...", or null. */
function tokenIn(link) {
  const fragment = link.slice(link.indexOf("#") + 1);
  return link.includes("#") ? new URLSearchParams(fragment.replaceAll("+", "%2B")).get("token") : null;
}

function keep(token) {
  if (!/^[!-~]+$/.test(token ?? "")) return false;
  sessionStorage.setItem(KEY, token);
  dialog.close("given");
  return true;
}

function takeFromAddress() {
  if (keep(tokenIn(location.hash))) history.replaceState(null, "", location.pathname + location.search);
}

takeFromAddress();
addEventListener("hashchange", takeFromAddress);

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const typed = find("#token").value.trim();
  if (!keep(tokenIn(typed) ?? typed))
    setText(find("#sign-in-error"), "That is neither a token nor a link with one.");
});
find("#sign-in-cancel").addEventListener("click", () => dialog.close());

export const currentToken = () => sessionStorage.getItem(KEY);

/** Resolves to whether the viewer gave a token. */
export function askForToken(wasRefused) {
  if (wasRefused) sessionStorage.removeItem(KEY);
  setText(find("#sign-in-error"), wasRefused ? "The controller refused that token." : "");
  form.reset();
  dialog.returnValue = "";
  if (!dialog.open) dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "given"), { once: true });
  });
}

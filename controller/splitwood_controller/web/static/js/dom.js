// Elements are built from nodes and text alone, so that no name can become markup.

export const find = (selector) => document.querySelector(selector);

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child !== null));
  return element;
}

/** Leaves unchanged text alone, so that it can be selected and is not announced again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** A function that runs `action` only when `key` differs from the last one. */
export function whenChanged() {
  let last;
  return (key, action) => {
    if (key !== last) action();
    last = key;
  };
}

export function gauge(share) {
  const element = html("span", { class: "gauge", "aria-hidden": true });
  element.style.setProperty("--fill", `${100 * Math.max(0, Math.min(1, share || 0))}%`);
  return element;
}

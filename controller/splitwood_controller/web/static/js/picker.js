// A search box that chooses one of a list of names, which may be thousands long.
import { html, setText } from "./dom.js";

const MOST_SHOWN = 8;

export class Picker {
  #input;
  #list;
  #names = [];
  #matches = [];
  #active = 0;
  #onChoose;
  #automatic;

  /** With `automatic`, that text heads the list and stands for null. */
  constructor(input, onChoose, automatic = null) {
    this.#input = input;
    this.#onChoose = onChoose;
    this.#automatic = automatic;
    this.#list = html("ul", { id: `${input.id}-options`, role: "listbox", hidden: "" });
    input.after(this.#list);
    const attributes = {
      role: "combobox",
      "aria-controls": this.#list.id,
      autocomplete: "off",
      spellcheck: false,
    };
    for (const [name, value] of Object.entries(attributes)) input.setAttribute(name, value);
    this.#show(false);
    for (const type of ["input", "click"]) input.addEventListener(type, () => this.#search());
    input.addEventListener("blur", () => this.#show(false));
    input.addEventListener("keydown", (event) => this.#onKey(event));
    // Keeps the focus in the box, so that the list is still there when the click ends.
    this.#list.addEventListener("mousedown", (event) => event.preventDefault());
    this.#list.addEventListener("click", (event) => {
      event.preventDefault();
      const option = event.target.closest("[role=option]");
      if (option) this.#choose(Number(option.dataset.at));
    });
  }

  /** `current` describes the choice. It shows while the box is empty, so typing starts a new search. */
  update(names, current) {
    this.#names = names;
    this.#input.placeholder = current;
  }

  #search() {
    const query = this.#input.value;
    const found = matching(this.#names, query);
    this.#matches = [...(this.#automatic && !query ? [null] : []), ...found.slice(0, MOST_SHOWN)];
    const options = this.#matches.map((index, at) =>
      html(
        "li",
        { role: "option", id: `${this.#list.id}-${at}`, "data-at": at },
        this.#names[index] ?? this.#automatic,
      ),
    );
    const note = html("li", { class: "note", role: "presentation" });
    if (!found.length) setText(note, "Nothing matches.");
    if (found.length > MOST_SHOWN) setText(note, `${found.length - MOST_SHOWN} more: type to search.`);
    this.#list.replaceChildren(...options, note);
    this.#show(true);
    this.#activate(0);
  }

  #onKey(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && this.#list.hidden) this.#search();
    else if (step) this.#activate((this.#active + step + this.#matches.length) % this.#matches.length);
    else if (event.key === "Enter" && !this.#list.hidden) this.#choose(this.#active);
    else if (event.key === "Escape" && !this.#list.hidden) this.#show(false);
    else return;
    event.preventDefault();
  }

  #activate(at) {
    this.#active = at;
    for (const option of this.#list.children) option.ariaSelected = option.dataset.at === String(at);
    this.#input.setAttribute("aria-activedescendant", `${this.#list.id}-${at}`);
  }

  #choose(at) {
    if (this.#matches[at] === undefined) return;
    this.#show(false);
    this.#onChoose(this.#matches[at]);
  }

  #show(isOpen) {
    this.#list.hidden = !isOpen;
    this.#input.ariaExpanded = isOpen;
    if (!isOpen) this.#input.value = "";
  }
}

/** The indices of the names that hold all the query's words: whole and in its order first. */
function matching(names, query) {
  const wordsOf = (text) =>
    text
      .toLowerCase()
      .split(/(?:<?->|[\s→↔])+/)
      .filter(Boolean);
  const words = wordsOf(query);
  const rank = (name) => {
    const own = wordsOf(name);
    return words.reduce((sum, word, at) => sum + (own[at] === word) + Boolean(own[at]?.startsWith(word)), 0);
  };
  return [...names.keys()]
    .filter((index) => words.every((word) => names[index].toLowerCase().includes(word)))
    .map((index) => [index, rank(names[index])])
    .sort((a, b) => b[1] - a[1])
    .map(([index]) => index);
}

const PREFIXES = [
  [1e12, "T"],
  [1e9, "G"],
  [1e6, "M"],
  [1e3, "k"],
];

/** The factor and the name of the unit that suits `value` bit/s. */
export function unitFor(value) {
  const [factor, prefix] = PREFIXES.find(([least]) => Math.abs(round(value)) >= least) ?? [1, ""];
  return { factor, name: `${prefix}bit/s` };
}

export const round = (value) => Number(value.toPrecision(3));

export function rate(value) {
  if (value === null) return "–";
  const unit = unitFor(value);
  return `${round(value / unit.factor)} ${unit.name}`;
}

// Halves go to the even side, so that 62.5% and 37.5% still add up.
const PERCENT = new Intl.NumberFormat("en", {
  style: "percent",
  roundingMode: "halfEven",
  useGrouping: false,
});

export const percent = (share) => (share === null ? "–" : PERCENT.format(share));

/** A sentence of the controller's, with its pairs written as the page writes them. */
export const sentence = (text) => text.replaceAll("->", "\u00a0→\u00a0");

export const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB");

export const count = (number, noun, plural = `${noun}s`) => `${number} ${number === 1 ? noun : plural}`;

export const shorten = (text, most) =>
  text.length > most ? `${text.slice(0, most - 1).replace(/[ (,]+$/, "")}…` : text;

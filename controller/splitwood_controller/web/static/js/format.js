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

/** A bound, rounded up as the controller's sentences do, so that it never promises too much. */
export const percentAbove = (bound) => `${Math.ceil(bound * 1000 - 1e-3) / 10}%`;

/** Whether a utilisation shows as more than 100%. */
export const isOverloaded = (share) => share > 1.005;

/** A text of the controller's, with its links and pairs written as the page writes them. */
export const sentence = (text) => text.replaceAll("<->", "\u00a0↔\u00a0").replaceAll("->", "\u00a0→\u00a0");

/** The time of day, with the date unless it is today. */
export function clock(seconds) {
  const moment = new Date(seconds * 1000);
  const isToday = moment.toDateString() === new Date().toDateString();
  const day = isToday ? "" : `${moment.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} `;
  return day + moment.toLocaleTimeString("en-GB");
}

export const count = (number, noun, plural = `${noun}s`) => `${number} ${number === 1 ? noun : plural}`;

export const shorten = (text, most) =>
  text.length > most ? `${text.slice(0, most - 1).replace(/[ (,]+$/, "")}…` : text;

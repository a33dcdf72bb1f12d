// Small parts that the charts share.
import { svg } from "./dom.js";

export const LETTER_WIDTH = 6.3;

export const points = (list) => list.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");

export const line = ([x1, y1], [x2, y2], attributes) => svg("line", { x1, y1, x2, y2, ...attributes });

export const label = ([x, y], text, style = "") => svg("text", { x, y, class: style }, text);

export const sizeOf = (chart) => [chart.clientWidth, chart.clientHeight];

const ruler = new OffscreenCanvas(1, 1).getContext("2d");
ruler.font = `600 11px ${getComputedStyle(document.body).fontFamily}`;

/** The width of a chart's label if it were bold, which leaves a little air around a plain one. */
export const textWidth = (text) => ruler.measureText(text).width + 2;

export const chipWidth = (text) => Math.max(18, textWidth(text) + 5);

export function chip([x, y], text, style = "") {
  const width = chipWidth(text);
  const box = svg("rect", { x: x - width / 2, y: y - 8.5, width, height: 17, rx: 5 });
  return svg("g", { class: `chip ${style}` }, box, label([x, y], text, "middle"));
}

/** Round values from 0 to `limit`, about `count` of them. */
export function ticks(limit, count) {
  const rough = limit / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= rough * 0.999);
  return Array.from({ length: Math.floor(limit / step + 1e-9) + 1 }, (_, index) => index * step);
}

/** Hands out room for boxes, each [centre x, centre y, width, height], first come first served. */
export class Room {
  #size;
  #taken = [];

  constructor(size) {
    this.#size = size;
  }

  holds([x, y, width, height]) {
    return (
      x >= width / 2 && x <= this.#size[0] - width / 2 && y >= height / 2 && y <= this.#size[1] - height / 2
    );
  }

  isFree(box) {
    const [x, y, width, height] = box;
    const isApart = ([u, v, w, h]) =>
      Math.abs(x - u) >= (width + w) / 2 || Math.abs(y - v) >= (height + h) / 2;
    return this.holds(box) && this.#taken.every(isApart);
  }

  take(box) {
    this.#taken.push(box);
    return box;
  }
}

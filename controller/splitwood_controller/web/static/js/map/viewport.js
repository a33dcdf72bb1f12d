// Zoom and pan. Only positions scale, so zooming in makes room for more labels.
import { select, zoom, zoomIdentity } from "../../vendor/d3-zoom.js";
import { find } from "../dom.js";
import { sizeOf } from "../drawing.js";

const MARGIN = [30, 24];
const MOST_STRETCH = 1.6;
const MOST_ZOOM = 16;
const ZOOM_STEP = 1.6;
const KEY_STEP = 60;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Viewport {
  #chart;
  #zoom;
  #transform = zoomIdentity;

  constructor(chart, onChange) {
    this.#chart = select(chart);
    this.#zoom = zoom()
      .scaleExtent([1, MOST_ZOOM])
      .extent(() => [[0, 0], sizeOf(chart)])
      .duration(0)
      .filter((event) => this.#isMeantForTheMap(event))
      .on("zoom", ({ transform }) => {
        this.#transform = transform;
        chart.classList.toggle("zoomed", transform.k > 1);
        onChange();
      });
    this.#chart.call(this.#zoom);
    find("#zoom-in").addEventListener("click", () => this.#zoom.scaleBy(this.#chart, ZOOM_STEP));
    find("#zoom-out").addEventListener("click", () => this.#zoom.scaleBy(this.#chart, 1 / ZOOM_STEP));
    find("#zoom-reset").addEventListener("click", () => this.reset());
    chart.addEventListener("keydown", (event) => {
      if (!ARROWS[event.key] || this.#transform.k === 1) return;
      event.preventDefault();
      const shift = ARROWS[event.key].map((way) => (way * KEY_STEP) / this.#transform.k);
      this.#zoom.translateBy(this.#chart, ...shift);
    });
  }

  reset() {
    this.#zoom.transform(this.#chart, zoomIdentity);
  }

  /** The layout's `places` in the pixels of a map of this `size`. */
  project(places, size) {
    this.#zoom.translateExtent([[0, 0], size]);
    const ranges = [0, 1].map((axis) => {
      const values = places.map((place) => place[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    const room = ranges.map(([low, high], axis) => (size[axis] - 2 * MARGIN[axis]) / (high - low || 1e-9));
    const scales = room.map((scale) => Math.min(scale, MOST_STRETCH * Math.min(...room)));
    const fitted = (value, axis) =>
      size[axis] / 2 + (value - (ranges[axis][0] + ranges[axis][1]) / 2) * scales[axis];
    return places.map((place) => this.#transform.apply(place.map(fitted)));
  }

  /** The wheel and one finger scroll the page, until the viewer has zoomed in. */
  #isMeantForTheMap(event) {
    if (this.#transform.k > 1) return !event.button;
    if (event.type === "wheel") return event.ctrlKey || event.metaKey;
    return event.type === "dblclick" || event.touches?.length > 1;
  }
}

// Where the map's labels go. None covers a node or another label, and no figure covers a link.
import { Room } from "../drawing.js";
import {
  along,
  distance,
  distanceToBox,
  distanceToSegment,
  moved,
  normal,
  reachOf,
  touches,
} from "./geometry.js";

const LINE_HEIGHT = 13;
const NODE_SIZE = 13;
const DIRECTIONS = Array.from({ length: 16 }, (_, at) => [
  Math.sin((at * Math.PI) / 8),
  -Math.cos((at * Math.PI) / 8),
]);
// Pixels from a node to its name. Beyond the first, a pointer line joins them.
const GAPS = [8, 18, 30];
// With more nodes than this in view, pointer lines would be taken for links.
const MOST_WITH_POINTERS = 30;
// A name would rather cross this many links than need a pointer line.
const POINTER_COST = 1.4;
// Half the width of the thickest link, and a little air.
const LINK_MARGIN = 4;
// The longest pointer line to a path's letter, in pixels.
const FURTHEST = 200;

export class Labels {
  #room;
  #spots;
  #segments;

  /** `covered` lists boxes that something else takes, such as the zoom buttons. */
  constructor(size, spots, segments, covered) {
    this.#room = new Room(size);
    this.#spots = spots;
    this.#segments = segments;
    for (const spot of spots) this.#room.take([...spot, NODE_SIZE, NODE_SIZE]);
    for (const box of covered) this.#room.take(box);
  }

  /** {node, box, pointer} for each name that finds room. The nodes of `first` choose before the others. */
  placeNames(widths, first) {
    const inView = [...this.#spots.keys()].filter((node) => this.#room.holds([...this.#spots[node], 0, 0]));
    const isSparse = inView.length <= MOST_WITH_POINTERS;
    const crowding = this.#spots.map((spot) =>
      this.#spots.reduce((sum, other) => sum + (other === spot ? 0 : distance(spot, other) ** -2), 0),
    );
    // On a sparse map all names fit, so they stay put when the viewer chooses another pair.
    const leads = (node) => !isSparse && first.includes(node);
    return inView
      .sort((a, b) => leads(b) - leads(a) || crowding[b] - crowding[a])
      .map((node) => this.#placeName(node, widths[node], isSparse || leads(node)))
      .filter(Boolean);
  }

  /** A free box beside one of `segments` that is nearer to it than to any other link, or undefined. */
  placeBeside(segments, shares, width, height) {
    for (const segment of segments) {
      for (const [share, side] of shares.flatMap((share) => [1, -1].map((side) => [share, side]))) {
        const across = normal(segment);
        const offset = reachOf(across, width, height) + LINK_MARGIN + 3;
        const centre = moved(along(segment, share), across, side * offset);
        const box = [...centre, width, height];
        const isAmbiguous = this.#segments.some((other) => distanceToSegment(centre, other) < offset - 0.5);
        if (this.#room.isFree(box) && !isAmbiguous && !this.#linksUnder(box)) return this.#room.take(box);
      }
    }
    return undefined;
  }

  /** {box, pointer}: the nearest free box to one of `segments` that covers no link, and a line to it. */
  placeApart(segments, shares, width, height) {
    const spots = segments.flatMap((segment) => shares.map((share) => along(segment, share)));
    let crowded;
    for (let gap = 16; gap < FURTHEST; gap += 8) {
      for (const [spot, direction] of spots.flatMap((spot) => DIRECTIONS.map((way) => [spot, way]))) {
        const box = [...moved(spot, direction, gap), width, height];
        if (!this.#room.isFree(box)) continue;
        if (!this.#linksUnder(box)) return { box: this.#room.take(box), pointer: [spot, box] };
        crowded ??= { box, pointer: [spot, box] };
      }
    }
    return crowded;
  }

  #placeName(node, width, mayPoint) {
    const spot = this.#spots[node];
    const outwards = (cosine) => Math.max(-1, Math.min(1, Math.SQRT2 * cosine)) / 2;
    let best = null;
    for (const gap of mayPoint ? GAPS : GAPS.slice(0, 1)) {
      for (const [dx, dy] of DIRECTIONS) {
        const edge = moved(spot, [dx, dy], gap);
        const box = [
          edge[0] + outwards(dx) * width,
          edge[1] + outwards(dy) * LINE_HEIGHT,
          width,
          LINE_HEIGHT,
        ];
        if (!this.#room.isFree(box)) continue;
        const isAmbiguous = this.#isNearerToAnother(spot, box);
        if (isAmbiguous && !mayPoint) continue;
        const pointer = isAmbiguous || gap > GAPS[0] ? [spot, edge] : null;
        const offCentre = Math.abs(dx * dy);
        const cost =
          this.#linksUnder(box) + POINTER_COST * (Boolean(pointer) + 2 * isAmbiguous) + offCentre + gap / 100;
        if (!best || cost < best.cost) best = { node, box, pointer, cost };
      }
    }
    if (best) this.#room.take(best.box);
    return best;
  }

  #isNearerToAnother(spot, box) {
    const [toEdge, toCentre] = [distanceToBox(spot, box), distance(spot, box)];
    return this.#spots.some(
      (other) =>
        other !== spot && (distanceToBox(other, box) < toEdge + 4 || distance(other, box) < toCentre),
    );
  }

  #linksUnder(box) {
    return this.#segments.filter((segment) => touches(segment, box, LINK_MARGIN)).length;
  }
}

// Where the map's nodes go: at their geographic positions where known, and by hop distance elsewhere.

const ROUNDS = 150;
const LARGEST_RELAXED = 400;
const LEAST_GAP = 24;

/** One [x, y] a node, in no particular unit. */
export function arrange({ nodes, arcs }) {
  const known = project(nodes.map((node) => node.position));
  if (known.every(Boolean)) return { spots: known, isGeographic: true };
  const hops = hopCounts(nodes.length, arcs);
  const isGeographic = new Set(known.filter(Boolean).map(String)).size > 1;
  const fixed = isGeographic ? known : nodes.map(() => null);
  const unit = isGeographic ? lengthOfHop(known, hops) : 1;
  const spots = isGeographic ? besideNearestKnown(known, hops, unit) : byLandmarks(hops);
  const rounds = nodes.length > LARGEST_RELAXED ? 10 : ROUNDS;
  for (let round = 0; round < rounds; round++) relax(spots, fixed, hops, unit);
  return { spots: isGeographic ? spots : turnWide(spots), isGeographic };
}

/** The arrangement in pixels, with nodes that would overlap moved apart. */
export function fit({ spots, isGeographic }, size, margin) {
  const ranges = [0, 1].map((axis) => {
    const values = spots.map((spot) => spot[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  const room = ranges.map(([low, high], axis) => (size[axis] - 2 * margin[axis]) / (high - low || 1e-9));
  const scales = room.map((scale) => Math.min(scale, Math.min(...room) * (isGeographic ? 1.25 : 2.2)));
  const placed = spots.map((spot) =>
    spot.map(
      (value, axis) => size[axis] / 2 + (value - (ranges[axis][0] + ranges[axis][1]) / 2) * scales[axis],
    ),
  );
  separate(placed, Math.min(LEAST_GAP, 0.4 * Math.sqrt((size[0] * size[1]) / spots.length)));
  return placed.map((spot) => spot.map((value, axis) => Math.max(8, Math.min(size[axis] - 8, value))));
}

function project(positions) {
  const given = positions.filter(Boolean);
  const onGlobe = given.every(
    ([longitude, latitude]) => Math.abs(longitude) <= 180 && Math.abs(latitude) <= 90,
  );
  const latitude = given.reduce((sum, position) => sum + position[1], 0) / given.length;
  const squeeze = onGlobe ? Math.cos((latitude * Math.PI) / 180) : 1;
  return positions.map((position) => position && [position[0] * squeeze, -position[1]]);
}

function hopCounts(count, arcs) {
  const neighbours = Array.from({ length: count }, () => []);
  for (const { source, target } of arcs) {
    neighbours[source].push(target);
    neighbours[target].push(source);
  }
  const apart = Math.ceil(Math.sqrt(count)) + 1;
  return neighbours.map((_, start) => {
    const hops = new Map([[start, 0]]);
    for (const [node, far] of hops)
      for (const next of neighbours[node]) if (!hops.has(next)) hops.set(next, far + 1);
    return neighbours.map((_, node) => hops.get(node) ?? apart);
  });
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// Nudges differ from node to node, so that nodes with the same neighbours part.
const nudged = ([x, y], node, reach) => [x + reach * Math.cos(node * 2.4), y + reach * Math.sin(node * 2.4)];

function lengthOfHop(known, hops) {
  let [length, count] = [0, 0];
  known.forEach((a, i) =>
    known.forEach((b, j) => {
      if (a && b) [length, count] = [length + distance(a, b), count + hops[i][j]];
    }),
  );
  return length / count;
}

function besideNearestKnown(known, hops, unit) {
  const anchors = [...known.keys()].filter((node) => known[node]);
  return known.map((spot, node) => {
    const nearest = anchors.reduce((best, anchor) => (hops[node][anchor] < hops[node][best] ? anchor : best));
    return spot ?? nudged(known[nearest], node, unit / 2);
  });
}

/** A first guess from each node's distances to four nodes that lie far apart. */
function byLandmarks(hops) {
  const farthest = (...from) => {
    const remoteness = hops.map((row) => Math.min(...from.map((node) => row[node])));
    return remoteness.indexOf(Math.max(...remoteness));
  };
  const marks = [farthest(0)];
  while (marks.length < 4) marks.push(farthest(...marks));
  return hops.map((row, node) =>
    nudged([(row[marks[0]] - row[marks[1]]) / 2, (row[marks[2]] - row[marks[3]]) / 2], node, 0.2),
  );
}

/** One round of stress majorisation: each free node moves to where its hop distances fit best. */
function relax(spots, fixed, hops, unit) {
  spots.forEach((spot, node) => {
    if (fixed[node]) return;
    let [x, y, total] = [0, 0, 0];
    spots.forEach((other, at) => {
      if (at === node) return;
      const weight = hops[node][at] ** -2;
      const stretch = (unit * hops[node][at]) / (distance(spot, other) || 1e-9);
      x += weight * (other[0] + stretch * (spot[0] - other[0]));
      y += weight * (other[1] + stretch * (spot[1] - other[1]));
      total += weight;
    });
    spots[node] = [x / total, y / total];
  });
}

/** Turns the drawing so that its longest direction runs from left to right. */
function turnWide(spots) {
  const mean = (value) => spots.reduce((sum, spot) => sum + value(spot), 0) / spots.length;
  const [cx, cy] = [mean(([x]) => x), mean(([, y]) => y)];
  const angle =
    Math.atan2(
      2 * mean(([x, y]) => (x - cx) * (y - cy)),
      mean(([x, y]) => (x - cx) ** 2 - (y - cy) ** 2),
    ) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return spots.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
}

function separate(spots, gap) {
  for (let round = 0; round < 12; round++) {
    spots.forEach((a, node) => {
      for (const b of spots.slice(0, node)) {
        if (distance(a, b) === 0) Object.assign(a, nudged(a, node, 0.1));
        const push = (gap / distance(a, b) - 1) / 2;
        if (push <= 0) continue;
        for (const axis of [0, 1]) {
          const step = (a[axis] - b[axis]) * push;
          a[axis] += step;
          b[axis] -= step;
        }
      }
    });
  }
}

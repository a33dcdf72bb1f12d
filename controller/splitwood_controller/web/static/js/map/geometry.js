// Points are [x, y], segments are [point, point], and boxes are [centre x, centre y, width, height].

export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export const along = ([a, b], share) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];

export const moved = ([x, y], [dx, dy], length) => [x + dx * length, y + dy * length];

export function normal([a, b]) {
  const length = distance(a, b) || 1;
  return [(a[1] - b[1]) / length, (b[0] - a[0]) / length];
}

export function distanceToSegment(point, [a, b]) {
  const projection = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1]);
  return distance(point, along([a, b], Math.max(0, Math.min(1, projection / distance(a, b) ** 2 || 0))));
}

export const distanceToBox = ([x, y], [u, v, width, height]) =>
  Math.hypot(Math.max(0, Math.abs(x - u) - width / 2), Math.max(0, Math.abs(y - v) - height / 2));

/** How far a box reaches from its centre in a unit `direction`. */
export const reachOf = ([dx, dy], width, height) => (Math.abs(dx) * width + Math.abs(dy) * height) / 2;

/** Whether a segment comes within `margin` of a box: neither axis nor the segment's normal separates them. */
export function touches(segment, [x, y, width, height], margin) {
  const [[ax, ay], [bx, by]] = segment;
  if (Math.abs((ax + bx) / 2 - x) > (Math.abs(ax - bx) + width) / 2 + margin) return false;
  if (Math.abs((ay + by) / 2 - y) > (Math.abs(ay - by) + height) / 2 + margin) return false;
  const across = normal(segment);
  return Math.abs((x - ax) * across[0] + (y - ay) * across[1]) <= reachOf(across, width, height) + margin;
}

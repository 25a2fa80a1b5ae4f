// Points and outlines, in metres.

export const tidy = (value) => Math.round(value * 1000) / 1000 + 0;
export const distance = ([ax, ay], [bx, by]) => Math.hypot(bx - ax, by - ay);
export const plus = ([ax, ay], [bx, by]) => [tidy(ax + bx), tidy(ay + by)];
export const minus = ([ax, ay], [bx, by]) => [ax - bx, ay - by];
export const middle = ([ax, ay], [bx, by]) => [tidy((ax + bx) / 2), tidy((ay + by) / 2)];
export const ends = ([x0, y0, x1, y1]) => [
  [x0, y0],
  [x1, y1],
];
export const corners = ([x0, y0, x1, y1]) => [
  [x0, y0],
  [x1, y0],
  [x1, y1],
  [x0, y1],
];

export function boxOf(points) {
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  return [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
}

export const sides = ([x0, y0, x1, y1]) => [tidy(x1 - x0), tidy(y1 - y0)];
export const beyond = ([x0, y0, x1, y1], [x, y]) => Math.max(x0 - x, x - x1, y0 - y, y - y1);
export const bearing = (from, to) =>
  (Math.round((Math.atan2(to[1] - from[1], to[0] - from[0]) * 180) / Math.PI) + 360) % 360;

export function distanceToLine(point, a, b) {
  const [[dx, dy], [px, py]] = [minus(b, a), minus(point, a)];
  const share = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return Math.hypot(px - share * dx, py - share * dy);
}

export const area = (polygon) =>
  Math.abs(polygon.reduce((sum, [x, y], i) => sum + x * polygon.at(i - 1)[1] - y * polygon.at(i - 1)[0], 0)) /
  2;

export const isRectangle = (polygon) =>
  polygon.length === 4 &&
  polygon.every(([x, y], i) => x === polygon.at(i - 1)[0] || y === polygon.at(i - 1)[1]);

// Moves a point to the nearest of `anchors` within `reach`. Failing that it lines up with one in x or in y, and
// failing that it goes to a grid of `step`. The guides are the lines to the anchors that it lines up with.
export function snapped(point, anchors, reach, step) {
  const nearest = (gap) => anchors.filter((each) => gap(each) <= reach).sort((a, b) => gap(a) - gap(b))[0];
  const anchor = nearest((each) => distance(each, point));
  if (anchor) return { point: [...anchor], guides: [[...anchor, ...anchor]] };
  const lined = [0, 1].map((axis) => nearest((each) => 1.6 * Math.abs(each[axis] - point[axis])));
  const to = lined.map((each, axis) => each?.[axis] ?? tidy(Math.round(point[axis] / step) * step));
  return { point: to, guides: lined.filter(Boolean).map((each) => [...each, ...to]) };
}

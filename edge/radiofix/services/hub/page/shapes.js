// Where to put things on the plan, in metres.

const STEPS = 16;

const edges = (polygon) => polygon.map((corner, index) => [...polygon.at(index - 1), ...corner]);

// Where the polygon's edges cross the level line at y.
const crossings = (polygon, y) =>
  edges(polygon)
    .filter(([, ay, , by]) => ay > y !== by > y)
    .map(([ax, ay, bx, by]) => ax + ((y - ay) * (bx - ax)) / (by - ay));

export const contains = (polygon, x, y) => crossings(polygon, y).filter((at) => at > x).length % 2 === 1;

function clearance(polygon, x, y) {
  const distances = edges(polygon).map(([ax, ay, bx, by]) => {
    const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1);
    const share = Math.min(Math.max(along, 0), 1);
    return Math.hypot(ax + share * (bx - ax) - x, ay + share * (by - ay) - y);
  });
  return Math.min(...distances);
}

function pointsInside(polygon) {
  const [xs, ys] = [0, 1].map((axis) => {
    const values = polygon.map((corner) => corner[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return Array.from({ length: STEPS - 1 }, (_, step) => low + ((step + 1) * (high - low)) / STEPS);
  });
  return xs.flatMap((x) => ys.map((y) => [x, y])).filter(([x, y]) => contains(polygon, x, y));
}

const best = (points, score) =>
  points.map((point) => [score(...point), point]).sort((a, b) => b[0] - a[0])[0]?.[1];

const nearest = (things, x, y) => Math.min(...things.map((thing) => Math.hypot(thing.x - x, thing.y - y)));

// A place well inside the polygon, even an L-shaped one, near its middle and clear of the nodes.
export function labelPlace(polygon, nodes) {
  const points = pointsInside(polygon);
  const middle = [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
  const score = (x, y) =>
    Math.min(clearance(polygon, x, y), 1.7 * nearest(nodes, x, y)) -
    0.05 * Math.hypot(x - middle[0], y - middle[1]);
  const [x, y] = best(points, score) ?? polygon[0];
  const width = 2 * Math.min(...crossings(polygon, y).map((at) => Math.abs(at - x)));
  return { x, y, width, clear: clearance(polygon, x, y) };
}

// The place in any zone that the survey has covered least.
export function leastSurveyed(zones, spots) {
  const inside = zones.flatMap(({ polygon }) =>
    pointsInside(polygon).map(([x, y]) => [x, y, clearance(polygon, x, y)]),
  );
  return best(inside, (x, y, clear) => nearest(spots, x, y) + Math.min(clear, 3) * 2)?.slice(0, 2) ?? null;
}

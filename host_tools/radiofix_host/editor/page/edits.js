// What can be done to a draft. Each function changes its state in place, inside `change` or `preview`.

import { isAimed } from "../hub/drawing.js";
import { contains } from "../hub/shapes.js";
import { freeId } from "./draft.js";
import { area, bearing, boxOf, corners, ends, isRectangle, middle, plus, sides, tidy } from "./geometry.js";

export const RADIOS = { wifi: "WiFi", ble: "Bluetooth", rfid: "RFID", mmwave: "mmWave" };
export const SHORTEST_SIDE_M = 0.1;
const STEMS = { wifi: "node", ble: "node", rfid: "reader/", mmwave: "station" };
const NODE_HEIGHT_M = 2.5;
const STOREY_M = 3;

export const kindOf = (node) => node.kind ?? "wifi";

export function pointsOf(draft, selection) {
  const thing = draft.thing(selection);
  const points = {
    node: () => [thing.position.slice(0, 2)],
    zone: () => thing.polygon,
    wall: ends,
    bounds: corners,
  };
  return points[selection.type](thing);
}

function setPoints(draft, selection, points) {
  const thing = draft.thing(selection);
  if (selection.type === "node") thing.position.splice(0, 2, ...points[0]);
  else if (selection.type === "zone") thing.polygon = points;
  else thing.splice(0, 4, ...(selection.type === "wall" ? points.flat() : boxOf(points)));
}

// The whole of it, or only its handle. A rectangle stays one.
export function move(draft, selection, by) {
  const points = pointsOf(draft, selection);
  const held = points[selection.handle];
  if (!held)
    return setPoints(
      draft,
      selection,
      points.map((point) => plus(point, by)),
    );
  const [to, square] = [plus(held, by), isRectangle(points)];
  const follows = (point, axis) => point === held || (square && point[axis] === held[axis]);
  const moved = points.map((point) => point.map((value, axis) => (follows(point, axis) ? to[axis] : value)));
  if (!square || Math.min(...sides(boxOf(moved))) >= SHORTEST_SIDE_M) setPoints(draft, selection, moved);
}

export function remove(draft, selection) {
  const { type, index, handle } = selection;
  const polygon = type === "zone" ? draft.thing(selection).polygon : [];
  if (handle !== undefined && polygon.length > 3) polygon.splice(handle, 1);
  else draft.listOf(type)?.splice(index, 1);
  draft.selection = null;
}

// It is named, and as high, as the last of its radio.
export function addNode(draft, kind, point) {
  const own = draft.state.nodes.filter((node) => kindOf(node) === kind);
  const stem = own.at(-1)?.id.match(/^(.*?)\d+$/)?.[1] ?? STEMS[kind];
  const node = draft.newEntry(freeId(stem, draft.state.nodes, own.length + 1));
  if (kind !== "wifi") node.kind = kind;
  node.position = [...point, own.at(-1)?.position[2] ?? NODE_HEIGHT_M];
  if (isAimed(node)) node.azimuth = bearing(point, middle(...ends(draft.floor.bounds)));
  if (kind === "rfid") node.downtilt = own.at(-1)?.downtilt ?? 20;
  draft.selection = { type: "node", index: draft.state.nodes.push(node) - 1 };
}

// A place belongs to the first zone that holds it, so a zone inside a larger one goes before that.
export function addZone(draft, polygon) {
  const { zones, floors } = draft.state;
  const centre = middle(...ends(boxOf(polygon)));
  const outer = draft
    .zones()
    .find((zone) => area(zone.polygon) > area(polygon) && contains(zone.polygon, ...centre));
  const index = outer ? zones.indexOf(outer) : zones.length;
  zones.splice(index, 0, { ...draft.newEntry(freeId("zone ", [...zones, ...floors])), polygon });
  draft.selection = { type: "zone", index };
}

// Takes each point of this floor's drawing to `to(point)`.
export function transform(draft, to) {
  const { floor } = draft;
  const box = (each) => ends(each).flatMap(to).map(tidy);
  [floor.bounds, floor.walls] = [box(floor.bounds), floor.walls.map(box)];
  for (const zone of draft.zones()) zone.polygon = zone.polygon.map((corner) => to(corner).map(tidy));
  for (const node of draft.nodes()) node.position.splice(0, 2, ...to(node.position).map(tidy));
}

export function movePicture({ picture }, by) {
  if (picture) picture.bounds = ends(picture.bounds).flatMap((corner) => plus(corner, by));
}

// A new site's lower left corner becomes 0, 0. Gives how far everything moved for that.
export function setBounds(draft, bounds) {
  const by = draft.floor.unbounded ? [-bounds[0], -bounds[1]] : [0, 0];
  draft.floor.bounds = bounds;
  if (draft.floor.unbounded) {
    transform(draft, (point) => plus(point, by));
    movePicture(draft.floor, by);
  }
  delete draft.floor.unbounded;
  return by;
}

export function renameFloor(draft, floor, id) {
  for (const thing of [...draft.nodes(floor), ...draft.zones(floor)]) thing.floor = id;
  floor.id = id;
}

export function addFloor(draft) {
  const { floors, zones } = draft.state;
  const [top, below] = draft.rising.reverse();
  const taken = zones.some(({ id }) => id === "ground");
  renameFloor(draft, top, top.id || (taken ? freeId("floor ", zones, 0) : "ground"));
  floors.push({
    source: null,
    id: freeId("floor ", [...floors, ...zones], floors.length),
    elevation: tidy(top.elevation + (below ? top.elevation - below.elevation : STOREY_M)),
    bounds: [...top.bounds],
    walls: [],
    picture: null,
  });
  [draft.storey, draft.selection] = [floors.length - 1, null];
}

export function clearFloor(draft) {
  const gone = new Set([...draft.nodes(), ...draft.zones()]);
  for (const key of ["nodes", "zones"])
    draft.state[key] = draft.state[key].filter((thing) => !gone.has(thing));
  [draft.floor.walls, draft.selection] = [[], null];
}

export function removeFloor(draft) {
  clearFloor(draft);
  draft.state.floors.splice(draft.storey, 1);
  draft.storey = Math.max(draft.storey - 1, 0);
}

// `entries` are all of this floor's enabled nodes of one radio. Those that it had keep their other keys.
export function replaceNodes(draft, kind, entries) {
  const waiting = new Map(entries.map((entry) => [entry.id, entry]));
  const own = new Set(draft.nodes().filter((node) => kindOf(node) === kind && node.enabled !== false));
  draft.state.nodes = draft.state.nodes.flatMap((node) => {
    if (!own.has(node)) return [node];
    const { position, azimuth, downtilt } = waiting.get(node.id.normalize()) ?? {};
    return waiting.delete(node.id.normalize())
      ? [{ ...node, position, ...(isAimed(node) && { azimuth, downtilt }) }]
      : [];
  });
  draft.state.nodes.push(...[...waiting.values()].map((entry) => ({ source: null, ...entry })));
  draft.selection = null;
}

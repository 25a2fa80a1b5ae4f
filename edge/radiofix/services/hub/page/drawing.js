// Draws one floor, for the hub's page and for the editor. It is laid out in pixels, so that text and marks
// keep their size at any zoom. floor.css styles it.
//
// A floor is { bounds, walls, zones: [{ id, polygon }], nodes: [{ id, position, kind, azimuth }], picture },
// in metres. A picture is { url, bounds }, or null.

import { svg } from "./dom.js";
import { labelPlace } from "./shapes.js";

const AIMED = new Set(["rfid", "mmwave"]);
export const isAimed = (node) => AIMED.has(node.kind);

// Turns metres into pixels. `left` and `top` are the metres at the drawing's top left corner.
export class View {
  constructor(left, top, scale) {
    Object.assign(this, { left, top, scale });
  }

  x = (x) => (x - this.left) * this.scale;
  y = (y) => (this.top - y) * this.scale;
  point = ([x, y]) => `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`;
  at = (x, y) => `translate(${this.point([x, y])})`;
  metres = (across, down) => [this.left + across / this.scale, this.top - down / this.scale];
  box = ([x0, y0, x1, y1]) => ({
    x: this.x(x0),
    y: this.y(y1),
    width: (x1 - x0) * this.scale,
    height: (y1 - y0) * this.scale,
  });
}

// Gives the layers, to be stacked in this order. `zones` and `nodes` are in the floor's own order.
export function drawFloor(floor, view, small = false) {
  const box = view.box(floor.bounds);
  const edge = { ...box, rx: floor.walls.length || floor.picture ? 0 : 10 };
  const places = floor.nodes.map(({ position: [x, y] }) => ({ x, y }));
  const zones = floor.zones.map(({ id, polygon }) => ({
    shape: svg("polygon", { class: "zone", points: polygon.map(view.point).join(" ") }, svg("title", {}, id)),
    ...zoneLabel(id, labelPlace(polygon, places), view, small),
  }));
  const hatch = { id: "hatch", width: 8, height: 8, patternUnits: "userSpaceOnUse" };
  const definitions = svg(
    "defs",
    {},
    svg("pattern", { ...hatch, patternTransform: "rotate(45)" }, svg("path", { d: "M1 0V8" })),
    svg("clipPath", { id: "inside" }, svg("rect", edge)),
  );
  return {
    ground: [definitions, svg("rect", { class: "ground", ...edge })],
    // The first zone that holds a point has it, so it is drawn on top.
    areas: svg("g", { "clip-path": "url(#inside)" }, ...zones.map((zone) => zone.shape).reverse()),
    lines: [svg("rect", { class: "outline", ...edge }), drawWalls(floor.walls, view)],
    zones,
    nodes: floor.nodes.map((node) => nodeMark(node, view, box)),
  };
}

// As an <image>, an SVG file runs no script and loads nothing. Give the last element again to spare a reload.
export function drawPicture(picture, view, image = svg("image", { class: "picture" })) {
  if (picture && image.getAttribute("href") !== picture.url) image.setAttribute("href", picture.url);
  const place = picture ? view.box(picture.bounds) : { width: 0, height: 0 };
  for (const [name, value] of Object.entries({ ...place, preserveAspectRatio: "none" }))
    image.setAttribute(name, value);
  return image;
}

export function drawWalls(walls, view, kind = "walls") {
  const d = walls.map((wall) => `M${view.point(wall)}L${view.point(wall.slice(2))}`).join("");
  return svg("path", { class: kind, d });
}

// Shades equal cells that tile `bounds`. The values go row by row from the lowest y, and `colour` turns one
// into [red, green, blue, alpha], each from 0 to 255. Paths need no permission from the page's policy.
export function drawShading({ bounds, columns, values }, colour, view) {
  const rows = values.length / columns;
  const paths = new Map();
  values.forEach((value, index) => {
    const [red, green, blue, alpha] = colour(value).map(Math.round);
    if (!alpha) return;
    const fill = `rgb(${red} ${green} ${blue} / ${(alpha / 255).toFixed(2)})`;
    paths.set(fill, `${paths.get(fill) ?? ""}M${index % columns} ${Math.floor(index / columns)}h1v1h-1z`);
  });
  const cells = [...paths].map(([fill, d]) => svg("path", { fill, d }));
  const group = svg("g", { class: "shading", "shape-rendering": "crispEdges" }, ...cells);
  group.fitTo = (view) => {
    const { x, y, width, height } = view.box(bounds);
    group.setAttribute("transform", `matrix(${width / columns} 0 0 ${-height / rows} ${x} ${y + height})`);
    return group;
  };
  return group.fitTo(view);
}

function nodeMark(node, view, box) {
  const [x, y] = node.position;
  const side = view.x(x) < box.x + 30 ? 1 : view.x(x) > box.x + box.width - 30 ? -1 : 0;
  const place = {
    x: 6 * side,
    y: view.y(y) > box.y + box.height - 24 ? -12 : 21,
    "text-anchor": ["end", "middle", "start"][side + 1],
  };
  const beam = { class: "beam", d: "M0 0L24-11A26 26 0 0 1 24 11z", transform: `rotate(${-node.azimuth})` };
  return svg(
    "g",
    { class: "node", transform: view.at(x, y) },
    svg("title", {}, node.id),
    ...(isAimed(node) && "azimuth" in node ? [svg("path", beam)] : []),
    svg("rect", { x: -5.5, y: -5.5, width: 11, height: 11, rx: 2.5, transform: "rotate(45)" }),
    svg("text", place, node.id),
  );
}

// `count` is a text for a large number above the name, and `box` is the room that it takes.
function zoneLabel(id, { x, y, clear, width }, view, small) {
  const room = clear * view.scale;
  const size = Math.min(Math.max(room * 0.5, 11), 36);
  const named = room > 15;
  const count = svg("text", { class: "count", "font-size": size, y: size * 0.36 - (named ? 7 : 0) });
  const label = svg("g", { class: "zone-label", transform: view.at(x, y) }, count);
  const name = shortened(id, (width * view.scale - 8) / (small ? 6 : 7.2));
  if (named) label.append(svg("text", { class: "label", y: size * 0.46 + 7 }, name));
  const box = { x: view.x(x), y: view.y(y) - (named ? 7 : 0), width: size * 1.3, height: size * 0.8 };
  return { label, count, box };
}

// To about the width of `most` Latin letters. Chinese, Japanese and Korean ones are twice as wide.
function shortened(name, most) {
  const letters = [...name];
  const width = () => letters.reduce((sum, letter) => sum + (letter >= "\u2e80" ? 2 : 1), 0);
  if (width() <= most) return name;
  while (letters.length && width() > most - 1) letters.pop();
  return letters.length > 1 ? `${letters.join("")}…` : "";
}

// Draws the draft's floor with the hub's drawing code, and keeps the view of it.

import { byId, roundUp, setText, svg } from "../hub/dom.js";
import { drawFloor, drawPicture, drawShading, drawWalls, View } from "../hub/drawing.js";
import { beyond, boxOf, corners, ends, sides } from "./geometry.js";

const MARGIN_PX = 26;
const [LEAST_SCALE, MOST_SCALE] = [0.1, 2000];

export class Board {
  element = byId("floor");
  view = new View(0, 0, 1);
  // Gives what the tool draws on top.
  overlay = () => [];
  // For each zone's id, a large text to show in it.
  labels = new Map();
  #draft;
  #fitted = true;
  #frame = 0;
  #shading = null;
  #picture = svg("image", { class: "picture" });
  #layers = Object.fromEntries(["ground", "shading", "drawing", "overlay"].map((name) => [name, svg("g")]));

  constructor(draft) {
    this.#draft = draft;
    const { ground, ...above } = this.#layers;
    this.element.replaceChildren(ground, this.#picture, ...Object.values(above));
    new ResizeObserver(() => (this.#fitted ? this.fit() : this.draw())).observe(byId("sheet"));
  }

  get size() {
    return [byId("sheet").clientWidth, byId("sheet").clientHeight];
  }

  // To the bounds and nodes, or to the whole plan while that is still to be scaled, lined up or bounded.
  fit(wholePlan = false) {
    const { bounds, picture, unbounded } = this.#draft.floor;
    const alone = picture && (unbounded || picture.unscaled);
    const near = this.#draft
      .nodes()
      .map((node) => node.position)
      .filter((at) => beyond(bounds, at) < Math.max(...sides(bounds)));
    const shown = [...ends(bounds), ...near, ...(wholePlan && picture ? ends(picture.bounds) : [])];
    const [x0, y0, x1, y1] = alone ? picture.bounds : boxOf(shown);
    const [width, height] = this.size;
    const scale = Math.min((width - 2 * MARGIN_PX) / (x1 - x0), (height - 2 * MARGIN_PX) / (y1 - y0));
    this.view = new View((x0 + x1 - width / scale) / 2, (y0 + y1 + height / scale) / 2, scale);
    this.#fitted = true;
    this.draw();
  }

  // Keeps the place under the pixel `at` where it is.
  zoom(factor, at = this.size.map((side) => side / 2)) {
    const [x, y] = this.view.metres(...at);
    const scale = Math.min(Math.max(this.view.scale * factor, LEAST_SCALE), MOST_SCALE);
    this.view = new View(x - at[0] / scale, y + at[1] / scale, scale);
    this.pan([0, 0]);
  }

  // Moves the view by metres.
  pan([x, y]) {
    this.view = new View(this.view.left + x, this.view.top + y, this.view.scale);
    this.#fitted = false;
    this.draw();
  }

  reveal([x, y]) {
    const [width, height] = this.size;
    const past = (at, side) =>
      (Math.min(at - MARGIN_PX, 0) + Math.max(at + MARGIN_PX - side, 0)) / this.view.scale;
    const by = [past(this.view.x(x), width), -past(this.view.y(y), height)];
    if (by.some((each) => Math.abs(each) > 1e-6)) this.pan(by);
  }

  // Takes the server's shading, or null.
  shade(cells) {
    this.#shading = cells && drawShading(cells, (index) => [...cells.colours[index], 255], this.view);
    this.#layers.shading.replaceChildren(...(cells ? [this.#shading] : []));
  }

  // At the next frame, however often it is asked for.
  draw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#drawFloor();
      this.drawOverlay();
      this.#drawScale();
    });
  }

  drawOverlay() {
    this.#layers.overlay.replaceChildren(...this.overlay(this.view));
  }

  #drawFloor() {
    const [{ view }, draft] = [this, this.#draft];
    const { floor, neighbour } = draft;
    const [nodes, zones] = [draft.nodes().map((node) => ({ azimuth: 0, ...node })), draft.zones()];
    const small = Math.max(...sides(floor.bounds)) * view.scale < 300;
    const drawn = drawFloor({ ...floor, nodes, zones }, view, small);
    drawn.areas.removeAttribute("clip-path");
    nodes.forEach((node, index) => drawn.nodes[index].classList.toggle("off", node.enabled === false));
    zones.forEach(({ id }, index) =>
      setText(drawn.zones[index].count, this.labels.get(id.normalize()) ?? ""),
    );
    const [outline, walls] = drawn.lines;
    outline.setAttribute("rx", 0);
    drawPicture(floor.picture?.url ? floor.picture : null, view, this.#picture);
    this.#shading?.fitTo(view);
    this.element.classList.toggle("small", small);
    this.element.classList.toggle("has-background", Boolean(floor.picture?.url));
    this.element.classList.toggle("unscaled", Boolean(floor.picture?.unscaled));
    this.#layers.ground.replaceChildren(...(floor.picture?.url ? [] : [this.#grid()]));
    this.#layers.drawing.replaceChildren(
      ...(neighbour ? [drawWalls([...outlineOf(neighbour.bounds), ...neighbour.walls], view, "ghost")] : []),
      drawn.areas,
      ...(floor.unbounded ? [] : [outline]),
      walls,
      ...drawn.zones.map((zone) => zone.label),
      ...drawn.nodes,
    );
  }

  #grid() {
    const [step, [x0, y1], [x1, y0]] = [
      this.#scaleStep,
      this.view.metres(0, 0),
      this.view.metres(...this.size),
    ];
    const lines = [];
    for (let x = Math.ceil(x0 / step) * step; x < x1; x += step) lines.push([x, y0, x, y1]);
    for (let y = Math.ceil(y0 / step) * step; y < y1; y += step) lines.push([x0, y, x1, y]);
    return drawWalls(lines, this.view, "grid");
  }

  get #scaleStep() {
    return roundUp(24 / this.view.scale);
  }

  #drawScale() {
    const known = !this.#draft.floor.picture?.unscaled;
    byId("scale-bar").style.width = `${known * this.#scaleStep * this.view.scale}px`;
    setText(byId("scale-text"), known ? `${Number(this.#scaleStep.toPrecision(1))} m` : "no scale yet");
  }
}

const outlineOf = (box) => corners(box).map((corner, index, all) => [...all.at(index - 1), ...corner]);

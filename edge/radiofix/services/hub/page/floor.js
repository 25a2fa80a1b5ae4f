// The page's floor plan: one floor at a time, with its counts, devices and survey.

import { DeviceMarks } from "./devices.js";
import { byId, roundUp, setText, svg, whole } from "./dom.js";
import { drawFloor, drawPicture, drawShading, View } from "./drawing.js";

const MAX_ZOOM = 12;

export class Floor {
  onTap = () => {};
  #zoom = 1;
  #laidOutWidth = 0;
  #live = null;
  #survey = { spots: [], next: null, device: null };
  #shading = null;
  // The keyboard's place on the floor, in metres.
  #aim = null;

  constructor(floor, countsPeople) {
    this.counted = countsPeople;
    this.element = byId("floor");
    byId("zoom-in").onclick = () => this.zoomTo(this.#zoom * 1.6);
    byId("zoom-out").onclick = () => this.zoomTo(this.#zoom / 1.6);
    this.element.onclick = (event) => this.#tapped(event);
    this.element.onkeydown = (event) => this.#pressed(event);
    this.element.onblur = () => this.#aimAt(null);
    new ResizeObserver(() => {
      if (byId("viewport").offsetWidth !== this.#laidOutWidth) requestAnimationFrame(() => this.#layOut());
    }).observe(byId("viewport").parentElement);
    this.show(floor);
  }

  // Takes a floor as drawing.js does, with its `id`.
  show(floor) {
    const [x0, y0, x1, y1] = floor.bounds;
    // Nodes may lie outside the bounds, but a far one must not shrink the floor to a dot.
    const reach = 0.25 * Math.max(x1 - x0, y1 - y0);
    const clamp = (value, low, high) => Math.min(Math.max(value, low - reach), high + reach);
    const nodes = floor.nodes.map((node) => ({
      ...node,
      position: [clamp(node.position[0], x0, x1), clamp(node.position[1], y0, y1)],
    }));
    this.shown = { ...floor, nodes };
    const [xs, ys] = [0, 1].map((axis) => nodes.map((node) => node.position[axis]));
    this.extent = [Math.min(x0, ...xs), Math.min(y0, ...ys), Math.max(x1, ...xs), Math.max(y1, ...ys)];
    this.#layOut();
  }

  // Takes what drawShading does, or null. The zones' own shades give way to it.
  shade(cells, colour) {
    this.#shading = cells && drawShading(cells, colour, this.view);
    this.element.classList.toggle("shaded", Boolean(cells));
    this.#draw();
  }

  zoomTo(zoom) {
    const view = byId("viewport");
    const across = (view.scrollLeft + view.clientWidth / 2) / view.scrollWidth;
    const down = (view.scrollTop + view.clientHeight / 2) / view.scrollHeight;
    this.#zoom = Math.min(Math.max(zoom, 1), MAX_ZOOM);
    this.#layOut();
    view.scrollTo(
      across * view.scrollWidth - view.clientWidth / 2,
      down * view.scrollHeight - view.clientHeight / 2,
    );
  }

  // On a phone a wide floor is too small to tap on.
  zoomForTapping() {
    this.zoomTo(
      innerWidth > 900 ? this.#zoom : (this.#zoom * 0.42 * innerHeight) / this.element.clientHeight,
    );
  }

  update(live, fullShade) {
    this.#live = [live, fullShade];
    this.shown.zones.forEach(({ id }, index) => {
      const { shape, count } = this.zones[index];
      const zone = live.zones.find((each) => each.id === id) ?? { people: null };
      const unwatched = zone.people === null && this.counted;
      const share = Math.min((zone.people ?? 0) / fullShade, 1);
      shape.classList.toggle("unwatched", unwatched);
      shape.classList.toggle("full", Boolean(zone.over_capacity));
      shape.style.fillOpacity = unwatched ? 1 : (0.06 + 0.66 * share) * (this.shown.picture ? 0.6 : 1);
      setText(count, zone.people === null && !unwatched ? "" : whole(zone.people));
    });
    this.shown.nodes.forEach(({ id }, index) => {
      const node = live.nodes.find((each) => each.id === id) ?? {};
      const tone = !node.online ? "bad" : node.problem || node.fault ? "warn" : "";
      this.marks[index].setAttribute("class", `node ${tone}`);
    });
    const only = this.#survey.device;
    this.devices.show(
      live.devices.filter(({ id, floor }) => (only ?? id) === id && (!floor || floor === this.shown.id)),
      live.time,
    );
  }

  showSurvey(spots, next, device) {
    const changed = JSON.stringify({ spots, next, device }) !== JSON.stringify(this.#survey);
    this.#survey = { spots, next, device };
    if (changed) this.#drawSurvey();
  }

  #layOut() {
    const view = byId("viewport");
    const [width, depth] = [this.extent[2] - this.extent[0], this.extent[3] - this.extent[1]];
    this.#laidOutWidth = view.offsetWidth;
    const room = [view.offsetWidth, Math.max(innerHeight * (innerWidth > 900 ? 0.64 : 0.5), 260)];
    this.margin = innerWidth > 900 ? 14 : 10;
    const fit = Math.min((room[0] - 2 * this.margin - 1) / width, (room[1] - 2 * this.margin - 1) / depth);
    this.scale = fit * this.#zoom;
    const edge = this.margin / this.scale;
    this.view = new View(this.extent[0] - edge, this.extent[3] + edge, this.scale);
    view.style.maxHeight = this.#zoom > 1 ? `${room[1]}px` : "";
    this.element.setAttribute("width", Math.floor(width * this.scale + 2 * this.margin));
    this.element.setAttribute("height", Math.floor(depth * this.scale + 2 * this.margin));
    this.element.classList.toggle("small", Math.max(width, depth) * this.scale < 480);
    this.element.classList.toggle("many-nodes", this.shown.nodes.length > 24 * this.#zoom);
    this.element.classList.toggle("has-background", Boolean(this.shown.picture));
    byId("zoom-out").disabled = this.#zoom === 1;
    byId("zoom-in").disabled = this.#zoom === MAX_ZOOM;
    const metres = roundUp((innerWidth > 900 ? 50 : 24) / this.scale);
    byId("scale-bar").style.width = `${metres * this.scale}px`;
    setText(byId("scale-text"), `${Number(metres.toPrecision(1))} m`);
    this.#draw();
  }

  #draw() {
    const { shown, view } = this;
    const layers = drawFloor(shown, view, this.element.classList.contains("small"));
    [this.zones, this.marks] = [layers.zones, layers.nodes];
    const counts = this.counted ? this.zones.map((zone) => zone.box) : [];
    this.devices = new DeviceMarks(view.x, view.y, this.scale, view.box(shown.bounds), counts);
    this.surveyLayer = svg("g");
    this.element.replaceChildren(
      ...layers.ground,
      ...(shown.picture ? [drawPicture(shown.picture, view)] : []),
      ...(this.#shading ? [this.#shading.fitTo(view)] : []),
      layers.areas,
      this.devices.circles,
      ...layers.lines,
      ...this.zones.map((zone) => zone.label),
      ...this.marks,
      this.devices.points,
      this.surveyLayer,
    );
    this.#drawSurvey();
    if (this.#live) this.update(...this.#live);
  }

  #drawSurvey() {
    const { spots, next } = this.#survey;
    this.surveyLayer.replaceChildren(
      ...(next ? [svg("circle", { class: "next-spot", r: 14, transform: this.view.at(...next) })] : []),
      ...(this.#aim
        ? [svg("path", { class: "aim", d: "M-12 0H12M0-12V12", transform: this.view.at(...this.#aim) })]
        : []),
      ...spots.map(({ x, y, recording, heard }, index) =>
        svg(
          "g",
          { class: `spot ${recording || heard ? "" : "unheard"}`, transform: this.view.at(x, y) },
          ...(recording ? [svg("circle", { class: "pulse", r: 11 })] : []),
          svg("circle", { r: 11 }),
          svg("text", { y: 4 }, index + 1),
        ),
      ),
    );
  }

  // In a survey the arrow keys move a cross, and Enter taps where it is.
  #pressed(event) {
    if (this.#survey.device === null) return;
    const [x0, y0, x1, y1] = this.shown.bounds;
    const [x, y] = this.#aim ?? [(x0 + x1) / 2, (y0 + y1) / 2];
    const step = (event.shiftKey ? 40 : 8) / this.scale;
    const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] }[event.key];
    const within = (value, low, high) => Math.min(Math.max(value, low), high);
    if (move) this.#aimAt([within(x + move[0] * step, x0, x1), within(y + move[1] * step, y0, y1)]);
    else if (event.key === "Enter" && this.#aim) this.onTap(x, y, this.shown.id);
    else return;
    event.preventDefault();
  }

  #aimAt(place) {
    this.#aim = place;
    this.#drawSurvey();
    this.surveyLayer.querySelector(".aim")?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  #tapped(event) {
    const corner = this.element.getBoundingClientRect();
    const [x, y] = this.view.metres(event.clientX - corner.left, event.clientY - corner.top);
    const [x0, y0, x1, y1] = this.shown.bounds;
    if (x >= x0 && x <= x1 && y >= y0 && y <= y1) this.onTap(x, y, this.shown.id);
  }
}

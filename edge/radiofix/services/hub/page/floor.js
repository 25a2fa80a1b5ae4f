// The floor plan. It is laid out in pixels, so that text and marks keep their size at any zoom.

import { DeviceMarks } from "./devices.js";
import { byId, roundUp, setText, svg, whole } from "./dom.js";
import { contains, labelPlace } from "./shapes.js";

const MAX_ZOOM = 12;

export class Floor {
  onTap = () => {};
  #zoom = 1;
  #laidOutWidth = 0;
  #live = null;
  #survey = { spots: [], next: null, device: null };

  constructor(site) {
    this.site = site;
    this.counted = site.nodes.some((node) => node.kind === "wifi");
    this.element = byId("floor");
    const [x0, y0, x1, y1] = site.bounds;
    // Nodes may lie outside the bounds, but a far one must not shrink the floor to a dot.
    const reach = 0.25 * Math.max(x1 - x0, y1 - y0);
    const clamp = (value, low, high) => Math.min(Math.max(value, low - reach), high + reach);
    this.nodes = site.nodes.map(({ id, position: [x, y] }) => ({
      id,
      x: clamp(x, x0, x1),
      y: clamp(y, y0, y1),
    }));
    const [xs, ys] = [
      [x0, x1, ...this.nodes.map((n) => n.x)],
      [y0, y1, ...this.nodes.map((n) => n.y)],
    ];
    this.extent = [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
    this.places = site.zones.map((zone) => labelPlace(zone.polygon, this.nodes));
    byId("zoom-in").onclick = () => this.zoomTo(this.#zoom * 1.6);
    byId("zoom-out").onclick = () => this.zoomTo(this.#zoom / 1.6);
    this.element.onclick = (event) => this.#tapped(event);
    new ResizeObserver(() => {
      if (byId("viewport").offsetWidth !== this.#laidOutWidth) requestAnimationFrame(() => this.#layOut());
    }).observe(byId("viewport").parentElement);
    this.#layOut();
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
    live.zones.forEach((zone, index) => {
      const { shape, count } = this.zones[index];
      const unwatched = zone.people === null && this.counted;
      const share = Math.min((zone.people ?? 0) / fullShade, 1);
      shape.classList.toggle("unwatched", unwatched);
      shape.style.fillOpacity = unwatched ? 1 : (0.06 + 0.66 * share) * (this.site.background ? 0.6 : 1);
      setText(count, zone.people === null && !unwatched ? "" : whole(zone.people));
    });
    live.nodes.forEach((node, index) => {
      this.marks[index].setAttribute("class", `node ${!node.online ? "bad" : node.problem ? "warn" : ""}`);
    });
    const only = this.#survey.device;
    this.devices.show(
      live.devices.filter((device) => only === null || device.id === only),
      live.time,
    );
  }

  showSurvey(spots, next, device) {
    const changed = JSON.stringify({ spots, next, device }) !== JSON.stringify(this.#survey);
    this.#survey = { spots, next, device };
    if (changed) this.#drawSurvey();
  }

  #x = (x) => this.margin + (x - this.extent[0]) * this.scale;
  #y = (y) => this.margin + (this.extent[3] - y) * this.scale;
  #at = (x, y) => `translate(${this.#x(x).toFixed(1)} ${this.#y(y).toFixed(1)})`;

  #layOut() {
    const view = byId("viewport");
    const [width, depth] = [this.extent[2] - this.extent[0], this.extent[3] - this.extent[1]];
    this.#laidOutWidth = view.offsetWidth;
    const room = [view.offsetWidth, Math.max(innerHeight * (innerWidth > 900 ? 0.64 : 0.5), 260)];
    this.margin = innerWidth > 900 ? 14 : 10;
    const fit = Math.min((room[0] - 2 * this.margin - 1) / width, (room[1] - 2 * this.margin - 1) / depth);
    this.scale = fit * this.#zoom;
    view.style.maxHeight = this.#zoom > 1 ? `${room[1]}px` : "";
    this.element.setAttribute("width", Math.floor(width * this.scale + 2 * this.margin));
    this.element.setAttribute("height", Math.floor(depth * this.scale + 2 * this.margin));
    this.element.classList.toggle("small", Math.max(width, depth) * this.scale < 480);
    this.element.classList.toggle("many-nodes", this.nodes.length > 24 * this.#zoom);
    this.element.classList.toggle("has-background", this.site.background);
    byId("zoom-out").disabled = this.#zoom === 1;
    byId("zoom-in").disabled = this.#zoom === MAX_ZOOM;
    const metres = roundUp((innerWidth > 900 ? 50 : 24) / this.scale);
    byId("scale-bar").style.width = `${metres * this.scale}px`;
    setText(byId("scale-text"), `${Number(metres.toPrecision(1))} m`);
    this.#draw();
  }

  #draw() {
    const { site } = this;
    const [x0, y0, x1, y1] = site.bounds;
    const box = {
      x: this.#x(x0),
      y: this.#y(y1),
      width: (x1 - x0) * this.scale,
      height: (y1 - y0) * this.scale,
    };
    const point = (x, y) => `${this.#x(x).toFixed(1)},${this.#y(y).toFixed(1)}`;
    const hatch = {
      id: "hatch",
      width: 8,
      height: 8,
      patternUnits: "userSpaceOnUse",
      patternTransform: "rotate(45)",
    };
    const corners = { rx: site.walls.length || site.background ? 0 : 10 };
    this.zones = site.zones.map((zone, index) => {
      const points = zone.polygon.map(([x, y]) => point(x, y)).join(" ");
      return {
        shape: svg("polygon", { class: "zone", points }, svg("title", {}, zone.id)),
        ...this.#label(zone, this.places[index]),
      };
    });
    this.marks = this.nodes.map(({ id, x, y }) => {
      const mark = svg("rect", { x: -5.5, y: -5.5, width: 11, height: 11, rx: 2.5, transform: "rotate(45)" });
      const side = this.#x(x) < box.x + 30 ? 1 : this.#x(x) > box.x + box.width - 30 ? -1 : 0;
      const place = {
        x: 6 * side,
        y: this.#y(y) > box.y + box.height - 24 ? -12 : 21,
        "text-anchor": ["end", "middle", "start"][side + 1],
      };
      const name = svg("text", place, id);
      return svg("g", { class: "node", transform: this.#at(x, y) }, svg("title", {}, id), mark, name);
    });
    const counts = this.zones.map((zone) => zone.box);
    this.devices = new DeviceMarks(this.#x, this.#y, this.scale, box, this.counted ? counts : []);
    this.surveyLayer = svg("g");
    this.element.replaceChildren(
      svg(
        "defs",
        {},
        svg("pattern", hatch, svg("path", { d: "M1 0V8" })),
        svg("clipPath", { id: "inside" }, svg("rect", { ...box, ...corners })),
      ),
      svg("rect", { class: "ground", ...box, ...corners }),
      ...(site.background ? [svg("image", { href: "background", preserveAspectRatio: "none", ...box })] : []),
      // The first zone that holds a point has it, so it is drawn on top.
      svg("g", { "clip-path": "url(#inside)" }, ...this.zones.map((zone) => zone.shape).reverse()),
      this.devices.circles,
      svg("rect", { class: "outline", ...box, ...corners }),
      svg("path", {
        class: "walls",
        d: site.walls.map(([ax, ay, bx, by]) => `M${point(ax, ay)}L${point(bx, by)}`).join(""),
      }),
      ...this.zones.map((zone) => zone.label),
      ...this.marks,
      this.devices.points,
      this.surveyLayer,
    );
    this.#drawSurvey();
    if (this.#live) this.update(...this.#live);
  }

  #label(zone, { x, y, clear, width }) {
    const room = clear * this.scale;
    const size = Math.min(Math.max(room * 0.5, 11), 36);
    const letters = [...zone.id];
    const most = Math.floor((width * this.scale - 8) / (this.element.classList.contains("small") ? 6 : 7.2));
    const name = letters.length <= most ? zone.id : most > 2 ? `${letters.slice(0, most - 1).join("")}…` : "";
    const named = room > 15;
    const count = svg("text", { class: "count", "font-size": size, y: size * 0.36 - (named ? 7 : 0) });
    const label = svg("g", { class: "zone-label", transform: this.#at(x, y) }, count);
    if (named) label.append(svg("text", { class: "label", y: size * 0.46 + 7 }, name));
    const box = { x: this.#x(x), y: this.#y(y) - (named ? 7 : 0), width: size * 1.3, height: size * 0.8 };
    return { label, count, box };
  }

  #drawSurvey() {
    const { spots, next } = this.#survey;
    this.surveyLayer.replaceChildren(
      ...(next ? [svg("circle", { class: "next-spot", r: 14, transform: this.#at(...next) })] : []),
      ...spots.map(({ x, y, recording, heard }, index) =>
        svg(
          "g",
          { class: `spot ${recording || heard ? "" : "unheard"}`, transform: this.#at(x, y) },
          ...(recording ? [svg("circle", { class: "pulse", r: 11 })] : []),
          svg("circle", { r: 11 }),
          svg("text", { y: 4 }, index + 1),
        ),
      ),
    );
  }

  #tapped(event) {
    const corner = this.element.getBoundingClientRect();
    const x = this.extent[0] + (event.clientX - corner.left - this.margin) / this.scale;
    const y = this.extent[3] - (event.clientY - corner.top - this.margin) / this.scale;
    const [x0, y0, x1, y1] = this.site.bounds;
    if (
      contains(
        [
          [x0, y0],
          [x1, y0],
          [x1, y1],
          [x0, y1],
        ],
        x,
        y,
      )
    )
      this.onTap(x, y);
  }
}

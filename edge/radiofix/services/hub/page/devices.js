// Enrolled devices and tags on the plan: a point, a name, and the circle that holds it nine times in ten.

import { shortName, svg } from "./dom.js";

const STALE_S = 60;
const [NAME_WIDTH, NAME_HEIGHT] = [84, 14];

const overlap = (a, b) =>
  Math.abs(a.x - b.x) < (a.width + b.width) / 2 && Math.abs(a.y - b.y) < (a.height + b.height) / 2;

export class DeviceMarks {
  circles = svg("g", { "clip-path": "url(#inside)" });
  points = svg("g");
  #marks = new Map();

  // x and y turn metres into pixels. Names stay in the `floor` box, and off the boxes centred as in `counts`.
  constructor(x, y, scale, floor, counts) {
    Object.assign(this, { x, y, scale, floor, counts });
  }

  show(devices, now) {
    // Many circles must not add up to a blot.
    this.circles.style.fillOpacity = Math.min(0.25, 0.9 / devices.length);
    this.circles.style.strokeOpacity = Math.min(0.8, 0.08 + 3 / devices.length);
    const gone = new Set(this.#marks.keys());
    const taken = [...this.counts];
    for (const device of [...devices].sort((a, b) => a.id.localeCompare(b.id))) {
      const [circle, point] = gone.delete(device.id) ? this.#marks.get(device.id) : this.#add(device.id);
      const [x, y] = [this.x(device.x), this.y(device.y)];
      const name = (side) => ({ x: x + (side * NAME_WIDTH) / 2, y, width: NAME_WIDTH, height: NAME_HEIGHT });
      const side = this.#sides(x).find((side) => !taken.some((box) => overlap(box, name(side))));
      if (side) taken.push(name(side));
      circle.style.transform = point.style.transform = `translate(${x}px, ${y}px)`;
      circle.setAttribute("r", device.radius_m * this.scale);
      point.classList.toggle("stale", now - device.time > STALE_S);
      point.classList.toggle("nameless", !side);
      point.lastChild.setAttribute("x", side < 0 ? -10 : 10);
      point.lastChild.setAttribute("text-anchor", side < 0 ? "end" : "start");
    }
    for (const id of gone) {
      for (const part of this.#marks.get(id)) part.remove();
      this.#marks.delete(id);
    }
  }

  // Where a name has room, the right first.
  #sides(x) {
    const [left, right] = [x - this.floor.x, this.floor.x + this.floor.width - x];
    return right < NAME_WIDTH ? [-1] : left < NAME_WIDTH ? [1] : [1, -1];
  }

  #add(id) {
    const dot = svg("circle", { class: "point", r: 5.5 }, svg("title", {}, id));
    const parts = [
      svg("circle", { class: "doubt" }),
      svg("g", { class: "device" }, dot, svg("text", { y: 4 }, shortName(id))),
    ];
    this.circles.append(parts[0]);
    this.points.append(parts[1]);
    this.#marks.set(id, parts);
    return parts;
  }
}

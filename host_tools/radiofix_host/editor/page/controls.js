// Turns a mouse, fingers or keys on the drawing into a tool's clicks and drags, at snapped places.

import { byId, roundUp, setText, svg } from "../hub/dom.js";
import { drawWalls } from "../hub/drawing.js";
import { distance, middle, minus, plus, snapped, tidy } from "./geometry.js";

const SNAP_PX = 8;
const DRAG_PX = 4;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Controls {
  // Gives the tool in use. tools.js says what a tool has.
  tool = () => null;
  onStep = () => {};
  #board;
  #pointers = new Map();
  #press = null;
  // Where the pointer or the keyboard's cross is: { raw, point, guides, reach, byKeys }.
  #at = null;

  constructor(board) {
    this.#board = board;
    const on = (type, listener) => board.element.addEventListener(type, listener, { passive: false });
    on("pointerdown", (event) => this.#down(event));
    on("pointermove", (event) => this.#moved(event));
    on("pointerup", (event) => this.#up(event));
    on("pointercancel", (event) => (this.cancelDrag(), this.#pointers.delete(event.pointerId)));
    on("pointerleave", () => this.#point(null));
    on("contextmenu", (event) => event.preventDefault());
    on("keydown", (event) => this.#key(event));
    on("wheel", (event) => {
      event.preventDefault();
      board.zoom(
        Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : event.ctrlKey ? 0.01 : 0.002)),
        this.#pixel(event),
      );
    });
    board.overlay = (view) => [...this.tool().overlay(view, this.#at), ...this.#marks(view)];
  }

  // Whether there was a drag to give up.
  cancelDrag() {
    const drag = this.#press?.drag;
    this.#press = null;
    drag?.cancel?.();
    return Boolean(drag);
  }

  // The grid that places snap to: a round length of about two pixels.
  get #step() {
    return Math.max(roundUp(1.5 / this.#board.view.scale, [1, 5, 10]), 0.01);
  }

  #pixel(event) {
    const corner = this.#board.element.getBoundingClientRect();
    return [event.clientX - corner.left, event.clientY - corner.top];
  }

  #place(raw, event) {
    const pixel = 1 / this.#board.view.scale;
    const anchors =
      byId("snap").checked && !event.altKey ? (this.#press?.drag ?? this.tool()).anchors() : null;
    const snap = (point) =>
      anchors ? snapped(point, anchors, SNAP_PX * pixel, this.#step) : { point: point.map(tidy), guides: [] };
    return {
      raw,
      snap,
      reach: (event.pointerType === "touch" ? 20 : 10) * pixel,
      byKeys: Boolean(event.key),
      ...snap(raw),
    };
  }

  #under = (event) => this.#place(this.#board.view.metres(...this.#pixel(event)), event);

  #point(at) {
    this.#at = at;
    setText(byId("where"), at ? at.point.map((value) => value.toFixed(2)).join(", ") : "");
    this.#board.drawOverlay();
  }

  #down(event) {
    this.#board.element.focus({ preventScroll: true });
    this.#board.element.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, this.#pixel(event));
    this.cancelDrag();
    if (this.#pointers.size === 1)
      this.#press = { pixel: this.#pixel(event), at: this.#under(event), pans: event.button > 0 };
  }

  #moved(event) {
    const [before, now] = [this.#pointers.get(event.pointerId), this.#pixel(event)];
    const [press, board] = [this.#press, this.#board];
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    const pan = (from, to) => board.pan(minus(board.view.metres(...from), board.view.metres(...to)));
    if (before) this.#pointers.set(event.pointerId, now);
    if (before && other) {
      pan(middle(before, other), middle(now, other));
      return board.zoom(distance(now, other) / (distance(before, other) || 1), middle(now, other));
    }
    if (
      press &&
      !press.moved &&
      distance(now, press.pixel) > DRAG_PX * (event.pointerType === "touch" ? 2 : 1)
    ) {
      press.moved = true;
      press.drag = press.pans ? null : this.tool().drag(press.at);
    }
    if (press?.moved && !press.drag) return pan(before, now);
    const at = this.#under(event);
    this.#point({ ...at, ...press?.drag?.move(at) });
  }

  #up(event) {
    const [press, at] = [this.#press, this.#under(event)];
    this.#pointers.delete(event.pointerId);
    this.#press = null;
    if (press?.drag) press.drag.end(at);
    else if (press && !press.moved && !press.pans) this.tool().click(at);
    this.onStep();
  }

  #key(event) {
    if (event.ctrlKey || event.metaKey) return;
    const board = this.#board;
    const from = this.#at?.raw ?? board.view.metres(...board.size.map((side) => side / 2));
    if (event.key in ARROWS) {
      const by = ARROWS[event.key].map((sign) => sign * this.#step * (event.shiftKey ? 10 : 1));
      const to = this.tool().nudge?.(by) ?? plus(from, by);
      board.reveal(to);
      this.#point(this.#place(to, event));
    } else if (event.key === "Enter" || event.key === " ") {
      this.#point(this.#place(from, event));
      this.tool().click(this.#at);
      this.onStep();
    } else return;
    event.preventDefault();
  }

  #marks(view) {
    if (!this.#at) return [];
    const { point, guides, byKeys } = this.#at;
    const cross = { class: "cross", d: "M-14 0h10m8 0h10M0-14v10m0 8v10", transform: view.at(...point) };
    const ring = ([x, y]) => svg("circle", { class: "snapped", r: 6, transform: view.at(x, y) });
    return [drawWalls(guides, view, "guide"), ...guides.map(ring), ...(byKeys ? [svg("path", cross)] : [])];
  }
}

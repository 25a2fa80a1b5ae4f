// The drawing tools. Each has:
//
//   hint                what to do next
//   anchors()           the points that a place snaps to; null for no snapping
//   click(at)           `at` has the `raw` place, the snapped `point`, and the `reach` of a click, in metres
//   drag(at)            gives { anchors, move, end, cancel }, or null to have the view dragged
//   finish()            ends what is half drawn, and says whether there was any
//   overlay(view, at)   what it draws

import { svg } from "../hub/dom.js";
import { addNode, addZone, movePicture, setBounds, SHORTEST_SIDE_M } from "./edits.js";
import { area, boxOf, corners, distance, ends, minus, sides } from "./geometry.js";
import { askScale } from "./plans.js";

// The corners of this floor's drawing, and of the floor that it is lined up with.
export function anchorsOf(draft) {
  const own = ({ bounds, walls, unbounded }) => [
    ...(unbounded ? [] : corners(bounds)),
    ...walls.flatMap(ends),
  ];
  const zones = draft.zones().flatMap((zone) => zone.polygon);
  return [...own(draft.floor), ...zones, ...(draft.neighbour ? own(draft.neighbour) : [])];
}

const metres = (length) => `${length.toFixed(2)} m`;

// Gathers points by clicks. A drag gives two at once.
class Sketch {
  points = [];

  // `editor` has the draft, the board, the radio in use, and `use(name)` to change tools.
  constructor(editor) {
    Object.assign(this, { editor, draft: editor.draft });
  }

  anchors = () => [...anchorsOf(this.draft), ...this.points];

  click({ point }) {
    if (this.points.push(point) === 2) this.pair(...this.points.splice(0));
  }

  drag({ point }) {
    if (this.points.length) return null;
    [this.points, this.dragging] = [[point], true];
    const cancel = () => ([this.points, this.dragging] = [[], false]);
    return { anchors: this.anchors, move() {}, cancel, end: (at) => (cancel(), this.pair(point, at.point)) };
  }

  finish() {
    return this.points.splice(0).length > 0;
  }

  overlay(view, at) {
    if (!this.points.length) return [];
    const path = [...this.points, ...(at ? [at.point] : [])];
    const shape = this.isBox
      ? svg("rect", view.box(boxOf(path)))
      : svg("polyline", { points: path.map(view.point).join(" ") });
    const dots = this.points.map((point) => svg("circle", { r: 3.5, transform: view.at(...point) }));
    const size = this.isBox
      ? sides(boxOf(path)).map(metres).join(" × ")
      : metres(distance(this.points.at(-1), path.at(-1)));
    const text = svg("text", { x: 12, y: -10, transform: view.at(...path.at(-1)) }, size);
    return [
      svg("g", { class: "sketch" }, shape, ...dots, ...(this.draft.floor.picture?.unscaled ? [] : [text])),
    ];
  }
}

export class ScaleTool extends Sketch {
  anchors = () => null;

  get hint() {
    return this.points.length
      ? "Click the other end."
      : "Set the scale: click both ends of something whose length you know. The longer, the better.";
  }

  async pair(a, b) {
    const { draft, editor } = this;
    if (distance(a, b) * editor.board.view.scale < 20)
      return editor.say("Click two points that lie further apart.");
    const first = draft.floor.picture.unscaled;
    if (!(await askScale(draft, a, b))) return;
    editor.board.fit();
    editor.use(draft.floor.unbounded ? "Bounds" : first ? "Align" : "Select");
  }
}

export class AlignTool extends Sketch {
  anchors = () => (this.points.length ? anchorsOf(this.draft) : null);

  get hint() {
    if (!this.points.length) return "Line the plan up: click a corner of the building in the plan.";
    return `Click where that corner belongs${this.draft.neighbour ? `; the dashed lines are ${this.draft.neighbour.id}` : ""}.`;
  }

  pair(from, to) {
    this.draft.change(() => movePicture(this.draft.floor, minus(to, from)));
    this.editor.board.fit();
    this.editor.use("Select", "The plan is lined up. Use Bounds if this floor's outline is another.");
  }
}

export class BoundsTool extends Sketch {
  hint =
    "Draw the bounds: drag a rectangle around everywhere that people can be, or click two opposite corners.";
  isBox = true;

  pair(a, b) {
    const box = boxOf([a, b]);
    if (Math.min(...sides(box)) < SHORTEST_SIDE_M) return;
    const first = this.draft.floor.unbounded;
    this.draft.change(() => this.editor.board.pan(setBounds(this.draft, box)));
    this.editor.use(first ? "Zone" : "Select");
  }
}

export class ZoneTool extends Sketch {
  get hint() {
    return this.points.length
      ? "Click the next corner. Click the first or the last again to finish."
      : "Draw a zone to count people in: drag a rectangle, or click its corners one by one.";
  }

  get isBox() {
    return this.dragging;
  }

  click({ point, reach }) {
    const closes =
      this.points.length && [0, -1].some((end) => distance(this.points.at(end), point) < reach / 2);
    if (closes) this.finish();
    else this.points.push(point);
  }

  pair(a, b) {
    this.#add(corners(boxOf([a, b])));
  }

  finish() {
    const points = this.points.splice(0);
    if (points.length === 2) this.pair(...points);
    else if (points.length) this.#add(points);
    return points.length > 0;
  }

  #add(polygon) {
    if (area(polygon) < SHORTEST_SIDE_M ** 2) return;
    this.draft.change(() => addZone(this.draft, polygon));
    this.editor.askName();
  }
}

export class WallTool extends Sketch {
  get hint() {
    return this.points.length
      ? "Click the next corner. Click the last again to finish."
      : "Draw the inner walls: drag along one, or click from corner to corner. Leave doorways open.";
  }

  click({ point, reach }) {
    const [last] = this.points.splice(0);
    if (last && distance(last, point) < reach / 2) return;
    if (last) this.pair(last, point);
    this.points = [point];
  }

  pair(a, b) {
    if (distance(a, b)) this.draft.change(() => this.draft.floor.walls.push([...a, ...b]));
  }
}

// A node snaps to the grid alone: pulled onto a wall, it would be on neither side of it.
export class NodeTool {
  hint = "Click where each node hangs. Drag one to see the error change.";
  anchors = () => [];
  finish = () => false;

  constructor(editor, select) {
    Object.assign(this, { editor, select });
  }

  overlay = (view) => this.select.overlay(view);
  drag = (at) => (this.#onNode(at) ? this.select.drag(at) : null);

  click(at) {
    const { draft } = this.editor;
    if (this.#onNode(at)) this.select.click(at);
    else draft.change(() => addNode(draft, this.editor.kind, at.point));
  }

  #onNode = (at) => this.select.find(at)?.type === "node";
}

// The tool that picks, moves and reshapes what is drawn. tools.js says what a tool has.

import { svg } from "../hub/dom.js";
import { isAimed } from "../hub/drawing.js";
import { contains } from "../hub/shapes.js";
import { move, pointsOf } from "./edits.js";
import { bearing, corners, distance, distanceToLine, ends, middle, minus } from "./geometry.js";
import { anchorsOf } from "./tools.js";

const AIM_PX = 40;
const HINTS = {
  node: "Drag it, or use the arrow keys.",
  zone: "Drag it or a corner. Drag the dot on a side to add a corner.",
  wall: "Drag it, or one of its ends.",
  bounds: "Drag a corner.",
};

export class SelectTool {
  anchors = () => null;

  constructor({ draft, board }) {
    Object.assign(this, { draft, board });
  }

  get hint() {
    return (
      HINTS[this.draft.selection?.type] ?? "Click something to change it, or choose a tool to draw with."
    );
  }

  click(at) {
    const found = this.find(at);
    this.draft.select(found?.adds ? this.draft.selection : found);
  }

  finish() {
    const held = Boolean(this.draft.selection);
    this.draft.select(null);
    return held;
  }

  // Gives where the selection now is, or nothing if there is none.
  nudge(by) {
    const { draft } = this;
    if (!draft.selection) return;
    draft.change(() => move(draft, draft.selection, by), "nudge");
    return pointsOf(draft, draft.selection)[draft.selection.handle ?? 0];
  }

  drag(start) {
    const { draft } = this;
    const found = this.find(start);
    // Zones and the bounds cover the floor, so they move only once selected, and otherwise the view does.
    const chosen = found?.type === draft.selection?.type && found?.index === draft.selection?.index;
    if (
      !found ||
      (found.type === "zone" && !chosen) ||
      (found.type === "bounds" && found.handle === undefined)
    )
      return null;
    const { adds, aims, ...selection } = found;
    const points = pointsOf(draft, selection);
    const nearest = [...points].sort((a, b) => distance(a, start.raw) - distance(b, start.raw))[0];
    const held = adds ?? points[selection.handle] ?? nearest;
    const own = new Set((selection.handle === undefined ? points : [held]).map(String));
    const anchors =
      selection.type === "node" ? [] : anchorsOf(draft).filter((each) => !own.has(String(each)));
    const grip = minus(start.raw, held);
    draft.select(selection);
    const show = ({ raw, snap }) => {
      const to = snap(minus(raw, grip));
      draft.preview(() => {
        if (adds) draft.thing(selection).polygon.splice(selection.handle, 0, adds);
        if (aims) draft.thing(selection).azimuth = bearing(held, raw);
        else move(draft, selection, minus(to.point, held));
      });
      return to;
    };
    return {
      anchors: () => anchors,
      move: show,
      end: (at) => (show(at), draft.change()),
      cancel: () => (draft.select(null), draft.preview(() => {}), draft.change()),
    };
  }

  // What a click there would take hold of, as a selection.
  find({ raw, reach }) {
    const { draft } = this;
    const { bounds, walls, unbounded } = draft.floor;
    const near = (point) => distance(point, raw) <= reach;
    const pick = (type, thing) => thing && { type, index: draft.listOf(type).indexOf(thing) };
    const nodes = draft.nodes().filter((node) => near(node.position));
    const corner = corners(bounds).findIndex(near);
    const onEdge = corners(bounds).some(
      (each, index, all) => distanceToLine(raw, each, all.at(index - 1)) <= reach / 2,
    );
    const handle = this.#handles().find(({ point }) => near(point))?.gives;
    return (
      handle ??
      pick("node", nodes.sort((a, b) => distance(a.position, raw) - distance(b.position, raw))[0]) ??
      pick(
        "wall",
        walls.findLast((wall) => distanceToLine(raw, ...ends(wall)) <= reach / 2),
      ) ??
      (!unbounded && onEdge ? { type: "bounds", ...(corner >= 0 && { handle: corner }) } : null) ??
      pick(
        "zone",
        draft.zones().find((zone) => contains(zone.polygon, ...raw)),
      ) ??
      null
    );
  }

  overlay(view) {
    const { selection } = this.draft;
    if (!selection) return [];
    const points = pointsOf(this.draft, selection);
    const outline =
      selection.type === "node"
        ? svg("circle", { class: "chosen", r: 13, transform: view.at(...points[0]) })
        : svg("polygon", { class: "chosen", points: points.map(view.point).join(" ") });
    const handles = this.#handles().map(({ point, gives }) => {
      const held = !gives.adds && !gives.aims && gives.handle === selection.handle;
      return svg("circle", {
        class: `handle ${held ? "held" : ""}`,
        r: gives.adds ? 3 : 5,
        transform: view.at(...point),
      });
    });
    return [outline, ...handles];
  }

  #handles() {
    if (!this.draft.selection) return [];
    const { type, index } = this.draft.selection;
    const points = pointsOf(this.draft, { type, index });
    if (type === "node") {
      const node = this.draft.thing({ type, index });
      const [turn, length] = [((node.azimuth ?? 0) * Math.PI) / 180, AIM_PX / this.board.view.scale];
      const point = [points[0][0] + length * Math.cos(turn), points[0][1] + length * Math.sin(turn)];
      return isAimed(node) ? [{ point, gives: { type, index, aims: true } }] : [];
    }
    const sides = type === "zone" ? points.map((point, handle) => middle(point, points.at(handle - 1))) : [];
    return [
      ...points.map((point, handle) => ({ point, gives: { type, index, handle } })),
      ...sides.map((point, handle) => ({ point, gives: { type, index, handle, adds: point } })),
    ];
  }
}

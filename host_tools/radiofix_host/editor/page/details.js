// The panel with the fields of what is selected, or else of the floor, and with what looks wrong.

import { byId, html } from "../hub/dom.js";
import { isAimed } from "../hub/drawing.js";
import { clearFloor, kindOf, RADIOS, remove, removeFloor, renameFloor } from "./edits.js";
import { beyond, boxOf, sides, tidy } from "./geometry.js";
import { isStretched } from "./plans.js";
import { numberOf } from "./question.js";

const FAR = 2e7;
// A node on an outer wall may hang a little past the bounds.
const OUTSIDE_M = 0.5;

// A field has `get`, `set`, and a `read` that turns typed text into its value or throws what is wrong with it.
const number = (label, low, high, get, set, whole = false) => ({
  label,
  get,
  set,
  read(text) {
    const value = numberOf(text);
    if (value >= low && value <= high && (!whole || Number.isInteger(value))) return value;
    throw new Error(`Give a ${whole ? "whole " : ""}number${high < FAR ? ` from ${low} to ${high}` : ""}.`);
  },
});

const name = (label, get, set, taken = () => []) => ({
  label,
  get,
  set,
  wide: true,
  read(text) {
    const id = text.trim();
    if (!id) throw new Error("Give it a name.");
    if (id !== get() && taken().some((each) => each.id === id)) throw new Error("That name is taken.");
    return id;
  },
});

const item = (label, list, index) =>
  number(
    label,
    -FAR,
    FAR,
    () => list()[index],
    (value) => (list()[index] = value),
  );

// A key that is left out of the file while it has its usual value.
function optional(thing, key, usual) {
  const set = (value) => (value === usual ? delete thing()[key] : (thing()[key] = value));
  return [() => thing()[key] ?? usual, set];
}

function fieldsOf(draft, selection) {
  if (!selection || selection.type === "bounds") return floorFields(draft);
  const thing = () => draft.thing(selection);
  if (selection.type === "wall")
    return ["From x", "From y", "To x", "To y"].map((label, index) => item(label, thing, index));
  const id = name(
    "Name",
    () => thing().id,
    (value) => (thing().id = value),
    () => draft.listOf(selection.type),
  );
  if (selection.type === "zone")
    return [
      id,
      { ...number("Capacity (0 is no limit)", 0, 1e6, ...optional(thing, "capacity", 0), true), wide: true },
    ];
  const [getKind, setKind] = optional(thing, "kind", "wifi");
  const [getEnabled, setEnabled] = optional(thing, "enabled", true);
  return [
    { ...id, wide: false },
    { label: "Radio", choices: RADIOS, get: getKind, set: setKind, read: String },
    ...["x (m)", "y (m)", "Height (m)"].map((label, index) => item(label, () => thing().position, index)),
    {
      label: "In use",
      choices: { true: "yes", false: "no" },
      get: getEnabled,
      set: setEnabled,
      read: JSON.parse,
    },
    ...(isAimed(thing()) ? [number("Azimuth (°)", -360, 360, ...optional(thing, "azimuth", 0))] : []),
    ...(kindOf(thing()) === "rfid"
      ? [number("Downtilt (°)", -90, 90, ...optional(thing, "downtilt", 0))]
      : []),
  ];
}

function floorFields(draft) {
  const side = (label, axis) =>
    number(
      label,
      0.1,
      1000,
      () => sides(draft.floor.bounds)[axis],
      (value) => {
        draft.floor.bounds[axis + 2] = tidy(draft.floor.bounds[axis] + value);
        delete draft.floor.unbounded;
      },
    );
  const listed = [
    {
      ...name(
        "Floor",
        () => draft.floor.id,
        (id) => renameFloor(draft, draft.floor, id),
        () => draft.state.floors,
      ),
      wide: false,
    },
    number(
      "Elevation (m)",
      -1000,
      1000,
      () => draft.floor.elevation,
      (value) => (draft.floor.elevation = value),
    ),
  ];
  return [
    name(
      "Site",
      () => draft.state.name,
      (value) => (draft.state.name = value),
    ),
    ...(draft.floor.id ? listed : []),
    ...(draft.floor.unbounded ? [] : [side("Width (m)", 0), side("Depth (m)", 1)]),
  ];
}

function warningsOf(draft, floor) {
  const { picture, bounds, unbounded } = floor;
  if (unbounded || picture?.unscaled) return [];
  const outside = (points) => points.some((point) => beyond(bounds, point) > OUTSIDE_M);
  const strays = [
    ...draft.nodes(floor).filter((node) => outside([node.position])),
    ...draft.zones(floor).filter((zone) => outside(zone.polygon)),
  ];
  return [
    picture?.problem,
    picture && isStretched(picture) && "The plan is stretched. Set its scale, and then align it.",
    strays.length && `Outside the bounds: ${strays.map(({ id }) => `\u2068${id}\u2069`).join(", ")}.`,
  ].filter(Boolean);
}

export class Details {
  #shown = "";
  #inputs = [];

  constructor(editor) {
    Object.assign(this, { editor, draft: editor.draft });
    byId("things").onchange = ({ target }) => editor.pick(JSON.parse(target.value));
  }

  focusName() {
    this.#inputs[0][0].focus({ preventScroll: true });
    this.#inputs[0][0].select();
  }

  // The inputs are made anew only for another thing, so that the keyboard keeps its place among them.
  show(dragging = false) {
    const { draft } = this;
    const selection = draft.selection && { type: draft.selection.type, index: draft.selection.index };
    const [fields, deeds] = [fieldsOf(draft, selection), this.#deeds(selection)];
    const shown = JSON.stringify([
      selection,
      draft.storey,
      fields.map(({ label }) => label),
      Object.keys(deeds),
    ]);
    if (shown !== this.#shown) this.#build(fields, deeds);
    this.#shown = shown;
    for (const [input, field] of this.#inputs) {
      // Only if it changed, which spares what is being typed.
      if (input.dataset.shown !== String(field.get())) input.value = input.dataset.shown = field.get();
    }
    if (dragging) return;
    this.#list(selection);
    byId("warnings").replaceChildren(
      ...warningsOf(draft, draft.floor).map((text) => html("li", { class: "banner warn" }, text)),
    );
  }

  #deeds(selection) {
    const { draft, editor } = this;
    const { floor, neighbour } = draft;
    const change = (edit) => () => draft.change(edit);
    if (selection && selection.type !== "bounds") return { Delete: change(() => remove(draft, selection)) };
    const copy = () => {
      const { bounds, walls, picture } = structuredClone(draft.neighbour);
      Object.assign(draft.floor, { bounds, walls, picture });
    };
    const drawn = floor.walls.length + draft.nodes().length + draft.zones().length;
    return {
      [floor.picture ? "Change plan" : "Choose plan"]: editor.choosePlan,
      ...(floor.picture && { "Remove plan": change(() => (draft.floor.picture = null)) }),
      ...(neighbour && !drawn && !floor.picture && { "Copy plan and walls": change(copy) }),
      ...(drawn && { "Clear floor": change(() => clearFloor(draft)) }),
      ...(neighbour && { "Delete floor": change(() => removeFloor(draft)) }),
    };
  }

  #build(fields, deeds) {
    const hadFocus = ["fields", "deeds"].some((id) => byId(id).contains(document.activeElement));
    for (const [input] of this.#inputs) input.onchange = null;
    this.#inputs = fields.map((field) => [this.#input(field), field]);
    byId("fields").replaceChildren(
      ...this.#inputs.map(([input, { label, wide }]) =>
        html("label", { class: `field ${wide ? "whole" : ""}` }, label, input),
      ),
    );
    byId("deeds").replaceChildren(
      ...Object.entries(deeds).map(([label, onclick]) =>
        Object.assign(html("button", {}, label), { onclick }),
      ),
    );
    if (hadFocus) byId("things").focus({ preventScroll: true });
  }

  #input(field) {
    const options = Object.entries(field.choices ?? {}).map(([value, text]) =>
      html("option", { value }, text),
    );
    const input = field.choices
      ? html("select", {}, ...options)
      : html("input", { dir: "auto", autocomplete: "off" });
    input.onchange = () => {
      try {
        const value = field.read(input.value);
        this.draft.change(() => field.set(value));
      } catch (error) {
        this.editor.complain(new Error(`${field.label}: ${error.message}`));
        input.value = field.get();
      }
    };
    input.onkeydown = ({ key }) => {
      if (key === "Enter" && !field.choices) this.editor.board.element.focus({ preventScroll: true });
    };
    return input;
  }

  #list(selection) {
    const { draft } = this;
    const option = (value, text) => html("option", { value: JSON.stringify(value) }, text);
    const group = (label, type, things, text) => {
      const options = things.map((thing, number) =>
        option({ type, index: draft.listOf(type).indexOf(thing) }, text(thing, number)),
      );
      return options.length ? [html("optgroup", { label }, ...options)] : [];
    };
    const size = (zone) =>
      sides(boxOf(zone.polygon))
        .map((side) => side.toFixed(1))
        .join(" × ");
    byId("things").replaceChildren(
      option(null, "Site and floor"),
      ...(draft.floor.unbounded ? [] : [option({ type: "bounds" }, "Bounds")]),
      ...group("Nodes", "node", draft.nodes(), ({ id }) => `Node ${id}`),
      ...group("Zones", "zone", draft.zones(), (zone) => `Zone \u2068${zone.id}\u2069, ${size(zone)} m`),
      ...group("Walls", "wall", draft.floor.walls, (_, number) => `Wall ${number + 1}`),
    );
    byId("things").value = JSON.stringify(selection);
  }
}

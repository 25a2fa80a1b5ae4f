// Puts the editor together: its tools, floors, keys, and the opening and saving of the file.

import { byId, html, setText } from "../hub/dom.js";
import { Board } from "./board.js";
import { Controls } from "./controls.js";
import { Details } from "./details.js";
import { Draft } from "./draft.js";
import { addFloor, kindOf, pointsOf, remove } from "./edits.js";
import { Planner } from "./planner.js";
import { dropPlan } from "./plans.js";
import { SelectTool } from "./select.js";
import { ask } from "./server.js";
import { AlignTool, BoundsTool, NodeTool, ScaleTool, WallTool, ZoneTool } from "./tools.js";

function complain({ message, conflict }) {
  setText(byId("alert-text"), message);
  byId("save-copy").hidden = byId("reload").hidden = !conflict;
  byId("alert").hidden = false;
}

class Editor {
  complain = complain;
  choosePlan = () => byId("plan-file").click();
  #name = "Select";
  #said = "";
  #welcomed = false;
  #place = "";

  constructor({ draft, ...file }) {
    this.file = file;
    this.draft = new Draft(draft);
    this.board = new Board(this.draft);
    const select = new SelectTool(this);
    this.tools = {
      Select: select,
      Scale: new ScaleTool(this),
      Align: new AlignTool(this),
      Bounds: new BoundsTool(this),
      Zone: new ZoneTool(this),
      Wall: new WallTool(this),
      Node: new NodeTool(this, select),
    };
    this.controls = Object.assign(new Controls(this.board), {
      tool: () => this.tool,
      onStep: () => this.#showStep(),
    });
    [this.details, this.planner] = [new Details(this), new Planner(this)];
    for (const type of ["change", "select", "preview"])
      this.draft.addEventListener(type, () => this.#show(type === "preview"));
    this.#listen();
    this.#show();
  }

  get tool() {
    return this.tools[this.#name];
  }

  get kind() {
    return byId("kind").value;
  }

  use(name, said = "") {
    if (this.#whyNot(name)) return this.say(this.#whyNot(name));
    this.controls.cancelDrag();
    if (name !== this.#name && this.#name !== "Select") this.tool.finish();
    [this.#name, this.#welcomed] = [name, true];
    if (["Scale", "Align"].includes(name)) this.board.fit(true);
    this.draft.select(name === "Select" ? this.draft.selection : null);
    this.say(said);
  }

  // In place of the tool's hint, until the next change.
  say(text) {
    this.#said = text;
    this.#showStep();
  }

  pick(selection) {
    this.use("Select");
    this.draft.select(selection);
    if (selection) this.board.reveal(pointsOf(this.draft, selection)[0]);
  }

  // A phone's keyboard would cover the drawing.
  askName() {
    if (matchMedia("(pointer: fine)").matches) this.details.focusName();
  }

  #whyNot(name) {
    const { picture } = this.draft.floor;
    if (["Scale", "Align"].includes(name) && !picture?.url) return "Drop a plan onto the drawing first.";
    return picture?.unscaled && name !== "Scale"
      ? "Set the scale first: click both ends of something whose length you know."
      : "";
  }

  #show(dragging = false) {
    const { draft } = this;
    if (draft.selection?.type === "node") byId("kind").value = kindOf(draft.thing(draft.selection));
    if (this.#whyNot(this.#name)) this.#name = draft.floor.picture?.unscaled ? "Scale" : "Select";
    this.#said = "";
    this.details.show(dragging);
    this.planner.update(dragging);
    this.board.draw();
    if (dragging) return;
    // Half a shape belongs to one floor and one plan.
    const { picture } = draft.floor;
    const place = JSON.stringify([draft.storey, picture?.name, picture?.unscaled]);
    if (place !== this.#place) {
      for (const tool of Object.values(this.tools)) tool.points?.splice(0);
      this.board.fit();
    }
    this.#place = place;
    this.#showFile();
    this.#showFloors();
    this.#showStep();
  }

  #showFile() {
    const { draft, file } = this;
    setText(byId("name"), draft.state.name);
    setText(byId("file"), `${file.file} · ${draft.dirty || !file.stamp ? "not saved" : "saved"}`);
    document.title = `${draft.dirty ? "• " : ""}${draft.state.name} · radiofix edit`;
    byId("undo").disabled = !draft.canUndo;
    byId("redo").disabled = !draft.canRedo;
  }

  #showFloors() {
    const { draft } = this;
    const [group, floors] = [byId("floors"), draft.floor.id ? draft.rising : []];
    while (group.children.length > floors.length) group.lastChild.remove();
    floors.forEach((floor, index) => {
      const button = group.children[index] ?? group.appendChild(html("button", { dir: "auto" }));
      setText(button, floor.id);
      button.setAttribute("aria-pressed", floor === draft.floor);
      button.onclick = () => draft.goTo(draft.rising[index]);
    });
    byId("add-floor").disabled = Boolean(draft.floor.unbounded || draft.floor.picture?.unscaled);
  }

  #showStep() {
    const { unbounded, picture } = this.draft.floor;
    for (const button of byId("tools").children) {
      button.setAttribute("aria-pressed", button.textContent === this.#name);
      button.setAttribute("aria-disabled", Boolean(this.#whyNot(button.textContent)));
    }
    byId("welcome").hidden = !unbounded || Boolean(picture) || this.#welcomed;
    setText(byId("hint"), this.#said || (byId("welcome").hidden ? this.tool.hint : ""));
    byId("finish").hidden = !["Zone", "Wall"].includes(this.#name) || !this.tool.points.length;
    this.board.element.dataset.tool = this.#name;
    this.board.drawOverlay();
  }

  #listen() {
    const { draft, board } = this;
    const clicks = {
      undo: () => this.#undo(),
      redo: draft.redo,
      save: () => this.#save("save"),
      "save-copy": () => this.#save("save-copy"),
      reload: () => ((draft.saved = draft.committed), location.reload()),
      "add-floor": () => (
        draft.change(() => addFloor(draft)),
        this.use("Select", "Drop this floor's plan here, or draw on it.")
      ),
      "first-plan": this.choosePlan,
      "no-plan": () => this.use("Bounds"),
      finish: () => (this.tool.finish(), this.#showStep()),
      "zoom-in": () => board.zoom(1.5),
      "zoom-out": () => board.zoom(1 / 1.5),
      fit: () => board.fit(),
    };
    for (const [id, onclick] of Object.entries(clicks)) byId(id).onclick = onclick;
    const button = (name, index) =>
      Object.assign(html("button", { title: `Key ${index + 1}` }, name), { onclick: () => this.use(name) });
    byId("tools").replaceChildren(...Object.keys(this.tools).map(button));
    setText(byId("plan-kinds"), `PNG, JPEG, WebP, SVG or PDF, up to ${this.file.max_picture_bytes / 1e6} MB`);
    byId("plan-file").onchange = ({ target }) => (this.#drop(target.files[0]), (target.value = ""));
    addEventListener("dragover", (event) => event.preventDefault());
    addEventListener("drop", (event) => (event.preventDefault(), this.#drop(event.dataTransfer.files[0])));
    addEventListener("paste", (event) => this.#drop(event.clipboardData.files[0]));
    addEventListener("beforeunload", (event) => draft.dirty && event.preventDefault());
    addEventListener("keydown", (event) => this.#key(event));
  }

  #key(event) {
    const { draft, board } = this;
    const [key, field] = [
      event.key?.toLowerCase(),
      event.target.closest?.("input:not([type=checkbox]), select"),
    ];
    const typed = field?.tagName === "INPUT" && field.value !== field.dataset.shown;
    const erase = () =>
      draft.selection && !this.controls.cancelDrag() && draft.change(() => remove(draft, draft.selection));
    const withControl = {
      s: () => (field?.blur(), this.#save("save")),
      ...(!typed && { z: () => (event.shiftKey ? draft.redo() : this.#undo()), y: draft.redo }),
    };
    const plain = {
      ...Object.keys(this.tools).reduce(
        (keys, name, index) => ({ ...keys, [index + 1]: () => this.use(name) }),
        {},
      ),
      escape: () =>
        this.controls.cancelDrag() || this.tool.finish() ? this.#showStep() : this.use("Select"),
      ...{ delete: erase, backspace: erase, 0: () => board.fit(), "-": () => board.zoom(1 / 1.5) },
      ...{ "+": () => board.zoom(1.5), "=": () => board.zoom(1.5) },
    };
    const inField = { escape: () => board.element.focus({ preventScroll: true }) };
    const action = (event.ctrlKey || event.metaKey ? withControl : field ? inField : plain)[key];
    if (!action || byId("question").open) return;
    event.preventDefault();
    action();
  }

  // While a zone is half drawn, its last corner goes first.
  #undo() {
    if (this.controls.cancelDrag() || (this.#name === "Zone" && this.tool.points.pop()))
      return this.#showStep();
    this.tool.points?.splice(0);
    this.draft.undo();
  }

  async #drop(file) {
    if (!file) return;
    byId("alert").hidden = true;
    this.say(`Reading ${file.name}…`);
    try {
      const twin = await dropPlan(this.draft, file, this.file.max_picture_bytes);
      this.say(
        twin
          ? "It has the size of the last plan, and so has taken its place. If it does not fit, use Scale."
          : "",
      );
      this.board.element.focus({ preventScroll: true });
    } catch (error) {
      this.say("");
      complain(error);
    }
  }

  async #save(route) {
    const { draft, file } = this;
    const unready = draft.state.floors.find((floor) => floor.picture?.unscaled || floor.unbounded);
    if (unready) {
      draft.goTo(unready);
      this.use(unready.picture?.unscaled ? "Scale" : "Bounds");
      return complain({
        message: `Before saving, ${this.#name === "Scale" ? "set the plan's scale" : "draw the bounds"}.`,
      });
    }
    if (this.saving) return;
    const text = draft.committed;
    this.saving = true;
    try {
      const saved = await ask(route, { draft: JSON.parse(text), stamp: file.stamp });
      if (saved.stamp) file.stamp = saved.stamp;
      if (saved.stamp) draft.saved = text;
      byId("alert").hidden = true;
      this.#showFile();
      this.say(`Saved ${saved.file}.`);
    } catch (error) {
      complain({ message: `Not saved: ${error.message}`, conflict: error.conflict });
    }
    this.saving = false;
  }
}

byId("dismiss").onclick = () => (byId("alert").hidden = true);
ask("open", {}).then((opened) => new Editor(opened), complain);

// The site being drawn, as drafts.py describes it, with its undo history and what is selected.
//
// Two flags are the page's own: a new site's floor is `unbounded`, and a plan just dropped is `unscaled`.
// A selection is { type, index, handle }. The type is node, zone, wall or bounds; a handle is one of its points.

const MOST_UNDOS = 500;

export class Draft extends EventTarget {
  storey = 0;
  selection = null;
  #past = [];
  #future = [];
  #run = null;

  constructor(state) {
    super();
    this.state = state;
    this.committed = this.saved = JSON.stringify(state);
    this.storey = state.floors.indexOf(this.rising[0]);
  }

  get floor() {
    return this.state.floors[this.storey];
  }

  get rising() {
    return [...this.state.floors].sort((a, b) => a.elevation - b.elevation);
  }

  // The floor that this one is lined up with.
  get neighbour() {
    const place = this.rising.indexOf(this.floor);
    return this.rising[place ? place - 1 : 1];
  }

  get dirty() {
    return this.committed !== this.saved;
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  nodes = (floor = this.floor) => this.state.nodes.filter((node) => this.#isOn(node, floor));
  zones = (floor = this.floor) => this.state.zones.filter((zone) => this.#isOn(zone, floor));
  listOf = (type) => ({ node: this.state.nodes, zone: this.state.zones, wall: this.floor.walls })[type];
  thing = ({ type, index }) => (type === "bounds" ? this.floor.bounds : this.listOf(type)[index]);

  // The keys that put a new node or zone on this floor.
  newEntry = (id) => ({ source: null, id, ...(this.floor.id && { floor: this.floor.id }) });

  // Shows a change, in place of the last one shown, without recording it.
  preview(edit) {
    this.state = JSON.parse(this.committed);
    edit();
    this.#tell("preview");
  }

  // Changes in a row that name the same `run`, such as nudges, are undone as one.
  change(edit = () => {}, run = null) {
    const storey = this.storey;
    edit();
    const text = JSON.stringify(this.state);
    if (text !== this.committed) {
      if (!run || run !== this.#run) this.#past.push([this.committed, storey]);
      this.#past.splice(0, this.#past.length - MOST_UNDOS);
      [this.committed, this.#future, this.#run] = [text, [], run];
    }
    this.#tell("change");
  }

  undo = () => this.#travel(this.#past, this.#future);
  redo = () => this.#travel(this.#future, this.#past);

  select(selection) {
    [this.selection, this.#run] = [selection, null];
    this.#tell("select");
  }

  goTo(floor) {
    [this.storey, this.selection] = [this.state.floors.indexOf(floor), null];
    this.#tell("change");
  }

  #travel(from, to) {
    if (!from.length) return;
    const [text, storey] = from.pop();
    to.push([this.committed, this.storey]);
    this.state = JSON.parse((this.committed = text));
    [this.storey, this.selection, this.#run] = [Math.min(storey, this.state.floors.length - 1), null, null];
    this.#tell("change");
  }

  #isOn = (thing, floor) => (thing.floor || this.state.floors[0].id) === floor.id;
  #tell = (what) => this.dispatchEvent(new Event(what));
}

// The first of "zone 1", "zone 2"... from `number` on that none of `things` has.
export function freeId(stem, things, number = 1) {
  const taken = new Set(things.map(({ id }) => id.toLowerCase()));
  while (taken.has(`${stem}${number}`.toLowerCase())) number++;
  return `${stem}${number}`;
}

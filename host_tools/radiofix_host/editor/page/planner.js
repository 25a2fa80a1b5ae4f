// The planner's panel: the shaded error, how often each zone is right, and the button that places nodes.

import { byId, html, setText } from "../hub/dom.js";
import { kindOf, RADIOS, replaceNodes } from "./edits.js";
import { ask } from "./server.js";

const SETTLE_MS = 200;
const FIRST_NODES = 4;
const percent = (share) => `${Math.round(100 * share)}%`;

export class Planner {
  #shading = { busy: false, asked: "", floor: "" };
  #zones = { stop: new AbortController(), asked: "" };
  #placing = null;

  constructor(editor) {
    Object.assign(this, { editor, draft: editor.draft, board: editor.board });
    const count = (kind) => this.draft.state.nodes.filter((node) => kindOf(node) === kind).length;
    byId("kind").replaceChildren(
      ...Object.entries(RADIOS).map(([value, name]) => html("option", { value }, name)),
    );
    byId("kind").value = Object.keys(RADIOS).sort((a, b) => count(b) - count(a))[0];
    byId("kind").onchange = byId("shade").onchange = byId("keep").onchange = () => this.update();
    byId("placing").onsubmit = (event) => (event.preventDefault(), this.#place());
  }

  get #question() {
    const ready =
      this.draft.state.floors.every((floor) => !floor.unbounded) && !this.draft.floor.picture?.unscaled;
    return ready ? { draft: this.draft.state, kind: this.editor.kind, floor: this.draft.floor.id } : null;
  }

  update(dragging = false) {
    // Until a number is typed, the button moves the floor's nodes and removes none.
    const own = this.draft
      .nodes()
      .filter((node) => kindOf(node) === this.editor.kind && node.enabled !== false);
    byId("count").defaultValue = byId("keep").checked ? 1 : own.length || FIRST_NODES;
    byId("place").disabled = !this.#question;
    if (this.#placing && this.#placing.asked !== JSON.stringify(this.#question)) this.#placing.stop.abort();
    this.#shade();
    this.#answer(dragging);
  }

  // One question at a time, and then the latest: a drag never builds a queue.
  async #shade() {
    const [state, question] = [this.#shading, byId("shade").checked ? this.#question : null];
    const [asked, floor] = [JSON.stringify(question), JSON.stringify([question?.floor, question?.kind])];
    if (floor !== state.floor) this.#showShading(null);
    state.floor = floor;
    if (state.busy || asked === state.asked) return;
    Object.assign(state, { busy: true, asked });
    // What is wrong with the draft is told with the zones.
    const cells = question && (await ask("shading", question).catch(() => null));
    state.busy = false;
    if (floor === state.floor) this.#showShading(cells);
    else state.asked = "";
    this.#shade();
  }

  #showShading(cells) {
    this.board.shade(cells);
    const median = cells?.median_bound_m
      ? `median ${cells.median_bound_m.toPrecision(2)} m`
      : "mostly not localizable";
    setText(byId("median"), cells ? median : "");
    const key = ([text, colour]) => {
      const swatch = html("i");
      swatch.style.background = `rgb(${colour.join(" ")})`;
      return html("span", {}, swatch, text);
    };
    byId("ramp").replaceChildren(...(cells?.ramp.map(key) ?? []));
  }

  async #answer(dragging) {
    const question = this.#question;
    const asked = dragging ? "" : JSON.stringify(question && [question.draft, question.kind]);
    if (asked === this.#zones.asked) return;
    this.#zones.stop.abort();
    const { signal } = (this.#zones = { stop: new AbortController(), asked }).stop;
    byId("planner").setAttribute("aria-busy", true);
    if (dragging) return;
    await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
    try {
      const answer =
        question && (await ask("zones", question, { signal, onPartial: (part) => this.#show(part) }));
      if (!signal.aborted) this.#show(answer ?? { verdict: "Place nodes to see how well they will work." });
    } catch (error) {
      if (!signal.aborted) this.#show({ verdict: error.message, failed: true });
    }
  }

  #show({ verdict, zones = [], failed = false }) {
    const named = zones.filter(({ id }) => id !== "all");
    byId("planner").setAttribute("aria-busy", false);
    byId("verdict").className = failed ? "banner" : "";
    setText(byId("verdict"), verdict);
    const row = ({ id, floor, right_zone, good, advice }) =>
      html(
        "li",
        { class: good ? "good" : "warn" },
        html("i", { class: "dot" }),
        html(
          "span",
          { class: "name" },
          html("bdi", {}, id),
          html("bdi", { class: "muted" }, floor === id ? "" : floor),
        ),
        html("b", {}, percent(right_zone)),
        ...(advice ? [html("p", { class: "muted" }, advice)] : []),
      );
    byId("answers").replaceChildren(...named.sort((a, b) => a.right_zone - b.right_zone).map(row));
    this.board.labels = new Map(named.map(({ id, right_zone }) => [id, percent(right_zone)]));
    this.board.draw();
  }

  async #place() {
    if (this.#placing) return this.#placing.stop.abort();
    const [question, bar] = [this.#question, byId("placed")];
    const wish = {
      count: byId("count").valueAsNumber,
      keep: byId("keep").checked,
      on_walls: byId("on-walls").checked,
    };
    const { signal } = (this.#placing = { stop: new AbortController(), asked: JSON.stringify(question) })
      .stop;
    [bar.hidden, bar.value] = [false, 0];
    setText(byId("place"), "Stop");
    try {
      const { nodes } = await ask(
        "place",
        { ...question, ...wish },
        { signal, onProgress: (share) => (bar.value = share) },
      );
      this.draft.change(() => replaceNodes(this.draft, question.kind, nodes));
    } catch (error) {
      if (signal.aborted) this.editor.say("Placing was stopped, and the nodes are as they were.");
      else this.editor.complain(error);
    }
    [this.#placing, bar.hidden] = [null, true];
    setText(byId("place"), "Place nodes");
  }
}

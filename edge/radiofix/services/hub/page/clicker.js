// The clicker: type how many people you see now, and the hub fits its count to that.

import { get, post } from "./api.js";
import { clock } from "./calendar.js";
import { byId, html, isolated, plural, setText, whole } from "./dom.js";

export class Clicker {
  constructor(site) {
    const zones = site.zones.map((zone) => zone.id);
    const floors = site.floors.map((floor) => floor.id).filter((id) => id && !zones.includes(id));
    const [place, people] = [byId("heads-place"), byId("heads-people")];
    place.append(
      html("option", { value: "" }, "Whole site"),
      ...[...floors, ...zones].map((id) => html("option", { value: id }, id)),
    );
    byId("heads-less").onclick = () => people.stepDown();
    byId("heads-more").onclick = () => people.stepUp();
    byId("heads-open").onclick = () => {
      byId("heads-dialog").showModal();
      people.select();
      this.#run(() => get("heads"));
    };
    byId("heads-close").onclick = () => byId("heads-dialog").close();
    byId("heads-undo").onclick = () => this.#run(() => post("heads/undo"));
    byId("heads-form").onsubmit = (event) => {
      event.preventDefault();
      this.#run(() => post("heads/add", { place: place.value, people: people.valueAsNumber }));
    };
  }

  async #run(request) {
    try {
      const state = await request();
      if (!state) return;
      const { count, last } = state;
      byId("heads-undo").disabled = !count;
      const latest = last && `The last: ${whole(last.people)} in ${isolated(last.place || "the whole site")}`;
      setText(
        byId("heads-result"),
        count
          ? `The count is fitted to ${plural(count, "head count")}. ${latest}, at ${clock(last.time)}.`
          : "One head count helps at once. More, at quiet and at busy times, narrow the interval.",
      );
    } catch (error) {
      setText(byId("heads-result"), `Not saved: ${error.message}.`);
    }
  }
}

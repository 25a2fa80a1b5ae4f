// The survey: pick a device, tap where you stand, walk on, and press Calibrate.

import { get, post } from "./api.js";
import { byId, html, plural, sentence, setText } from "./dom.js";
import { leastSurveyed } from "./shapes.js";

export class Survey {
  open = false;
  #state = null;
  #tags = [];
  #error = "";
  #busy = "";
  #changes = 0;
  #next = [null, null];

  constructor(plan) {
    this.plan = plan;
    this.floor = plan.floor;
    this.floor.onTap = (x, y, floor) =>
      this.open && this.#device && this.#change("spot", { device: this.#device, x, y, floor });
    plan.onFloor = () => this.#show();
    byId("survey-toggle").onclick = () => this.#toggle();
    byId("survey-device").onchange = () => this.#show();
    byId("survey-undo").onclick = () => this.#change("undo");
    byId("survey-calibrate").onclick = () => this.#change("calibrate");
    byId("survey-discard").onclick = () =>
      confirm("Forget every spot, and the calibration made from them?") && this.#change("discard");
  }

  get #device() {
    return byId("survey-device").value;
  }

  async update(live) {
    this.#tags = live.devices.map((device) => device.id);
    if (this.open && !this.#busy) await this.#refresh();
  }

  async #refresh() {
    const changes = this.#changes;
    const state = await get("survey");
    // An answer that a tap has overtaken is out of date.
    if (changes === this.#changes) this.#take(state);
  }

  #toggle() {
    this.open = !this.open;
    document.body.classList.toggle("surveying", this.open);
    byId("survey").hidden = !this.open;
    byId("now").hidden = this.open;
    byId("survey-toggle").setAttribute("aria-pressed", this.open);
    setText(byId("survey-toggle"), this.open ? "Done" : "Survey");
    if (this.open) {
      this.plan.showNow();
      this.floor.zoomForTapping();
      this.#refresh().catch(() => {});
    } else {
      this.floor.showSurvey([], null, null);
      this.floor.zoomTo(1);
    }
  }

  async #change(action, value) {
    if (this.#busy) return;
    [this.#busy, this.#error] = [action, ""];
    this.#changes += 1;
    this.#show();
    let state = null;
    try {
      state = await post(`survey/${action}`, value);
    } catch (error) {
      this.#error = error.message;
    }
    this.#busy = "";
    this.#take(state ?? this.#state);
  }

  #take(state) {
    if (this.#state?.spots.at(-1)?.recording && !state.spots.at(-1)?.recording) navigator.vibrate?.(200);
    this.#state = state;
    this.#show();
  }

  #show() {
    if (!this.open || !this.#state) return;
    const { spots, result, applied, min_spots: fewest, windows_per_spot: wanted } = this.#state;
    this.#listDevices();
    const done = spots.filter((spot) => spot.windows > 0);
    const last = spots.at(-1);
    const [tone, order, reason] = this.#instruction(last, done.length);
    byId("survey-step").className = `step ${tone}`;
    setText(byId("survey-do"), order);
    setText(byId("survey-why"), sentence(reason));
    setText(byId("survey-count"), plural(done.length, "spot") + (applied ? " · calibration in use" : ""));
    Object.assign(byId("survey-progress"), {
      hidden: !last?.recording,
      max: wanted,
      value: last?.windows ?? 0,
    });
    byId("survey-undo").disabled = !spots.length;
    byId("survey-discard").disabled = !spots.length && !applied;
    byId("survey-calibrate").disabled = done.length < fewest || Boolean(this.#busy);
    byId("survey-files").hidden = !applied;
    byId("survey-result").hidden = !result;
    const lines = [
      ...(result?.warnings ?? []).map((text) => html("li", { class: "warn" }, text)),
      ...(result?.lines ?? []).map((text) => html("li", {}, text)),
    ];
    if (lines.map((line) => line.textContent).join("") !== byId("survey-lines").textContent)
      byId("survey-lines").replaceChildren(...lines);
    const { id, zones } = this.floor.shown;
    const here = spots.filter((spot) => spot.floor === id);
    if (this.#next[0] !== `${here.length} ${id}`)
      this.#next = [`${here.length} ${id}`, here.length ? leastSurveyed(zones, here) : null];
    const marks = here.map(({ x, y, recording, windows }) => ({ x, y, recording, heard: windows > 0 }));
    this.floor.showSurvey(marks, last?.recording ? null : this.#next[1], this.#device);
  }

  #listDevices() {
    const select = byId("survey-device");
    const listed = new Set([...select.options].map((option) => option.value));
    const names = [...new Set([...this.#state.enrolled, ...this.#tags])].filter((name) => !listed.has(name));
    select.append(...names.map((name) => html("option", { value: name }, name)));
    if (!listed.size && names.includes(this.#state.spots.at(-1)?.device))
      select.value = this.#state.spots.at(-1).device;
    select.disabled = !select.options.length;
  }

  #instruction(last, done) {
    const { result, min_spots: fewest } = this.#state;
    const awake = "A phone sends most with its screen on and its WiFi settings open.";
    if (this.#error) return ["warn", "That did not work", this.#error];
    if (this.#busy === "calibrate") return ["", "Calibrating…", "The live view goes on meanwhile."];
    if (!this.#device)
      return [
        "warn",
        "Enrol a device first",
        "Run radiofix enrol SITE NAME ADDRESS, give the hub and the nodes the new secrets, and restart them.",
      ];
    if (last?.recording)
      return [
        "",
        "Stand still",
        last.windows
          ? `Heard by ${plural(last.nodes, "node")}. Nearly there.`
          : `Listening for ${last.device}. ${awake}`,
      ];
    if (last && !last.windows)
      return ["warn", "Nothing was heard there", `${awake} Tap the spot to try again.`];
    if (result) return ["good", "Calibrated", "The hub is using it now. More spots make it better."];
    if (!last)
      return [
        "",
        "Tap where you stand",
        "Stand still until the spot is done, then walk on. Cover the whole floor, with a spot every 5 m or so.",
      ];
    const more =
      done < fewest ? `${fewest - done} more before you can calibrate.` : "Calibrate whenever you like.";
    return ["good", "Walk on, and tap again", `The dashed ring marks the largest gap. ${more}`];
  }
}

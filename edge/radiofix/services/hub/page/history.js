// The history: a day, a week or a month of the whole site or of one zone.

import { get } from "./api.js";
import * as calendar from "./calendar.js";
import { Chart } from "./chart.js";
import { byId, html, plural, segmented, setText, span, tenths, whole } from "./dom.js";
import { offerExport } from "./export.js";
import { showBusyHours, showDwell, showPassersBy, ZoneTable } from "./patterns.js";

const VIEWS = { day: "Day", week: "Week", month: "Month" };

export class History {
  #wanted = { view: "day", date: "", zone: "" };
  #shown = null;
  #asked = { key: "", at: 0, waiting: false };

  constructor(site) {
    this.refreshS = Math.min(Math.max(site.every_s, 3), 20);
    this.chart = new Chart(byId("chart"), byId("chart-readout"));
    this.table = new ZoneTable((zone) => this.#want({ zone }));
    byId("place").append(
      html("option", { value: "" }, "Whole site"),
      ...site.zones.map(({ id }) => html("option", { value: id }, id)),
    );
    byId("place").onchange = () => this.#want({ zone: byId("place").value });
    segmented(byId("views"), Object.entries(VIEWS), (view) => this.#want({ view }));
    byId("span-back").onclick = () => this.#turn("first", -1);
    byId("span-on").onclick = () => this.#turn("last", 1);
    byId("export").onclick = () => this.#shown && offerExport(this.#shown, this.#today);
  }

  get #today() {
    return calendar.isoDate(this.live.time);
  }

  update(live) {
    this.live = live;
    // A repair can change any row. Otherwise only the newest do.
    const key = JSON.stringify([this.#wanted, this.#today, live.hub.repairs]);
    const changing = !this.#shown || this.#shown.incomplete || this.#shown.to > live.time - 3600;
    const everyS = this.#wanted.view === "day" || this.#shown?.incomplete ? this.refreshS : 60;
    const due = changing && Math.abs(live.time - this.#asked.at) >= everyS && !this.#asked.waiting;
    if (key !== this.#asked.key || due) this.#ask(key);
  }

  #want(change) {
    Object.assign(this.#wanted, change);
    if (this.live) this.update(this.live);
  }

  #turn(edge, days) {
    if (!this.#shown || (days < 0 && !this.#shown.earlier)) return;
    const date = calendar.addDays(this.#shown[edge], days);
    this.#want({ date: date < this.#today ? date : "" });
  }

  async #ask(key) {
    const asked = (this.#asked = { key, at: this.live.time, waiting: true });
    try {
      const history = await get("history", { ...this.#wanted, tz: calendar.zoneName() });
      if (asked === this.#asked) this.#show(history);
    } catch (error) {
      if (asked === this.#asked) this.#say(`The history cannot be shown: ${error.message}.`);
    }
    asked.waiting = false;
  }

  #say(text) {
    setText(byId("history-note"), text);
    byId("history-note").hidden = !text;
  }

  #show(history) {
    const { from, to, usual, chosen, simulated } = (this.#shown = history);
    byId("place").value = chosen.id;
    setText(byId("span-name"), this.#name(history));
    // A button that has the focus must not be disabled, or the keyboard loses its place.
    byId("span-back").setAttribute("aria-disabled", !history.earlier);
    byId("span-on").setAttribute("aria-disabled", to > this.live.time);
    for (const mark of document.querySelectorAll(".of-history.simulated")) mark.hidden = !simulated;
    byId("busy-simulated").hidden = !history.weeks_simulated;
    setText(byId("key-mean"), `${span(history.step_s)} means, with 90% interval`);
    byId("key-usual").hidden = !usual.length;
    const days = Math.max(0, ...usual.map((hour) => hour.days));
    setText(byId("key-usual"), `A usual ${calendar.weekday(from)}, from the last ${days}`);
    byId("key-capacity").hidden = !chosen.capacity;
    setText(byId("key-capacity"), `Capacity ${whole(chosen.capacity)}`);
    this.#say(remark(history));
    byId("figures").replaceChildren(
      ...figures(history).map(([name, value, detail]) =>
        html("div", {}, html("dt", {}, name), html("dd", {}, html("b", {}, value), html("small", {}, detail))),
      ),
    );
    this.chart.show(history);
    this.table.show(history);
    showBusyHours(history);
    showPassersBy(history);
    showDwell(history);
  }

  #name({ view, first, from, to }) {
    if (view === "month") return calendar.monthName(from);
    if (view === "week") return `${calendar.dayAndMonth(from)} – ${calendar.dayAndMonth(to - 1)}`;
    const names = { [this.#today]: "Today", [calendar.addDays(this.#today, -1)]: "Yesterday" };
    return names[first] ?? calendar.dayName(from);
  }
}

function remark({ incomplete, chosen }) {
  if (incomplete) return "The hub is still summing up older counts, so some are missing here for now.";
  if (!chosen.seconds) return "Nothing was counted in this time.";
  const share = chosen.partial_s / chosen.seconds;
  return share >= 0.01
    ? `For ${Math.round(100 * share)}% of this time some zone had no node listening, and is missing from the total.`
    : "";
}

function figures({ view, chosen, days, against_usual: againstUsual }) {
  if (!chosen.seconds) return [];
  const when = view === "day" ? calendar.clock : calendar.moment;
  const listed = [
    ["Peak", whole(chosen.peak), chosen.peak ? when(chosen.peak_time) : ""],
    ["Mean", tenths(chosen.people), `over ${span(chosen.seconds)} counted`],
  ];
  if (againstUsual) {
    const change = Math.round(100 * (againstUsual.people / againstUsual.usual - 1));
    const text = `${change > 0 ? "+" : change < 0 ? "−" : ""}${Math.abs(change)}%`;
    listed.push(["Against usual", text, `${tenths(againstUsual.usual)} in these hours`]);
  }
  if (view !== "day") {
    const busiest = days.reduce((most, day) => (day.people * day.seconds > most.people * most.seconds ? day : most));
    listed.push(["Busiest day", calendar.dayName(busiest.time), `peak ${whole(busiest.peak)}`]);
  }
  if (chosen.capacity) {
    const over = chosen.hours_over ? `over it in ${plural(chosen.hours_over, "hour")}` : "never over it";
    listed.push(["Peak of capacity", `${Math.round((100 * chosen.peak) / chosen.capacity)}%`, over]);
  }
  return listed;
}

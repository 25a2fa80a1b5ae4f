// What goes with the history's chart: the zones side by side, busy hours, passers-by and dwell time.

import { clock, dayAndMonth, dayName, moment, WEEKDAYS } from "./calendar.js";
import { byId, html, setText, span, svg, tenths, whole } from "./dom.js";

const hourName = (hour) => `${String(hour).padStart(2, "0")}:00`;
const stay = ({ median_min: minutes }) =>
  minutes === null ? "–" : minutes >= 120 ? "over 2 h" : span(60 * minutes);

// `slots` are the starts of the bars, and `values` maps a start to its height.
function bars(slots, values, top, title = null) {
  const drawn = slots.flatMap((slot, index) => {
    if (!values.has(slot)) return [];
    const height = Math.max((100 * values.get(slot)) / top, 2);
    const box = { x: index + 0.12, y: 100 - height, width: 0.76, height };
    return svg("rect", box, ...(title ? [svg("title", {}, title(slot, values.get(slot)))] : []));
  });
  const frame = { viewBox: `0 0 ${slots.length} 100`, preserveAspectRatio: "none" };
  return svg("svg", { class: "bars", "aria-hidden": true, ...frame }, ...drawn);
}

const slotsOf = ({ view, from, to, day_starts: days }) =>
  view === "day" ? Array.from({ length: Math.ceil((to - from) / 3600) }, (_, n) => from + 3600 * n) : days;

const slotAt = (slots, time) => slots.findLast((slot) => slot <= time);

export class ZoneTable {
  #rows = new Map();

  constructor(choose) {
    this.choose = choose;
  }

  show(history) {
    const { view, chosen } = history;
    const zones = history.zones.filter((zone) => zone.id);
    const slots = slotsOf(history);
    const top = Math.max(1, ...zones.map((zone) => zone.peak ?? 0));
    // Rows are kept, so that a button keeps the focus.
    for (const [id, row] of this.#rows) row.hidden = !zones.some((zone) => zone.id === id);
    for (const zone of zones) {
      const [name, outline, mean, peak, when, dwell] = (this.#rows.get(zone.id) ?? this.#add(zone.id)).cells;
      name.firstChild.setAttribute("aria-pressed", zone.id === chosen.id);
      outline.replaceChildren(
        bars(slots, new Map(zone.peaks.map(([time, people]) => [slotAt(slots, time), people])), top),
      );
      setText(mean, tenths(zone.people));
      setText(peak, whole(zone.peak) + (zone.capacity ? ` of ${zone.capacity}` : ""));
      peak.className = zone.hours_over ? "over" : "";
      setText(when, zone.peak >= 0.5 ? (view === "day" ? clock : moment)(zone.peak_time) : "");
      setText(dwell, stay(zone.dwell));
    }
    setText(byId("outline-name"), view === "day" ? "Hourly peaks" : "Daily peaks");
  }

  #add(id) {
    const button = html("button", { class: "link name", title: id }, id);
    button.onclick = () => this.choose(button.getAttribute("aria-pressed") === "true" ? "" : id);
    const cells = ["outline-cell", "", "", "wide", ""].map((kind) => html("td", { class: kind }));
    const row = html("tr", {}, html("th", { scope: "row" }, button), ...cells);
    this.#rows.set(id, byId("zone-rows").appendChild(row));
    return row;
  }
}

export function showBusyHours({ busy_hours: table, chosen }) {
  const cells = table.flatMap((hours, day) => hours.map((people, hour) => ({ people, day, hour })));
  const busiest = cells.reduce((most, cell) => (cell.people > most.people ? cell : most), { people: 0 });
  const name = ({ day, hour }) => `${WEEKDAYS[day]} ${hourName(hour)}`;
  const cell = (people, day, hour) => {
    const title = `${name({ day, hour })}: ${people === null ? "no count" : `${tenths(people)} people`}`;
    const element = html("td", { title, class: people === null ? "none" : "" });
    element.append(html("span", { class: "unseen" }, tenths(people)));
    element.style.setProperty("--share", `${Math.round((100 * people) / (busiest.people || 1))}%`);
    return element;
  };
  byId("busy-rows").replaceChildren(
    ...table.map((hours, day) =>
      html(
        "tr",
        {},
        html("th", { scope: "row" }, WEEKDAYS[day]),
        ...hours.map((people, hour) => cell(people, day, hour)),
      ),
    ),
  );
  setText(byId("busy-note"), chosen.id || "Whole site");
  setText(
    byId("busy-text"),
    busiest.people
      ? `Busiest: ${name(busiest)}, with ${whole(busiest.people)} people on average. Means of up to eight weeks.`
      : "This fills in as the days go by.",
  );
}

export function showPassersBy(history) {
  const slots = slotsOf(history);
  const people = new Map();
  for (const [time, count] of history.passers_by)
    people.set(slotAt(slots, time), (people.get(slotAt(slots, time)) ?? 0) + count);
  const total = people.size ? [...people.values()].reduce((sum, count) => sum + count) : null;
  const [long, short] = history.view === "day" ? [clock, clock] : [dayName, dayAndMonth];
  setText(byId("passers-total"), whole(total));
  const title = (slot, count) => `${long(slot)}: ${whole(count)}`;
  byId("passers-bars").replaceChildren(bars(slots, people, Math.max(1, ...people.values()), title));
  const named = [slots[0], slots[Math.floor(slots.length / 2)], slots.at(-1)];
  byId("passers-axis").replaceChildren(...named.map((slot) => html("span", {}, short(slot))));
}

export function showDwell({ chosen: { id, dwell } }) {
  const { bins, bin_minutes: edges } = dwell;
  setText(byId("dwell-median"), stay(dwell));
  setText(byId("dwell-note"), id || "All zones");
  setText(byId("dwell-basis"), dwell.basis);
  byId("dwell-chart").hidden = byId("dwell-median").parentElement.hidden = !bins.length;
  const title = (edge, count) => `From ${edge} min: ${whole(count)} stays`;
  const stays = new Map(bins.map((count, index) => [edges[index], count]));
  byId("dwell-bars").replaceChildren(bars(edges, stays, Math.max(1, ...bins), title));
  byId("dwell-axis").replaceChildren(
    ...edges.map((edge) => html("span", {}, edge >= 60 ? `${edge / 60} h` : edge > 1 ? edge : "1 min")),
  );
}

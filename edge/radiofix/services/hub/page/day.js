// The day's occupancy: one small chart for each zone, all on the same scales.

import { get } from "./api.js";
import { byId, clock, html, roundUp, setText, span, svg, whole } from "./dom.js";

const REFRESH_S = 5;
const MAX_POINTS = 400;
const TICK_STEPS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 14400, 21600, 43200];
const [LEFT, TOP, BOTTOM] = [20, 9, 18];

export class Day {
  #daysAgo = 0;
  #rows = new Map();
  #loaded = { key: "", at: 0, from: 0 };

  constructor(site) {
    this.everyS = site.every_s;
    this.charts = site.zones.map(({ id }) => {
      const [note, plot] = [html("small"), svg("svg", { role: "img", "aria-label": `People in ${id}` })];
      const caption = html("figcaption", {}, html("span", { class: "name", title: id }, id), note);
      byId("charts").append(
        html("figure", { class: "chart" }, caption, html("div", { class: "plot" }, plot)),
      );
      plot.onpointermove = (event) => this.#point(event.clientX - plot.getBoundingClientRect().left);
      plot.onpointerleave = () => this.#point(null);
      return { id, note, plot };
    });
    byId("day-back").onclick = () => this.#turn(1);
    byId("day-on").onclick = () => this.#turn(-1);
    new ResizeObserver(() => this.#draw()).observe(byId("charts"));
  }

  async update(live) {
    this.live = live;
    const [start, end] = [0, 1].map((days) => {
      const date = new Date(live.time * 1000);
      return new Date(date.getFullYear(), date.getMonth(), date.getDate() - this.#daysAgo + days) / 1000;
    });
    // A repair can change any row. Otherwise only the newest do.
    const key = `${start} ${live.hub.repairs} ${Math.round((live.time - live.hub.uptime_s) / 100)}`;
    const afresh = key !== this.#loaded.key;
    if (!afresh && (this.#daysAgo || Math.abs(live.time - this.#loaded.at) < REFRESH_S)) return;
    const [rows, daysAgo] = [afresh ? new Map() : this.#rows, this.#daysAgo];
    for (let from = afresh ? start : this.#loaded.from; from !== null;) {
      const page = await get(`counts?from=${from}&to=${end}`);
      for (const row of page.counts) rows.set(row.zone, (rows.get(row.zone) ?? new Map()).set(row.time, row));
      from = page.next;
    }
    if (daysAgo !== this.#daysAgo) return;
    this.#rows = rows;
    this.#loaded = {
      key,
      at: live.time,
      from: Math.max(Math.floor(live.time - 2 * this.everyS - 30), start),
    };
    this.start = start;
    const date = new Date(start * 1000).toLocaleDateString([], {
      weekday: "short",
      day: "numeric",
      month: "short",
    });
    setText(byId("day-name"), ["Today", "Yesterday"][daysAgo] ?? date);
    byId("day-on").disabled = !daysAgo;
    byId("day-csv").href = `api/v1/counts.csv?from=${start}&to=${end}`;
    byId("day-empty").hidden = rows.size > 0;
    byId("charts").hidden = !rows.size;
    this.#draw();
  }

  #turn(days) {
    this.#daysAgo = Math.max(this.#daysAgo + days, 0);
    if (this.live) this.update(this.live).catch(() => {});
  }

  #draw() {
    const series = this.charts.map(({ id }) => [...(this.#rows.get(id)?.values() ?? [])]);
    const all = series.flat();
    if (!all.length) return setText(byId("day-note"), "");
    const extreme = (pick, value) => all.reduce((most, row) => pick(most, value(row)), value(all[0]));
    const first = extreme(Math.min, (row) => row.time);
    const last = Math.max(extreme(Math.max, (row) => row.time) + this.everyS, first + 300);
    const top = roundUp(
      Math.max(4, 1.25 * extreme(Math.max, (row) => row.people)),
      [1, 1.2, 1.6, 2, 3, 4, 6, 8, 10],
    );
    const { width, height } = this.charts[0].plot.getBoundingClientRect();
    if (width <= 2 * LEFT) return; // The card is hidden.
    const x = (time) => LEFT + ((time - first) / (last - first)) * (width - LEFT);
    const y = (people) => TOP + (1 - Math.min(people / top, 1)) * (height - TOP - BOTTOM);
    this.stepS = this.everyS * Math.ceil((last - first) / this.everyS / MAX_POINTS);
    this.timeAt = (left) => first + ((left - LEFT) / (width - LEFT)) * (last - first);
    setText(byId("day-note"), `${span(this.stepS)} means, with 90% intervals`);
    const tickS = TICK_STEPS_S.find((step) => x(first + step) - LEFT > 46) ?? 86400;
    const ticks = [];
    for (
      let time = this.start + Math.ceil((first - this.start) / tickS) * tickS;
      x(time) < width - 8;
      time += tickS
    )
      ticks.push(time);
    this.charts.forEach((chart, index) => {
      chart.points = merged(series[index], this.stepS);
      chart.cursor = svg("line", { class: "cursor", y1: TOP, y2: y(0), visibility: "hidden" });
      const trace = (run, key) =>
        run.map((point) => `${x(point.time + this.stepS / 2).toFixed(1)} ${y(point[key]).toFixed(1)}`);
      const runs = unbroken(chart.points, this.stepS);
      chart.plot.replaceChildren(
        ...[0, top / 2, top].flatMap((level) => [
          svg("line", { class: "rule", x1: LEFT, x2: width, y1: y(level), y2: y(level) }),
          svg("text", { x: LEFT - 5, y: y(level) + 3.5, "text-anchor": "end" }, level),
        ]),
        ...ticks.map((time) =>
          svg("text", { x: x(time), y: height - 3, "text-anchor": "middle" }, clock(time)),
        ),
        svg("path", {
          class: "band",
          d: runs
            .map((run) => `M${[...trace(run, "high"), ...trace(run, "low").reverse()].join("L")}Z`)
            .join(""),
        }),
        svg("path", {
          class: "mean",
          d: runs.map((run) => `M${trace(run, "people").join("L")}h0.01`).join(""),
        }),
        chart.cursor,
      );
    });
    this.#point(this.pointer ?? null);
  }

  // Shows each zone's value under the pointer, or else its peak.
  #point(left) {
    this.pointer = left = left !== null && left >= LEFT ? left : null;
    for (const { points, note, cursor } of this.charts.filter((chart) => chart.points)) {
      cursor.setAttribute("visibility", left === null ? "hidden" : "visible");
      if (left === null) {
        setText(
          note,
          points.length ? `peak ${whole(Math.max(...points.map((point) => point.people)))}` : "no data",
        );
        continue;
      }
      const time = this.timeAt(left);
      const point = points.find((each) => each.time <= time && time < each.time + this.stepS);
      for (const end of ["x1", "x2"]) cursor.setAttribute(end, left);
      setText(note, `${point ? point.people.toFixed(1) : "no data"} at ${clock(point?.time ?? time)}`);
    }
  }
}

// The mean of the rows in each step.
function merged(rows, stepS) {
  const steps = new Map();
  for (const row of rows) {
    const time = row.time - (row.time % stepS);
    steps.set(time, [...(steps.get(time) ?? []), row]);
  }
  const mean = (group, key) => group.reduce((sum, row) => sum + row[key], 0) / group.length;
  const points = [...steps].map(([time, group]) => ({
    time,
    people: mean(group, "people"),
    low: mean(group, "low"),
    high: mean(group, "high"),
  }));
  return points.sort((a, b) => a.time - b.time);
}

// A time in which the nodes were down stays a gap.
function unbroken(points, stepS) {
  const runs = [];
  points.forEach((point, index) => {
    if (!index || point.time - points[index - 1].time > stepS) runs.push([]);
    runs.at(-1).push(point);
  });
  return runs;
}

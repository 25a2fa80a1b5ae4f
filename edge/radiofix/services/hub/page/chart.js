// People over time: the count with its interval, the usual day and the capacity. Pointer or arrow keys read it.

import { clock, dayName, dayOfMonth, moment, shortWeekday } from "./calendar.js";
import { roundUp, setText, svg, whole } from "./dom.js";

const TICK_STEPS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 14400, 21600];
const [LEFT, TOP, BOTTOM] = [30, 10, 20];
const HOUR_S = 3600;

export class Chart {
  #history = null;
  #pointed = null;

  constructor(plot, readout) {
    Object.assign(this, { plot, readout });
    plot.onpointermove = plot.onpointerdown = (event) =>
      this.#point(this.timeAt?.(event.clientX - plot.getBoundingClientRect().left) ?? null);
    plot.onpointerleave = plot.onblur = () => this.#point(null);
    plot.onkeydown = (event) => this.#pressed(event);
    new ResizeObserver(() => this.#draw()).observe(plot.parentElement);
  }

  show(history) {
    this.#history = history;
    this.#draw();
  }

  #draw() {
    const { width, height } = this.plot.getBoundingClientRect();
    if (!this.#history || width <= 2 * LEFT) return; // The card is hidden.
    const { points, usual, step_s: stepS, chosen } = this.#history;
    const [first, last] = this.#range();
    const most = Math.max(4, ...points.map((point) => point[1]), ...usual.map((hour) => hour.high));
    // A capacity far above the counts would flatten them.
    const capacity = chosen.capacity && chosen.capacity < 2.5 * most ? chosen.capacity : 0;
    const top = roundUp(Math.max(1.2 * most, 1.08 * capacity), [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10]);
    const x = (time) => LEFT + ((time - first) / (last - first)) * (width - LEFT);
    const y = (people) => TOP + (1 - Math.min(people / top, 1)) * (height - TOP - BOTTOM);
    this.x = x;
    this.timeAt = (left) => first + ((left - LEFT) / (width - LEFT)) * (last - first);
    const curve = (rows, rowS, bandClass, lineClass) => {
      const trace = (run, column) =>
        run.map((row) => `${x(row[0] + rowS / 2).toFixed(1)} ${y(row[column]).toFixed(1)}`);
      const runs = unbroken(rows, rowS);
      const bands = runs.map((run) => `M${[...trace(run, 3), ...trace(run, 2).reverse()].join("L")}Z`);
      return [
        svg("path", { class: bandClass, d: bands.join("") }),
        svg("path", { class: lineClass, d: runs.map((run) => `M${trace(run, 1).join("L")}h0.01`).join("") }),
      ];
    };
    const level = (people, kind) =>
      svg("line", { class: kind, x1: LEFT, x2: width, y1: y(people), y2: y(people) });
    this.cursor = svg("line", { class: "cursor", y1: TOP, y2: y(0) });
    const usualRows = usual.map((hour) => [hour.time, hour.people, hour.low, hour.high]);
    this.plot.replaceChildren(
      ...[0, top / 2, top].flatMap((people) => [
        level(people, "rule"),
        svg("text", { x: LEFT - 6, y: y(people) + 3.5, "text-anchor": "end" }, people),
      ]),
      ...this.#ticks(first, last, x).map(([time, text]) =>
        svg("text", { x: x(time), y: height - 4, "text-anchor": "middle" }, text),
      ),
      ...curve(usualRows, HOUR_S, "usual-band", "usual"),
      ...curve(points, stepS, "band", "mean"),
      ...(capacity ? [level(capacity, "capacity")] : []),
      this.cursor,
    );
    this.#point(this.#pointed);
  }

  // A hub's first hours would be a sliver of the whole day.
  #range() {
    const { view, from, to, points, usual, step_s: stepS } = this.#history;
    if (view !== "day" || usual.length || !points.length) return [from, to];
    const [first, last] = [points[0][0], points.at(-1)[0] + stepS];
    return last - first > 6 * HOUR_S ? [from, to] : [first, Math.max(last, first + 300)];
  }

  #ticks(first, last, x) {
    const { view, from, day_starts: days } = this.#history;
    const pixels = (seconds) => x(first + seconds) - LEFT;
    if (view !== "day") {
      const name = view === "month" ? dayOfMonth : pixels(86400) > 80 ? dayName : shortWeekday;
      const every = Math.ceil(22 / pixels(86400));
      return days.filter((_, index) => index % every === 0).map((day) => [day + 43200, name(day)]);
    }
    const step = TICK_STEPS_S.find((seconds) => pixels(seconds) > 52) ?? 43200;
    const ticks = [];
    for (let time = from + Math.ceil((first - from) / step) * step; x(time) < x(last) - 14; time += step)
      ticks.push([time, clock(time)]);
    return ticks;
  }

  #pressed(event) {
    const points = this.#history?.points ?? [];
    const moves = { ArrowLeft: -1, ArrowRight: 1, PageUp: -12, PageDown: 12, Home: -1e6, End: 1e6 };
    if (!(event.key in moves) || !points.length) return;
    event.preventDefault();
    const at = points.findLastIndex(([time]) => time <= (this.#pointed ?? Infinity));
    this.#point(points[Math.min(Math.max(at + moves[event.key], 0), points.length - 1)][0]);
  }

  #point(time) {
    this.#pointed = time;
    if (!this.cursor) return;
    const { view, from, to, points, usual, step_s: stepS } = this.#history;
    const inside = time !== null && time >= from && time < to;
    this.cursor.setAttribute("visibility", inside ? "visible" : "hidden");
    if (!inside) return setText(this.readout, "");
    const [start, people, low, high] = points.find(([at]) => at <= time && time < at + stepS) ?? [time];
    for (const end of ["x1", "x2"]) this.cursor.setAttribute(end, this.x(start + stepS / 2));
    const count = people === undefined ? "no count" : `${whole(people)} (${whole(low)}–${whole(high)})`;
    const hour = usual.find((each) => each.time <= time && time < each.time + HOUR_S);
    const usually = hour ? `, usually ${whole(hour.people)}` : "";
    setText(this.readout, `${(view === "day" ? clock : moment)(start)}: ${count}${usually}`);
  }
}

// A time in which the nodes were down stays a gap.
function unbroken(rows, stepS) {
  const runs = [];
  rows.forEach((row, index) => {
    if (!index || row[0] - rows[index - 1][0] > stepS) runs.push([]);
    runs.at(-1).push(row);
  });
  return runs;
}

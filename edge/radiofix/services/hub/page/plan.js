// What the plan shows: which floor, and whether as it is now or as a heat map of some days.

import { get } from "./api.js";
import { addDays, isoDate, zoneName } from "./calendar.js";
import { byId, isolated, roundUp, segmented, setText, span, whole } from "./dom.js";
import { Floor } from "./floor.js";

const HEAT_REFRESH_S = 60;
// From pale yellow to deep red. It differs from the live view's colour, so the two are never confused.
const HEAT = [
  [255, 214, 102, 0],
  [255, 196, 77, 150],
  [245, 124, 45, 195],
  [204, 41, 54, 220],
];

function heatColour(share) {
  const at = Math.min(Math.round(share * 24) / 24, 0.999) * (HEAT.length - 1);
  const [from, to] = [HEAT[Math.floor(at)], HEAT[Math.floor(at) + 1]];
  return from.map((part, index) => part + (to[index] - part) * (at % 1));
}

export class Plan {
  onFloor = () => {};
  #heated = false;
  #asked = { key: "", at: 0 };

  constructor(site, countsPeople) {
    this.floors = site.floors.map(({ id, bounds, walls, picture, picture_bounds: pictureBounds }) => ({
      id,
      bounds,
      walls,
      zones: site.zones.filter((zone) => zone.floor === id),
      nodes: site.nodes.filter((node) => node.floor === id),
      picture: picture && { url: picture, bounds: pictureBounds },
    }));
    this.floor = new Floor(this.floors[0], countsPeople);
    const names = this.floors.map((floor) => [floor, isolated(floor.id)]);
    this.floorSwitch = segmented(byId("floors"), names, (floor) => this.#showFloor(floor));
    const modes = [
      [false, "Now"],
      [true, "Heat map"],
    ];
    this.modeSwitch = segmented(byId("modes"), modes, (heated) => this.#heat(heated));
    byId("floors").hidden = this.floors.length < 2;
    byId("modes").hidden = byId("legend-people").hidden = !countsPeople;
    byId("plan-tools").hidden = this.floors.length < 2 && !countsPeople;
    byId("heat-first").onchange = byId("heat-last").onchange = () => this.update(this.live);
  }

  showNow() {
    if (this.#heated) this.modeSwitch[0].click();
  }

  update(live) {
    this.live = live;
    const fullShade = roundUp(
      Math.max(5, ...live.zones.map((zone) => zone.people ?? 0)),
      [1, 1.5, 2, 3, 5, 10],
    );
    setText(byId("ramp-top"), fullShade);
    this.floor.update(live, fullShade);
    live.floors.forEach(({ people }, index) => {
      this.floorSwitch[index].dataset.count = people === null ? "" : whole(people);
    });
    if (this.#heated) this.#askForHeat();
  }

  #showFloor(floor) {
    this.floor.shade(null);
    this.floor.show(floor);
    this.onFloor();
    if (this.live) this.update(this.live);
  }

  #heat(heated) {
    this.#heated = heated;
    this.#asked = { key: "", at: 0 };
    document.body.classList.toggle("heated", heated);
    byId("heat-span").hidden = byId("legend-heat").hidden = byId("heat-note").hidden = !heated;
    byId("heat-simulated").hidden = true;
    byId("heat-last").value ||= isoDate(this.live.time);
    byId("heat-first").value ||= addDays(byId("heat-last").value, -6);
    if (heated) this.#askForHeat();
    else this.floor.shade(null);
  }

  async #askForHeat() {
    const [first, last] = [byId("heat-first").value, byId("heat-last").value].sort();
    const query = { floor: this.floor.shown.id, first, last, tz: zoneName() };
    const key = JSON.stringify(query);
    if (key === this.#asked.key && Math.abs(this.live.time - this.#asked.at) < HEAT_REFRESH_S) return;
    const asked = (this.#asked = { key, at: this.live.time });
    try {
      const heat = await get("heat", query);
      if (asked === this.#asked) this.#showHeat(heat);
    } catch (error) {
      if (asked !== this.#asked) return;
      this.floor.shade(null);
      setText(byId("heat-note"), `The heat map cannot be shown: ${error.message}.`);
    }
  }

  #showHeat({ bounds, people, cell_m2: cellM2, hours, simulated, min_people: fewest }) {
    const values = people.flat();
    const top = Math.max(...values);
    this.floor.shade({ bounds, columns: people[0].length, values }, (each) => heatColour(each / (top || 1)));
    setText(byId("heat-top"), Number(((100 * top) / cellM2).toPrecision(2)).toLocaleString());
    byId("heat-simulated").hidden = !simulated;
    setText(
      byId("heat-note"),
      hours
        ? `The mean of ${span(3600 * hours)}. A zone with under ${fewest} people is shaded evenly, so nobody's path shows.`
        : "The hub has no heat map for these days.",
    );
  }
}

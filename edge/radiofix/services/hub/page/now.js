// The people here now: the whole site against its capacity, and each zone.

import { byId, html, plural, roundUp, setText, whole } from "./dom.js";

export class Now {
  #rows = [];

  constructor(site, countsPeople) {
    this.countsPeople = countsPeople;
    this.whole = site.floors.length > 1 ? "on all floors" : "on this floor";
    const letters = Math.max(...site.zones.map((zone) => zone.id.length));
    byId("zones").style.setProperty("--name-width", `${Math.min(letters * 0.56 + 0.6, 8.5)}em`);
    site.zones.forEach(({ id, floor }, index) => {
      if (site.floors.length > 1 && floor !== id && floor !== site.zones[index - 1]?.floor)
        byId("zones").append(html("li", { class: "storey" }, floor));
      const cells = [
        html("span", { class: "name", title: id }, id),
        html("span", { class: "bar" }, html("i"), html("i"), html("u")),
        html("b"),
        html("small", { title: "90% interval" }),
      ];
      this.#rows.push(byId("zones").appendChild(html("li", {}, ...cells)));
    });
    setText(byId("now-title"), countsPeople ? "People now" : "Devices now");
    byId("heads-open").hidden = !countsPeople;
  }

  // A site with no WiFi node counts tags and beacons, not people.
  update(live) {
    const found = (devices) => ({ people: devices.length, low: null, high: 0 });
    const zones = this.countsPeople
      ? live.zones
      : live.zones.map(({ id }) => found(live.devices.filter((device) => device.zone === id)));
    const total = this.countsPeople ? live.total : found(live.devices);
    setText(byId("total"), whole(total.people));
    setText(byId("total-range"), total.low === null ? "" : `${whole(total.low)}–${whole(total.high)}`);
    setText(byId("total-note"), this.#note(total, live));
    byId("fullness").hidden = !total.capacity;
    if (total.capacity) {
      showBar(byId("fullness-bar"), total, Math.max(total.capacity, total.people));
      const share = total.people === null ? "Room for" : `${Math.round((100 * total.people) / total.capacity)}% of`;
      setText(byId("fullness-text"), `${share} ${whole(total.capacity)}`);
    }
    byId("passing").hidden = !(total.passers_by >= 0.5);
    setText(byId("passing"), `About ${whole(total.passers_by)} an hour are passing by outside.`);
    byId("uncalibrated").hidden = live.calibrated || !this.countsPeople;
    const longest = roundUp(
      Math.max(5, ...zones.map((zone) => Math.max(zone.people, zone.high))),
      [1, 1.5, 2, 3, 5, 7.5, 10],
    );
    zones.forEach((zone, index) => {
      const [, bar, count, range] = this.#rows[index].children;
      showBar(bar, zone, longest);
      count.className = zone.over_capacity ? "over" : "";
      setText(count, whole(zone.people));
      setText(range, zone.low === null ? "" : `${whole(zone.low)}–${whole(zone.high)}`);
    });
  }

  #note({ people, unwatched }, { hub, nodes }) {
    if (people !== null) return unwatched ? `${plural(unwatched, "zone")} not watched` : this.whole;
    if (!hub.storing) return "not counted while the hub cannot store";
    return nodes.some((node) => node.online && !node.problem) ? "no zone is watched yet" : "no node is listening";
  }
}

// The count, the top of its interval, and a tick at the capacity.
function showBar(bar, { people, high, capacity, over_capacity: over }, longest) {
  const [interval, count, limit] = bar.children;
  interval.style.width = `${(100 * (high ?? 0)) / longest}%`;
  count.style.width = `${(100 * (people ?? 0)) / longest}%`;
  limit.hidden = !capacity || capacity >= longest;
  limit.style.left = `${(100 * capacity) / longest}%`;
  bar.classList.toggle("over", Boolean(over));
  bar.title = capacity ? `Capacity ${capacity}` : "";
}

// Asks the hub for its view about once a second, and hands it to each part of the page.

import { get, HubError } from "./api.js";
import { Day } from "./day.js";
import { byId, clock, roundUp, setText } from "./dom.js";
import { Floor } from "./floor.js";
import { describeSite, showHealth, showState, showZones } from "./panels.js";
import { Survey } from "./survey.js";

const POLL_MS = 700;
const pause = () => new Promise((resolve) => setTimeout(resolve, POLL_MS));

function build(site) {
  const countsPeople = site.nodes.some((node) => node.kind === "wifi");
  document.body.classList.toggle("no-counts", !countsPeople);
  byId("legend-people").hidden = !countsPeople;
  describeSite(site);
  const floor = new Floor(site);
  const [day, survey] = [new Day(site), new Survey(site, floor)];
  return async (live) => {
    const fullShade = roundUp(
      Math.max(5, ...live.zones.map((zone) => zone.people ?? 0)),
      [1, 1.5, 2, 3, 5, 10],
    );
    setText(byId("ramp-top"), fullShade);
    floor.update(live, fullShade);
    showZones(live, countsPeople);
    showHealth(live, site);
    await Promise.all([day.update(live), survey.update(live)]);
  };
}

let [show, layout, last] = [null, null, null];
for (; ; await pause()) {
  if (document.hidden && show) continue;
  try {
    const live = await get("live");
    // A hub that has restarted may have another site file.
    if (!last || Math.abs(live.time - live.hub.uptime_s - (last.time - last.hub.uptime_s)) > 3) {
      const site = await get("site");
      if (layout && layout !== JSON.stringify(site)) location.reload();
      layout = JSON.stringify(site);
      show ??= build(site);
    }
    last = live;
    await show(live);
  } catch (error) {
    if (!(error instanceof HubError)) reportError(error);
    showState(
      "bad",
      "Offline",
      `The hub does not answer.${last ? ` This is the floor as it was at ${clock(last.time)}.` : ""}`,
    );
  }
}

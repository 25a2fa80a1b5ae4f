// Asks the hub for its view about once a second, and hands it to each part of the page.

import { get, HubError } from "./api.js";
import { clock, useTimeZone } from "./calendar.js";
import { Clicker } from "./clicker.js";
import { History } from "./history.js";
import { Learning } from "./learning.js";
import { Now } from "./now.js";
import { describeSite, showHealth, showState } from "./panels.js";
import { Plan } from "./plan.js";
import { Survey } from "./survey.js";

const POLL_MS = 700;
const pause = () => new Promise((resolve) => setTimeout(resolve, POLL_MS));

function build(site) {
  const countsPeople = site.nodes.some((node) => node.kind === "wifi");
  document.body.classList.toggle("no-counts", !countsPeople);
  useTimeZone(site.time_zone);
  describeSite(site);
  const plan = new Plan(site, countsPeople);
  const survey = new Survey(plan);
  const parts = [plan, new Now(site, countsPeople), new Learning()];
  if (countsPeople) {
    parts.push(new History(site));
    new Clicker(site);
  }
  return async (live) => {
    for (const part of parts) part.update(live);
    showHealth(live, site);
    await survey.update(live);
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

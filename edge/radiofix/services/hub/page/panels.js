// The lists beside the plan: zones, nodes and devices, and the hub's own state.

import { byId, html, plural, roundUp, setText, shortName, span, whole } from "./dom.js";

const LISTED_DEVICES = 50;
const NOTABLE_CLOCK_S = 5;
const NOTABLE_BACKLOG = 20;

export function describeSite(site) {
  const [x0, y0, x1, y1] = site.bounds;
  const size = [x1 - x0, y1 - y0].map((side) => Number(side.toFixed(1))).join(" × ");
  document.title = `${site.name} · radiofix`;
  setText(byId("site-name"), site.name);
  setText(byId("site-facts"), `${size} m · ${plural(site.zones.length, "zone")}`);
  const letters = Math.max(...site.zones.map((zone) => zone.id.length));
  byId("zones").style.setProperty("--name-width", `${Math.min(letters * 0.56 + 0.6, 8.5)}em`);
  byId("zones").replaceChildren(
    ...site.zones.map(({ id }) =>
      html(
        "li",
        {},
        html("span", { class: "name", title: id }, id),
        html("span", { class: "bar" }, html("i"), html("i")),
        html("b"),
        html("small", { title: "90% interval" }),
      ),
    ),
  );
}

export function showState(tone, text, problem = "") {
  byId("state").className = `pill ${tone}`;
  setText(byId("state"), text);
  byId("banner").hidden = !problem;
  setText(byId("banner"), problem.charAt(0).toUpperCase() + problem.slice(1));
}

// A site with no WiFi node counts tags, not people.
export function showZones(live, countsPeople) {
  const tagsIn = (id) => live.devices.filter((device) => device.zone === id).length;
  const zones = countsPeople
    ? live.zones
    : live.zones.map(({ id }) => ({ people: tagsIn(id), low: null, high: 0 }));
  const watched = zones.filter((zone) => zone.people !== null);
  const longest = roundUp(
    Math.max(5, ...watched.map((zone) => Math.max(zone.people, zone.high))),
    [1, 1.5, 2, 3, 5, 7.5, 10],
  );
  const missing = zones.length - watched.length;
  const total = countsPeople ? watched.reduce((sum, zone) => sum + zone.people, 0) : live.devices.length;
  setText(byId("now-title"), countsPeople ? "People now" : "Tags now");
  setText(byId("total"), whole(watched.length ? total : null));
  setText(
    byId("total-note"),
    !watched.length
      ? "no node is listening"
      : missing
        ? `${plural(missing, "zone")} not watched`
        : "on this floor",
  );
  byId("uncalibrated").hidden = live.calibrated || !countsPeople;
  zones.forEach(({ people, low, high }, index) => {
    const [, bar, count, range] = byId("zones").children[index].children;
    bar.firstChild.style.width = `${(100 * (high ?? 0)) / longest}%`;
    bar.lastChild.style.width = `${(100 * (people ?? 0)) / longest}%`;
    setText(count, whole(people));
    setText(range, low === null ? "" : `${whole(low)}–${whole(high)}`);
  });
}

function health({ online, seen, problem, clock_error_s: clockError, status }, now, kind) {
  if (!online) return ["bad", seen ? `Silent for ${span(now - seen)}` : "Never heard from"];
  if (problem || status.warning) return ["warn", problem || String(status.warning)];
  // An RFID host reports one rate for all its antennas.
  const notes = [
    kind === "wifi" && typeof status.frames_per_s === "number"
      ? `${status.frames_per_s.toFixed(1)} frames/s`
      : "Online",
  ];
  if (Math.abs(clockError) > NOTABLE_CLOCK_S)
    notes.push(`clock ${span(Math.abs(clockError))} out, corrected`);
  if (status.spool_windows > NOTABLE_BACKLOG) notes.push(`${plural(status.spool_windows, "window")} to send`);
  if (status.spool_dropped > 0) notes.push(`${plural(status.spool_dropped, "window")} lost`);
  return [status.spool_dropped > 0 ? "warn" : "good", notes.join(" · ")];
}

function showRows(list, rows) {
  while (list.children.length > rows.length) list.lastChild.remove();
  rows.forEach(([name, tone, note], index) => {
    const row =
      list.children[index] ??
      list.appendChild(
        html("li", {}, html("i", { class: "dot" }), html("span", { class: "name" }), html("small")),
      );
    row.className = tone;
    row.title = name;
    setText(row.children[1], shortName(name));
    setText(row.children[2], note);
  });
}

export function showHealth({ nodes, devices, hub, time }, site) {
  const order = ["bad", "warn", "good"];
  const rows = nodes.map((node, index) => [node.id, ...health(node, time, site.nodes[index].kind)]);
  const listening = nodes.filter((node) => node.online && !node.problem).length;
  showRows(
    byId("nodes"),
    rows.sort((a, b) => order.indexOf(a[1]) - order.indexOf(b[1])),
  );
  setText(byId("nodes-note"), `${listening} of ${nodes.length} listening`);

  const listed = devices
    .slice(-LISTED_DEVICES)
    .sort((a, b) => a.id.localeCompare(b.id, [], { numeric: true }));
  const where = ({ zone, radius_m: radius, time: heard }) =>
    `${zone || "No zone"} · ±${radius.toFixed(radius < 3 ? 1 : 0)} m · ${span(time - heard)} ago`;
  showRows(
    byId("devices"),
    listed.map((device) => [device.id, "tag", where(device)]),
  );
  byId("tracked").hidden = !devices.length;
  setText(
    byId("devices-note"),
    listed.length < devices.length
      ? `latest ${listed.length} of ${devices.length}`
      : `${devices.length} in range`,
  );

  const dropped = Object.values(hub.dropped).reduce((sum, count) => sum + count, 0);
  const facts = [
    `radiofix ${hub.radiofix}`,
    `up ${span(hub.uptime_s)}`,
    `${(hub.database_bytes / 1e6).toFixed(1)} MB stored`,
  ];
  setText(
    byId("hub-facts"),
    [...facts, ...(dropped ? [`${plural(dropped, "message")} dropped`] : [])].join(" · "),
  );
  if (hub.problem) showState("bad", "Fault", hub.problem);
  else if (listening < nodes.length)
    showState("warn", listening ? `${nodes.length - listening} down` : "No nodes");
  else showState("good", "Live");
}

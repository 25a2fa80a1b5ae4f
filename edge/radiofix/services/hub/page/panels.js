// The lists beside the plan: nodes and devices, alerts, and the hub's own state.

import { byId, html, isolated, plural, sentence, setText, shortName, span } from "./dom.js";

const LISTED_DEVICES = 50;
const LISTED_ALERTS = 6;
const FAULTS = {
  loud: "Reads loud, corrected",
  soft: "Reads soft, corrected",
  stuck: "Its level is stuck",
  moved: "Not where the site file says",
  silent: "Hears nothing",
  clock: "Its clock is out",
};
const NOTABLE_CLOCK_S = 5;
const NOTABLE_BACKLOG = 20;

export function describeSite(site) {
  const [x0, y0, x1, y1] = site.bounds;
  const size = [x1 - x0, y1 - y0].map((side) => Number(side.toFixed(1))).join(" × ");
  document.title = `${site.name} · radiofix`;
  setText(byId("site-name"), site.name);
  const extent = site.floors.length > 1 ? `${site.floors.length} floors` : `${size} m`;
  setText(byId("site-facts"), `${extent} · ${plural(site.zones.length, "zone")}`);
}

export function showState(tone, text, problem = "") {
  byId("state").className = `pill ${tone}`;
  setText(byId("state"), text);
  byId("banner").hidden = !problem;
  setText(byId("banner"), sentence(problem));
}

// Rewritten only when they change, so that a screen reader says each once.
function showAlerts({ total, zones, nodes, warnings }) {
  const full = [{ id: "The site", ...total }, ...zones].filter((place) => place.over_capacity);
  const alerts = [
    ...full.map(({ id, capacity }) => ["bad", `${isolated(id)} is over its capacity of ${capacity}.`]),
    ...nodes.filter((node) => node.online && node.fault).map((node) => ["warn", node.advice]),
    ...warnings.map((text) => ["warn", sentence(text)]),
  ];
  const distinct = [...new Map(alerts.map(([tone, text]) => [text, tone]))].slice(0, LISTED_ALERTS);
  if (distinct.map(([text]) => text).join("") !== byId("alerts").textContent)
    byId("alerts").replaceChildren(...distinct.map(([text, tone]) => html("li", { class: `banner ${tone}` }, text)));
}

function health({ online, seen, problem, fault, clock_error_s: clockError, status }, now, kind) {
  if (!online) return ["bad", seen ? `Silent for ${span(now - seen)}` : "Never heard from"];
  if (problem || fault || status.warning)
    return ["warn", problem || (fault ? (FAULTS[fault] ?? fault) : String(status.warning))];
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

export function showHealth(live, site) {
  const { nodes, devices, hub, time } = live;
  showAlerts(live);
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
  const where = ({ zone, floor, radius_m: radius, time: heard }) =>
    `${isolated(zone || floor || "No zone")} · ±${radius.toFixed(radius < 3 ? 1 : 0)} m · ${span(time - heard)} ago`;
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
  else if (nodes.some((node) => node.fault)) showState("warn", "Check nodes");
  else showState("good", "Live");
}

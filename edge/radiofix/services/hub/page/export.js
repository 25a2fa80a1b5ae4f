// Downloads any span of days as a file for a spreadsheet.

import { address } from "./api.js";
import { zoneName } from "./calendar.js";
import { byId } from "./dom.js";

export function offerExport({ view, first, last }, today) {
  const [from, to, step] = ["export-first", "export-last", "export-step"].map(byId);
  [from.value, to.value, step.value] = [first, last < today ? last : today, view === "day" ? "period" : "hour"];
  const decimal = (1.5).toLocaleString().includes(",") ? "comma" : "point";
  const link = () => {
    const [first, last] = [from.value || today, to.value || today].sort();
    const query = { first, last, step: step.value, decimal, tz: zoneName() };
    byId("export-link").href = address("occupancy.csv", query);
  };
  from.oninput = to.oninput = step.oninput = link;
  link();
  byId("export-link").onclick = () => byId("export-dialog").close();
  byId("export-dialog").showModal();
}

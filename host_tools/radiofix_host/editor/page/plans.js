// Takes in a floor's plan picture, and gives it its scale.

import { transform } from "./edits.js";
import { ends, middle, sides, tidy } from "./geometry.js";
import { askNumber, numberOf } from "./question.js";
import { ask } from "./server.js";

const LONGEST_M = 1000;
const METRES_IN = { m: 1, cm: 0.01, mm: 0.001, ft: 0.3048 };

// Resolves to the floor whose plan's place it took over, to null if it needs a scale, or to undefined if the user
// gave up.
export async function dropPlan(draft, file, maxBytes) {
  if (file.size > maxBytes)
    throw new Error(
      `${file.name} is past the limit of ${maxBytes / 1e6} MB for a plan; export it smaller, or a page of it`,
    );
  const { id } = draft.floor;
  const send = (page) => ask(`picture?${new URLSearchParams({ name: file.name, page })}`, file);
  let { pages, ...picture } = await send(1);
  if (pages > 1) {
    const page = await askPage(pages);
    if (!page) return;
    ({ pages, ...picture } = await send(page.value));
  }
  const floor = draft.state.floors.find((each) => each.id === id) ?? draft.floor;
  draft.goTo(floor);
  // Sheets of one size are nearly always of one set of drawings.
  const twin = [floor, draft.neighbour].find(
    (each) => each?.picture && !each.picture.unscaled && String(each.picture.size) === String(picture.size),
  );
  const place = twin
    ? { bounds: [...twin.picture.bounds] }
    : { bounds: around(floor.bounds, picture.size), unscaled: true };
  draft.change(() => (floor.picture = { ...picture, ...place }));
  return twin ?? null;
}

const askPage = (pages) =>
  askNumber({
    title: "Which page is this floor?",
    label: `Page, from 1 to ${pages}`,
    value: 1,
    read: (text) => (/^\s*\d+\s*$/.test(text) && Number(text) <= pages ? Number(text) : 0),
    complaint: `Give a page from 1 to ${pages}.`,
  });

function around(bounds, size) {
  const scale = Math.max(...sides(bounds).map((side, axis) => side / size[axis]));
  const centre = middle(...ends(bounds));
  return [-0.5, 0.5].flatMap((half) => centre.map((value, axis) => tidy(value + half * scale * size[axis])));
}

function lengthOf(text) {
  const [, number, unit] = text.toLowerCase().match(/^(.*?)(mm|cm|m|ft)?\s*$/);
  const length = numberOf(number) * METRES_IN[unit ?? "m"];
  return length >= 0.1 && length <= LONGEST_M ? length : 0;
}

// Asks how far apart two points of the plan are, and sizes the plan to match. Says whether it did.
export async function askScale(draft, a, b) {
  const { picture, bounds, unbounded } = draft.floor;
  const answer = await askNumber({
    title: "How far apart are they?",
    label: "Distance, such as 12.5 m or 40 ft",
    read: lengthOf,
    complaint: `Give a length from 0.1 to ${LONGEST_M} m.`,
    option: picture.unscaled || unbounded || isStretched(picture) ? null : "Resize what is drawn on it too",
  });
  if (!answer) return false;
  // In the picture's own units, so that one that was stretched gets its shape back.
  const perMetre = sides(picture.bounds).map((side, axis) => picture.size[axis] / side);
  const apart = Math.hypot(...perMetre.map((each, axis) => (b[axis] - a[axis]) * each));
  const to = (point) =>
    perMetre.map((each, axis) => bounds[axis] + ((point[axis] - bounds[axis]) * each * answer.value) / apart);
  draft.change(() => {
    picture.bounds = ends(picture.bounds).flatMap(to).map(tidy);
    delete picture.unscaled;
    if (answer.ticked) transform(draft, to);
  });
  return true;
}

export function isStretched({ bounds, size }) {
  const [width, depth] = sides(bounds);
  return Boolean(size) && Math.abs((width * size[1]) / (depth * size[0]) - 1) > 0.01;
}

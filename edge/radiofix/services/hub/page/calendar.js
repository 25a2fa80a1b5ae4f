// Dates and times in the site's time zone, or in this device's where the site file names none.

let timeZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
const formats = new Map();

export function useTimeZone(name) {
  timeZone = name ?? timeZone;
  formats.clear();
}

// For a query, so that the hub's days begin when the page's do.
export const zoneName = () => timeZone;

function format(time, options, locale = []) {
  const key = JSON.stringify([options, locale]);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(locale, { timeZone, ...options }));
  return formats.get(key).format(time * 1000);
}

const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
export const clock = (time) => format(time, CLOCK);
export const weekday = (time) => format(time, { weekday: "long" });
export const shortWeekday = (time) => format(time, { weekday: "short" });
export const dayOfMonth = (time) => format(time, { day: "numeric" });
export const dayAndMonth = (time) => format(time, { day: "numeric", month: "short" });
export const dayName = (time) => format(time, { weekday: "short", day: "numeric", month: "short" });
export const monthName = (time) => format(time, { month: "long", year: "numeric" });
export const moment = (time) => `${dayName(time)}, ${clock(time)}`;

// Swedish writes dates as ISO 8601 does.
export const isoDate = (time) => format(time, { dateStyle: "short" }, "sv");

export const addDays = (iso, days) => new Date(Date.parse(iso) + days * 864e5).toISOString().slice(0, 10);

// From Monday, as the hub gives them.
export const WEEKDAYS = [1, 2, 3, 4, 5, 6, 7].map((day) =>
  new Date(2024, 0, day).toLocaleDateString([], { weekday: "short" }),
);

// Small helpers. Users' text only ever goes in as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Leaves an unchanged text alone, so that it can be selected and is not read out again.
export function setText(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

export const plural = (count, word) => `${count.toLocaleString()} ${word}${count === 1 ? "" : "s"}`;

export const whole = (people) => (people === null ? "–" : Math.round(people).toLocaleString());

export const tenths = (people) =>
  people === null ? "–" : people.toLocaleString([], { minimumFractionDigits: 1, maximumFractionDigits: 1 });

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// Or a name in a right-to-left script would turn round the numbers beside it.
export const isolated = (name) => (/[\u0590-\u08ff]/.test(name) ? `\u2068${name}\u2069` : name);

// A row of buttons of which one is pressed, at first the first. `choices` are [value, name]. Gives the buttons.
export function segmented(group, choices, choose) {
  const buttons = choices.map(([, name], index) => html("button", { "aria-pressed": !index }, name));
  buttons.forEach((button, index) => {
    button.onclick = () => {
      for (const each of buttons) each.setAttribute("aria-pressed", each === button);
      choose(choices[index][0]);
    };
  });
  group.replaceChildren(...buttons);
  return buttons;
}

export function span(seconds) {
  const [unit, size] = [
    ["d", 86400],
    ["h", 3600],
    ["min", 60],
  ].find(([, size]) => seconds >= 1.5 * size) ?? ["s", 1];
  return `${Math.round(Math.max(seconds, 0) / size)} ${unit}`;
}

// The first of 1, 2, 5, 10, 20... that is not less than `value`.
export function roundUp(value, steps = [1, 2, 5, 10]) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * steps.find((step) => decade * step >= value);
}

// Tags' codes differ at the end.
export const shortName = (id) => (/^[0-9a-f]{16,}$/.test(id) ? `…${id.slice(-8)}` : id);

// A dialog that asks for one number.

import { byId, setText } from "../hub/dom.js";

// Takes a decimal comma too.
export const numberOf = (text) => (text.trim() ? Number(text.replace(",", ".")) : NaN);

// `read` gives the number in a text, or nothing. Resolves to { value, ticked }, or to null if it is cancelled.
export function askNumber({ title, label, read, complaint, option, value = "" }) {
  const [dialog, input] = [byId("question"), byId("answer")];
  setText(byId("question-title"), title);
  setText(byId("question-label"), label);
  setText(byId("option-label"), option ?? "");
  [byId("option-row").hidden, byId("option").checked, input.value] = [!option, Boolean(option), value];
  input.oninput = () => input.setCustomValidity(read(input.value) ? "" : complaint);
  input.oninput();
  dialog.showModal();
  input.select();
  return new Promise((resolve) => {
    byId("cancel").onclick = () => dialog.close();
    dialog.onclose = () => dialog.open || resolve(null);
    input.form.onsubmit = (event) => {
      event.preventDefault();
      resolve({ value: read(input.value), ticked: byId("option").checked });
      dialog.close();
    };
  });
}

// What the hub has learned by itself, and the survey with no taps: just walk.

import { post } from "./api.js";
import { moment } from "./calendar.js";
import { byId, html, setText, span } from "./dom.js";

export class Learning {
  #state = null;
  #error = "";

  constructor() {
    byId("walk").onclick = () =>
      this.#state?.walking ? this.#change("finish") : this.#change("walk", { device: byId("survey-device").value });
    byId("learning-back").onclick = () =>
      confirm("Go back to the model from before the hub last learned?") && this.#change("back");
  }

  update({ learning }) {
    this.#state = learning;
    const { learned_at: learnedAt, tried_at: triedAt, lines, busy, walking, walked_s: walkedS } = learning;
    const learned = learnedAt ? `The hub last learned a better model on ${moment(learnedAt)}.` : "";
    const tried = triedAt && triedAt > (learnedAt ?? 0) + 60 ? ` It last tried on ${moment(triedAt)}.` : "";
    setText(byId("learned"), learned || "The hub learns its radio map by itself, from devices that move about.");
    setText(byId("walk"), walking ? "Finish and learn" : "Just walk");
    byId("walk").disabled = busy || !(walking || byId("survey-device").value);
    byId("learning-back").hidden = !learning.can_go_back;
    document.body.classList.toggle("walking", Boolean(walking));
    setText(
      byId("walk-text"),
      this.#error ||
        (walking && `Walk everywhere, for about five minutes. ${span(walkedS)} so far.`) ||
        (busy && "Learning. The live view goes on meanwhile.") ||
        `Or tap nothing: carry it round every floor for five minutes. ${learned}${tried}`,
    );
    if (lines.join("") !== byId("learning-lines").textContent)
      byId("learning-lines").replaceChildren(...lines.map((line) => html("li", {}, line)));
  }

  async #change(action, value) {
    this.#error = "";
    try {
      this.#state = (await post(`learning/${action}`, value)) ?? this.#state;
    } catch (error) {
      this.#error = `That did not work: ${error.message}.`;
    }
    this.update({ learning: this.#state });
  }
}

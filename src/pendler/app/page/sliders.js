// The model's menu, and a slider with a number box for each value.

import { $, element, offer, rebuild } from "./dom.js";

let held = null; // the slider under the pointer, which an answer must not pull back

export function showSliders(state, send) {
  offer($("#model"), Object.keys(state.models).map((name) => [name, name]));
  $("#model").value = state.model;
  $("#model-description").textContent = state.models[state.model];
  const key = state.sliders.map(({ name, description, varies }) => [name, description, varies]);
  rebuild($("#sliders"), key, () => state.sliders.map((slider) => row(slider, send)));
  for (const { name, value, low, high, step } of state.sliders) {
    const [box, range] = ["value", "slider"].map((part) => document.getElementById(`${part}-${name}`));
    if (range === held) continue;
    // A range counts its steps from its minimum, so that must be a round number.
    const min = +(Math.ceil(low / step - 1e-9) * step).toPrecision(12);
    Object.assign(range, { min, max: high, step, value });
    if (!box.isBeingTyped) box.value = +value.toPrecision(name === "days" ? 7 : 4);
  }
}

function row({ name, description, unit, varies }, send) {
  const box = element("input", { id: `value-${name}`, type: "number", step: "any" });
  const range = element("input", { id: `slider-${name}`, type: "range", ariaLabel: name });
  const move = (value) => send({ sliders: { [name]: value } });
  range.oninput = () => move((box.value = range.valueAsNumber));
  range.onpointerdown = () => (held = range);
  range.onpointerup = range.onpointercancel = () => {
    held = null;
    send();
  };
  box.oninput = () => (box.isBeingTyped = true);
  box.onchange = box.onblur = (event) => {
    box.isBeingTyped = false;
    if (event.type === "change") box.value === "" ? send() : move(box.valueAsNumber);
  };
  const words = [description, unit && `(${unit})`].filter(Boolean).join(" ");
  const label = element("label", { htmlFor: box.id, title: words }, element("b", {}, name), ` ${words}`);
  const note = element("p", { className: "hint" }, "Varies; all its values move in proportion.");
  return element("div", { className: "slider" }, label, range, box, ...(varies ? [note] : []));
}

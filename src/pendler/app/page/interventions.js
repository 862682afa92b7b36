// The list of dated interventions, and the form that adds one.

import { data } from "./basics.js";
import { $, element, offer, rebuild } from "./dom.js";

const form = $("#intervention form");
const fields = form.elements;

export function wireInterventions(send) {
  $("#open-intervention").onclick = () => $("#intervention").showModal();
  $("#close-intervention").onclick = () => $("#intervention").close();
  form.onsubmit = (event) => {
    event.preventDefault();
    const [name, start, until, region] = ["what", "start", "until", "where"].map((key) => fields[key].value || null);
    send({ intervention: { name, factor: fields.factor.valueAsNumber, start, until, region } });
  };
}

export function showInterventions({ interventions: { listed, names }, days, view }, send) {
  const row = (words, position) => {
    const remove = element("button", { className: "quiet", ariaLabel: `Remove ${words}` }, "✕");
    remove.onclick = () => send({ remove_intervention: position });
    return element("li", {}, element("span", {}, words), remove);
  };
  rebuild($("#interventions"), listed, () => listed.map(row));
  offer(fields.what, names.map((name) => [name, name]));
  const here = view.region ? [[view.region, $("#region :checked").textContent]] : [];
  offer(fields.where, [["", "everywhere"], ...here]);
  const onAxis = (day) => (data.start ? new Date(Date.parse(data.start) + day * 864e5).toISOString().slice(0, 10) : day);
  for (const field of [fields.start, fields.until]) {
    Object.assign(field, { type: data.start ? "date" : "number", min: onAxis(0), placeholder: "day" });
  }
  fields.start.max = onAxis(days.at(-1));
}

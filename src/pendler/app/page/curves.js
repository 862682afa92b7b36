// The headline figures, the curves with their toggles, and the observations or their forecast.

import { chartKeys, plotOf } from "./chart.js";
import { $, element, offer, rebuild } from "./dom.js";

export function showFigures({ figures }) {
  const figure = ({ label, value, note }) =>
    element("div", {}, element("dt", {}, label), element("dd", {}, value), element("dd", { className: "hint" }, note));
  rebuild($("#figures"), figures, () => figures.map(figure));
}

export function showToggles({ curves }, onToggle) {
  const toggle = (curve) => {
    const box = element("input", { type: "checkbox", value: curve.name, checked: curve.shown });
    box.style.accentColor = curve.colour;
    box.onchange = () => onToggle(curve.name, box.checked);
    return element("label", { className: "chip" }, box, curve.label);
  };
  rebuild($("#toggles"), curves.map(({ name }) => name), () => curves.map(toggle));
  $("#line-key").hidden = !curves[0].alone;
}

export function showObservations({ observations, charts, view }) {
  if (!observations) return;
  offer($("#series"), [...observations.choices.entries()]);
  Object.assign($("#series"), { value: observations.chosen, disabled: observations.choices.length === 1, hidden: view.forecast });
  $("#observed-heading h2").textContent = view.forecast ? charts.observations.title : "Observed";
  $("#observed-keys").replaceChildren(...chartKeys(charts.observations));
  $("#forecast").ariaPressed = view.forecast;
}

export function drawCharts({ charts, map, view }) {
  const today = map && view.layer === "infectious" ? [[view.day, ""]] : [];
  const holders = Object.keys(charts).map((name) => $(`#${name}`));
  const sizes = holders.map((holder) => [holder.clientWidth, holder.clientHeight]);
  Object.values(charts).forEach((chart, k) => {
    holders[k].chart = chart;
    holders[k].replaceChildren(plotOf({ ...chart, marks: [...chart.marks, ...today] }, ...sizes[k]));
  });
}

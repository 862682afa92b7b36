// The headline figures, the curves with their toggles, and the observations.

import { $, element, offer, rebuild } from "./dom.js";
import { numbers } from "./stage.js";

const HEADROOM = 3; // a model far above the observations leaves the chart, so that they stay legible

const toggled = new Map(); // the user's own choices, which outlast a change of model
const isShown = (curve) => toggled.get(curve.name) ?? curve.shown;

export function showFigures({ figures }) {
  const figure = ({ label, value, note }) =>
    element("div", {}, element("dt", {}, label), element("dd", {}, value), element("dd", { className: "hint" }, note));
  rebuild($("#figures"), figures, () => figures.map(figure));
}

export function showCurves(state, stage, redraw) {
  const toggle = (curve) => {
    const box = element("input", { type: "checkbox", value: curve.name, checked: isShown(curve) });
    box.style.accentColor = curve.colour;
    box.onchange = () => {
      toggled.set(curve.name, box.checked);
      redraw();
    };
    return element("label", { className: "chip" }, box, curve.label);
  };
  const key = state.curves.map(({ name, shown }) => [name, shown]);
  rebuild($("#toggles"), key, () => state.curves.map(toggle));
  $("#line-key").hidden = !state.curves[0].alone;

  const lines = state.curves.filter(isShown).flatMap(({ label, colour, values, alone }) => [
    ...(alone ? [{ label: `${label} without commuting`, colour, values: alone, dashed: true }] : []),
    { label, colour, values },
  ]);
  drawLines(stage, "curves", state, state.days, lines);
  showUpTo(stage, "curves", lines.flatMap((line) => line.values));
}

export function showObservations(state, stage) {
  if (!state.observations) return;
  const { choices, chosen, days, observed, predicted } = state.observations;
  offer($("#series"), [...choices.entries()]);
  Object.assign($("#series"), { value: chosen, disabled: choices.length === 1 });
  const x = days.map((day) => stage.x(day));
  stage.part("observations", "points").data = { x, y: numbers(observed) };
  drawLines(stage, "observations", state, days, [{ label: "model", colour: "#d55e00", values: predicted }]);
  const ceiling = HEADROOM * highest(observed) || Infinity;
  showUpTo(stage, "observations", [...observed, ...predicted.map((value) => Math.min(value, ceiling))]);
}

const highest = (values) => values.reduce((high, value) => Math.max(high, value), 0);

function showUpTo(stage, figure, values) {
  const [low, high] = [-highest(values.map((value) => -value)), highest(values) || 1];
  const margin = (high - low) / 50;
  stage.part(figure, "plot").y_range.setv({ start: low - margin, end: high + 2 * margin });
}

function drawLines(stage, figure, state, days, lines) {
  const xs = numbers(days.map((day) => stage.x(day)));
  const [first, last] = [state.days[0], state.days.at(-1)].map((day) => stage.x(day));
  stage.part(figure, "plot").x_range.setv({ start: first, end: last });
  stage.part(figure, "lines").data = {
    xs: lines.map(() => xs),
    ys: lines.map((line) => numbers(line.values)),
    label: lines.map((line) => line.label),
    colour: lines.map((line) => line.colour),
    dash: lines.map((line) => (line.dashed ? "dashed" : "solid")),
    width: lines.map((line) => (line.dashed ? 1.5 : 2.25)),
  };
  const isOnMap = state.map && state.view.layer === "infectious";
  stage.part(figure, "day").data = { x: isOnMap ? [stage.x(state.view.day)] : [] };
}

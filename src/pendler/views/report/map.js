// The map with its legend, and the button that plays it through time.

import { $, build, data, dayName, hideTip, html, key, number, showTip, svg } from "./basics.js";

const NOT_YET = "#f1f2f4";

export function layerValue(layer, region, step) {
  const { days, values } = layer.values;
  return values[days ? region * days.length + step : region];
}

const isPooled = (layer, region, step) => Boolean(layer.pooled) && layerValue(layer.pooled, region, step) > 0.5;

function layerColour(layer, value) {
  if (Number.isNaN(value)) return "url(#blank)";
  if (!Number.isFinite(value)) return (value > 0 ? layer.never : layer.minusNever)[1];
  const on = layer.log ? Math.log : (each) => each;
  const [low, high] = layer.ends;
  const share = (on(Math.min(Math.max(value, low), high)) - on(low)) / (on(high) - on(low));
  return layer.ramp[Math.round(share * (layer.ramp.length - 1))];
}

export function layerWords(layer, value) {
  if (Number.isNaN(value)) return "no data";
  if (!Number.isFinite(value)) return (value > 0 ? layer.never : layer.minusNever)[0];
  if (layer.time) return dayName(value);
  return `${number(value, layer.values.shift > 0)}${layer.unit.startsWith("%") ? "" : " "}${layer.unit}`;
}

function drawLegend(layer) {
  const ticks = layer.ticks.map(([at, label]) => html("span", { style: `left:${100 * at}%` }, label));
  const ends = ["below", "above"].filter((_, k) => layer.clipped[k]);
  const scale = html(
    "div", { class: "scale quiet" },
    layer.time && data.start ? "date" : layer.unit,
    html("div", { class: `ramp ${ends.join(" ")}`, style: `background:linear-gradient(90deg,${layer.ramp})` }),
    html("div", { class: `ticks ${layer.time && data.start ? "dated" : ""}` }, ...ticks),
  );
  const keys = layer.keys.map(([label, colour]) => key(colour === "#ffffff" ? "blank" : "", colour, label));
  keys.push(build(key("", NOT_YET, "not yet"), { id: "not-yet" }));
  if (layer.seeds.length) keys.push(html("span", {}, "☆ first cases"));
  if (layer.pooled) keys.push(html("span", {}, `○ ${layer.pooled.label}`));
  if (layer.links) keys.push(key("solid", "#1f2430", layer.links.label));
  const note = html("p", { class: "quiet" }, data.atlas.note);
  $("#legend").replaceChildren(ticks.length ? scale : "", html("div", { class: "keys" }, ...keys), note);
}

const arcs = (links) =>
  (links?.paths ?? []).map((d, k) => svg("path", { d, "stroke-width": 1.2 * links.widths[k] }));

function star([x, y]) {
  const corners = Array.from({ length: 10 }, (_, k) => {
    const [radius, angle] = [k % 2 ? 26 : 66, (k * Math.PI) / 5];
    return [x + radius * Math.sin(angle), y - radius * Math.cos(angle)];
  });
  return svg("polygon", { points: corners.join(" ") });
}

/** Names keep their size on the screen, whatever the size of the map. */
const measurePixel = () => $("#map").style.setProperty("--pixel", `${1 / ($("#map").getScreenCTM()?.a || 1)}px`);

/** About the pointer, and never beyond the whole map. A touchpad's pinch is Ctrl and the wheel too. */
function zoom(event) {
  if (!event.ctrlKey) return;
  event.preventDefault();
  const [left, top, width, height] = data.atlas.box;
  const shown = $("#map").viewBox.baseVal;
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform($("#map").getScreenCTM().inverse());
  const share = Math.min(1, Math.max(0.01, (shown.width / width) * 1.003 ** event.deltaY));
  const factor = (share * width) / shown.width;
  const edge = (point, from, least, size) => Math.min(Math.max(point - (point - from) * factor, least), least + size * (1 - share));
  const box = [edge(at.x, shown.x, left, width), edge(at.y, shown.y, top, height), share * width, share * height];
  $("#map").setAttribute("viewBox", box.join(" "));
  measurePixel();
}

/** Draws the outlines. Gives the regions' elements, and those that lie over them. */
function drawAtlas({ paths, order, box, insets, backbone, names }) {
  const shapes = paths.map((d, region) => svg("path", { d, "data-region": region }));
  const border = Math.min(1, Math.max(0.2, 11 / Math.sqrt(paths.length)));
  const regions = svg("g", { class: "shapes", "stroke-width": border });
  for (const region of order) regions.append(shapes[region]);
  const over = (tag, attributes, ...children) => svg(tag, { class: "over", ...attributes }, ...children);
  const links = over("g", { id: "links", stroke: "#1f2430", "stroke-opacity": 0.65 });
  const seeds = over("g", { stroke: "#1f2430", style: "fill:#fff" });
  const [halo, chosen, hovered] = [["#fff", 4], ["#1f2430", 1.8], ["#1f2430", 1]].map(
    ([stroke, width]) => over("path", { stroke, "stroke-width": width }));
  const hatch = { id: "blank", width: 24, height: 24, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
  build($("#map"), { viewBox: box.join(" ") }).replaceChildren(
    svg("pattern", hatch, svg("rect", { width: 24, height: 24, fill: "#fff" }), svg("rect", { width: 6, height: 24, fill: "#aab1bb" })),
    over("path", { d: backbone?.paths.join("") ?? "", stroke: "#aab1bb", "stroke-width": 0.6 }),
    over("path", { d: paths.join(""), stroke: "#5f6876" }), // shows as the coast
    regions,
    ...insets.flatMap(([[x, y, width, height], label]) => [
      over("rect", { x, y, width, height, stroke: "#c9ced6", "stroke-width": 0.8 }),
      over("text", { x: x + 24, y: y + 76, "font-size": 60 }, label),
    ]),
    links, halo, chosen, hovered, seeds,
    ...names.map(([region, x, y, under]) =>
      over("text", { x, y, class: `over name ${under ? "under" : ""}` }, data.regions.names[region].replace(/^(.{22}).{2,}/su, "$1…"))),
  );
  $("#map").classList.toggle("few", names.length > 0);
  new ResizeObserver(measurePixel).observe($("#map"));
  return { shapes, links, seeds, outlines: [halo, chosen], hovered };
}

/** Draws `data.atlas`, and calls `choose` with the position of a region that is clicked. */
export function drawMap(choose) {
  const { shapes, links, seeds, outlines, hovered } = drawAtlas(data.atlas);
  const fills = [];
  let layer, step;

  /** A layer that changes is shown at its `step`-th day, and one of days as it stood by `today`. */
  function paint(next, nextStep, today = Infinity) {
    if (next !== layer) {
      $("#map").setAttribute("aria-label", `Map: ${next.title}`);
      links.replaceChildren(...arcs(next.links));
      drawLegend(next);
    }
    [layer, step] = [next, nextStep];
    const dots = (layer.pooled?.centres ?? []).filter((_, region) => isPooled(layer, region, step));
    seeds.replaceChildren(...layer.seeds.map(star), ...dots.map(([cx, cy]) => svg("circle", { cx, cy, r: 16, class: "pooled" })));
    const later = (region) => {
      const value = layerValue(layer, region, step);
      return layer.time && value > today && value < Infinity;
    };
    layer.links?.to.forEach((region, k) => (links.children[k].style.display = later(region) ? "none" : ""));
    $("#not-yet").hidden = !shapes.some((_, region) => later(region));
    shapes.forEach((shape, region) => {
      const fill = later(region) ? NOT_YET : layerColour(layer, layerValue(layer, region, step));
      if (fills[region] !== fill) shape.setAttribute("fill", (fills[region] = fill));
    });
  }

  function leave() {
    hovered.removeAttribute("d");
    hideTip();
  }

  $("#map").onpointerleave = leave;
  $("#map").onpointermove = (event) => {
    const region = event.target.dataset.region;
    if (!region) return leave();
    hovered.setAttribute("d", data.atlas.paths[region]);
    const doubt = isPooled(layer, +region, step) ? `, ${layer.pooled.label}` : "";
    showTip(event, data.regions.names[region], layerWords(layer, layerValue(layer, +region, step)) + doubt);
  };
  $("#map").onclick = ({ target }) => choose(target.dataset.region && +target.dataset.region);
  $("#map").onwheel = zoom;
  const outline = (region) => outlines.forEach((each) => each.setAttribute("d", data.atlas.paths[region] ?? ""));
  return { paint, outline };
}

/** Calls `show` whenever the day's slider moves, by hand or in play. Gives the function that pauses. */
export function wirePlayer(show) {
  const slider = $("#day");
  const isAtEnd = () => slider.valueAsNumber + +slider.step > +slider.max;
  let timer;

  function play(on) {
    clearInterval(timer);
    $("#play").setAttribute("aria-pressed", on);
    if (!on) return;
    if (isAtEnd()) slider.value = 0;
    show();
    const steps = slider.max / slider.step;
    timer = setInterval(() => {
      if (document.body.ariaBusy === "true") return;
      slider.stepUp(Math.ceil(steps / 150));
      show();
      if (isAtEnd()) play(false);
    }, Math.min(500, Math.max(70, 8000 / steps)));
  }

  slider.oninput = show;
  slider.onpointerdown = () => play(false);
  $("#play").onclick = () => play($("#play").getAttribute("aria-pressed") === "false");
  return () => play(false);
}

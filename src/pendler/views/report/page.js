// Puts the report together.

import { $, data, dayName, hideTip, html, nearest, unpackAll } from "./basics.js";
import { drawChart } from "./chart.js";
import { drawMap, layerValue, layerWords, wirePlayer } from "./map.js";
import { drawTable } from "./table.js";

Object.assign(data, JSON.parse($("#data").textContent));
await unpackAll([data.layers, data.charts, data.regional, data.tables]);

const MOST_FACTS = 6;
const { ids, names, population } = data.regions;
const labels = names.map((name, region) => (name === ids[region] ? name : `${name} (${ids[region]})`));
const byRegion = data.layers.length + data.regional.length > 0;
const outline = data.atlas ? startMap() : () => {};
const drawn = data.regional[0]?.lines[0]?.values.columns ?? ids.map((_, region) => region);
let chosen = drawn.reduce((best, region) => (population[region] > population[best] ? region : best), drawn[0] ?? 0);

/** The slider's days. On a map of days, it shows what has happened by then. */
function layerDays(layer) {
  if (!layer.time || layer.values.days) return layer.values.days ?? [];
  const days = layer.values.values.filter(Number.isFinite).sort();
  const first = Math.floor(days[0]);
  return Array.from({ length: Math.ceil(days.at(-1)) - first + 1 || 0 }, (_, k) => first + k);
}

/** Gives the function that outlines a region. */
function startMap() {
  const [map, slider] = [drawMap((region) => region === undefined || choose(region)), $("#day")];
  let layer, days;

  function paint() {
    const step = slider.valueAsNumber;
    map.paint(layer, step, days[step]);
    $("#date").value = days.length ? `${layer.time ? "by " : ""}${dayName(days[step])}` : "";
    slider.setAttribute("aria-valuetext", $("#date").value);
  }

  function showLayer() {
    pause();
    layer = data.layers[$("#layer").selectedIndex];
    days = layerDays(layer);
    slider.max = Math.max(days.length - 1, 0);
    slider.value = layer.day === null ? slider.max : nearest(days, layer.day);
    $("#player").classList.toggle("idle", days.length < 2);
    paint();
  }

  const pause = wirePlayer(paint);
  $("#layer").append(...data.layers.map(({ title }) => html("option", {}, title)));
  const plays = data.layers.findIndex((each) => layerDays(each).length > 1);
  $("#layer").selectedIndex = data.opensPlayable ? Math.max(0, plays) : 0;
  $("#layer").onchange = showLayer;
  $("#atlas").hidden = false;
  showLayer();
  return map.outline;
}

function choose(region) {
  chosen = region;
  outline(region);
  $("#name").textContent = names[region];
  $("#residents").textContent = `${ids[region]} · ${population[region].toLocaleString("en-GB")} residents`;
  const beside = $("#atlas").offsetTop === $("#region").offsetTop && $("#map").clientHeight > 560;
  const height = data.regional.length > 1 ? 190 : beside ? 330 : 250;
  data.regional.forEach((chart, k) => drawChart($("#regional").children[k], chart, height, region));
  $("#facts").replaceChildren(
    ...data.layers.filter((layer) => !layer.values.days).slice(0, MOST_FACTS).flatMap((layer) => [
      html("dt", {}, layer.title),
      html("dd", {}, layerWords(layer, layerValue(layer, region))),
    ]),
  );
}

function chooseFromAfar(region) {
  choose(region);
  $("#region").scrollIntoView({ behavior: "smooth", block: "nearest" });
}

function drawCurves() {
  if (byRegion) choose(chosen);
  data.charts.forEach((chart, k) => drawChart($("#charts").children[k].firstChild, chart, 280));
}

const holder = () => html("div", { class: "chart" });
$("#regions").hidden = !byRegion;
$("#thinned").hidden = !data.thinned;
$("#regional").append(...data.regional.map(holder));
$("#charts").append(...data.charts.map(() => html("div", { class: "card" }, holder())));
$("#tables").append(...data.tables.map((table) => drawTable(table, byRegion && chooseFromAfar)));
for (const value of labels) $("#names").append(html("option", { value }));
$("#search").oninput = $("#search").onchange = ({ type, target }) => {
  const words = target.value.trim().toLowerCase();
  const texts = labels.map((label) => label.toLowerCase());
  let region = texts.indexOf(words);
  if (region < 0 && words && type === "change") region = texts.findIndex((text) => text.includes(words));
  if (region < 0) return;
  choose(region);
  target.value = "";
};
drawCurves();
addEventListener("resize", drawCurves);
addEventListener("scroll", hideTip);
document.body.dataset.ready = "true";

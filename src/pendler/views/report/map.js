// The map, with its legend and time slider.

const NOT_YET = "#f1f2f4";

function layerValue(layer, region, step) {
  const { days, values } = layer.values;
  return values[days ? region * days.length + step : region];
}

function layerColour(layer, value) {
  if (Number.isNaN(value)) return "url(#blank)";
  if (!Number.isFinite(value)) return (value > 0 ? layer.never : layer.minusNever)[1];
  const on = layer.log ? Math.log : (each) => each;
  const [low, high] = layer.ends;
  const share = (on(Math.min(Math.max(value, low), high)) - on(low)) / (on(high) - on(low));
  return layer.ramp[Math.round(share * (layer.ramp.length - 1))];
}

function layerWords(layer, value) {
  if (Number.isNaN(value)) return "no data";
  if (!Number.isFinite(value)) return (value > 0 ? layer.never : layer.minusNever)[0];
  if (layer.time) return dayName(value);
  return `${number(value, layer.values.shift > 0)}${layer.unit.startsWith("%") ? "" : " "}${layer.unit}`;
}

/** The slider's days. On a map of days, it shows what has happened by then. */
function layerDays(layer) {
  if (!layer.time || layer.values.days) return layer.values.days ?? [];
  const days = layer.values.values.filter(Number.isFinite).sort();
  const first = Math.floor(days[0]);
  return Array.from({ length: Math.ceil(days.at(-1)) - first + 1 || 0 }, (_, k) => first + k);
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
  if (layer.links) keys.push(key("solid", "#1f2430", layer.links.label));
  const note = html("p", { class: "quiet" }, data.atlas.note);
  $("legend").replaceChildren(ticks.length ? scale : "", html("div", { class: "keys" }, ...keys), note);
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
  build(
    $("map"), { viewBox: box.join(" ") },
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
  $("map").classList.toggle("few", names.length > 0);
  // Names keep their size on the screen, whatever the size of the map.
  new ResizeObserver(() => $("map").style.setProperty("--pixel", `${1 / ($("map").getScreenCTM()?.a || 1)}px`)).observe($("map"));
  return { shapes, links, seeds, outlines: [halo, chosen], hovered };
}

/** Sets the map going. Gives the function that outlines a region. */
function startMap(choose) {
  const { shapes, links, seeds, outlines, hovered } = drawAtlas(data.atlas);
  const slider = $("day");
  const fills = [];
  let layer, days, timer;

  function paint() {
    const step = slider.valueAsNumber;
    const later = (region) => {
      const value = layerValue(layer, region, step);
      return layer.time && value > days[step] && value < Infinity;
    };
    layer.links?.to.forEach((region, k) => (links.children[k].style.display = later(region) ? "none" : ""));
    $("not-yet").hidden = !shapes.some((_, region) => later(region));
    shapes.forEach((shape, region) => {
      const fill = later(region) ? NOT_YET : layerColour(layer, layerValue(layer, region, step));
      if (fills[region] !== fill) shape.setAttribute("fill", (fills[region] = fill));
    });
    $("date").value = days.length ? `${layer.time ? "by " : ""}${dayName(days[step])}` : "";
    slider.setAttribute("aria-valuetext", $("date").value);
  }

  function play(on) {
    clearInterval(timer);
    $("play").setAttribute("aria-pressed", on);
    if (!on) return;
    if (slider.value === slider.max) slider.value = 0;
    paint();
    timer = setInterval(() => {
      slider.stepUp(Math.ceil(days.length / 150));
      paint();
      if (slider.value === slider.max) play(false);
    }, Math.min(500, Math.max(70, 8000 / days.length)));
  }

  function showLayer() {
    play(false);
    layer = data.layers[$("layer").selectedIndex];
    days = layerDays(layer);
    slider.max = Math.max(days.length - 1, 0);
    slider.value = layer.day === null ? slider.max : nearest(days, layer.day);
    $("player").classList.toggle("idle", days.length < 2);
    $("map").setAttribute("aria-label", `Map: ${layer.title}`);
    links.replaceChildren(...arcs(layer.links));
    seeds.replaceChildren(...layer.seeds.map(star));
    drawLegend(layer);
    paint();
  }

  function leave() {
    hovered.removeAttribute("d");
    hideTip();
  }

  $("layer").append(...data.layers.map(({ title }) => html("option", {}, title)));
  $("layer").selectedIndex = Math.max(0, data.layers.findIndex((each) => layerDays(each).length > 1));
  $("layer").onchange = showLayer;
  slider.oninput = paint;
  slider.onpointerdown = () => play(false);
  $("play").onclick = () => play($("play").getAttribute("aria-pressed") === "false");
  $("map").onpointerleave = leave;
  $("map").onpointermove = (event) => {
    const region = event.target.dataset.region;
    if (!region) return leave();
    hovered.setAttribute("d", data.atlas.paths[region]);
    showTip(event, data.regions.names[region], layerWords(layer, layerValue(layer, +region, slider.valueAsNumber)));
  };
  $("map").onclick = ({ target }) => target.dataset.region && choose(+target.dataset.region);
  $("atlas").hidden = false;
  showLayer();
  return (region) => outlines.forEach((each) => each.setAttribute("d", data.atlas.paths[region]));
}

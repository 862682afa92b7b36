// The map, its legend, and the chosen region.

import { $, element, offer, rebuild } from "./dom.js";
import { numbers } from "./stage.js";

export function wireMap(stage, choose) {
  const everywhere = stage.regions.length ? "all regions" : "the region";
  const named = stage.regions.map(([id, name]) => [id, name === id ? id : `${name} (${id})`]);
  offer($("#region"), [["", everywhere], ...named]);
  $("#region").disabled = !named.length;
  if (!stage.figures.map) return;
  const regions = stage.part("map", "regions");
  regions.selected.properties.indices.change.connect(() => {
    const uppermost = Math.max(...regions.selected.indices);
    choose(stage.ids[regions.data.position[uppermost]] ?? null);
  });
}

export function showMap({ map, view, when }, stage) {
  $("#region").value = view.region ?? "";
  if (!map) return;
  const regions = stage.part("map", "regions");
  const { position, xs, ys, name } = regions.data;
  const drawn = (values) => Array.from(position, (at) => values[at]);
  regions.data = { ...regions.data, shade: numbers(drawn(map.shades)), text: drawn(map.texts) };

  const row = position.indexOf(stage.ids.indexOf(view.region));
  stage.part("map", "chosen").data = row < 0 ? { xs: [], ys: [] } : { xs: [xs[row]], ys: [ys[row]] };
  $("#chosen").textContent = name[row] ?? "";
  $("#seeding").hidden = row < 0;
  $("#map-hint").hidden = row >= 0;

  $("#timing").hidden = view.layer !== "infectious";
  $("#when").textContent = when;
  $("#ramp").style.background = `linear-gradient(to ${map.starts_dark ? "left" : "right"}, ${stage.ramp})`;
  rebuild($("#ticks"), map.ticks, () => map.ticks.map((tick) => element("span", {}, tick)));
  $("#blank").hidden = !map.blank;
  $("#blank span").textContent = map.blank;
}

// The map's card, and the chosen region.

import { data } from "./basics.js";
import { $, offer } from "./dom.js";
import { drawMap } from "./map.js";

let drawn;

export function wireMap({ regions, ids }, choose) {
  const everywhere = regions.length ? "all regions" : "the region";
  const named = regions.map(([id, name]) => [id, name === id ? id : `${name} (${id})`]);
  offer($("#region"), [["", everywhere], ...named]);
  $("#region").disabled = !named.length;
  drawn = data.atlas && drawMap((region) => choose(ids[region] ?? null));
}

export function showMap({ map, view, when }) {
  $("#region").value = view.region ?? "";
  if (!map) return;
  const region = data.regions.ids.indexOf(view.region);
  drawn.paint(map.layer);
  drawn.outline(region);
  $("#chosen").textContent = data.regions.names[region] ?? "";
  $("#seeding").hidden = region < 0;
  $("#map-hint").hidden = region >= 0;
  $("#player").hidden = view.layer !== "infectious";
  $("#when").textContent = when;
}

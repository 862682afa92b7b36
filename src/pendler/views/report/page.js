// Puts the page together.

await unpackAll([data.layers, data.charts, data.regional, data.tables]);

const { ids, names, population } = data.regions;
const labels = names.map((name, region) => (name === ids[region] ? name : `${name} (${ids[region]})`));
const byRegion = data.layers.length + data.regional.length > 0;
const outline = data.atlas ? startMap(choose) : () => {};
const drawn = data.regional[0]?.lines[0]?.values.columns ?? ids.map((_, region) => region);
let chosen = drawn.reduce((best, region) => (population[region] > population[best] ? region : best), drawn[0] ?? 0);

function choose(region) {
  chosen = region;
  outline(region);
  $("name").textContent = names[region];
  $("residents").textContent = `${ids[region]} · ${population[region].toLocaleString("en-GB")} residents`;
  const beside = $("atlas").offsetTop === $("region").offsetTop && $("map").clientHeight > 560;
  const height = data.regional.length > 1 ? 190 : beside ? 330 : 250;
  data.regional.forEach((chart, k) => drawChart($("regional").children[k], chart, height, region));
  $("facts").replaceChildren(
    ...data.layers.filter((layer) => !layer.values.days).flatMap((layer) => [
      html("dt", {}, layer.title),
      html("dd", {}, layerWords(layer, layerValue(layer, region))),
    ]),
  );
}

function chooseFromAfar(region) {
  choose(region);
  $("region").scrollIntoView({ behavior: "smooth", block: "nearest" });
}

function drawCurves() {
  if (byRegion) choose(chosen);
  data.charts.forEach((chart, k) => drawChart($("charts").children[k].firstChild, chart, 280));
}

const holder = () => html("div", { class: "chart" });
$("regions").hidden = !byRegion;
$("thinned").hidden = !data.thinned;
$("regional").append(...data.regional.map(holder));
$("charts").append(...data.charts.map(() => html("div", { class: "card" }, holder())));
$("tables").append(...data.tables.map((table) => drawTable(table, byRegion && chooseFromAfar)));
for (const value of labels) $("names").append(html("option", { value }));
$("search").oninput = $("search").onchange = ({ type, target }) => {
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

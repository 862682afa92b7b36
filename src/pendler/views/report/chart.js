// Curves over time, drawn at the width that they are shown at.

import { MONTHS, data, dateOf, dayName, hideTip, html, key, nearest, number, series, showTip, svg } from "./basics.js";

const MARK_ROWS = 4;

function roundTicks(low, high, most, smallest = 0) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = Math.max(smallest, [1, 2, 5, 10].find((each) => each * power * most >= high - low) * power);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

/** Round days or dates, each with its label and, where a year begins, that year. */
function timeTicks(first, last, most) {
  if (!data.start) return roundTicks(first, last, most, 1).map((day) => [day, `${day}`, ""]);
  const days = Array.from({ length: Math.floor(last) - Math.ceil(first) + 1 }, (_, k) => Math.ceil(first) + k);
  const dated = days.map((day) => [day, dateOf(day)]);
  const month = (date) => 12 * date.getUTCFullYear() + date.getUTCMonth();
  const rules = [
    ...[1, 2, 4].map((step) => ([day]) => (day - days[0]) % step === 0),
    ...[[1, 8, 15, 22], [1, 15]].map((kept) => ([, date]) => kept.includes(date.getUTCDate())),
    ...[1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 1200, 12000].map(
      (step) => ([, date]) => date.getUTCDate() === 1 && month(date) % step === 0),
  ];
  const chosen = dated.filter(rules.find((rule) => dated.filter(rule).length <= most));
  const monthly = chosen.every(([, date]) => date.getUTCDate() === 1);
  return chosen.map(([day, date], k) => [
    day,
    `${monthly ? "" : date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`,
    k && chosen[k - 1][1].getUTCFullYear() === date.getUTCFullYear() ? "" : `${date.getUTCFullYear()}`,
  ]);
}

/** The ticks of the value axis, and where a value lies on it, from 0 to 1. */
function valueAxis(chart, values, most) {
  let [low, high, least] = [0, chart.level ?? 0, Infinity];
  for (const value of values.flatMap((each) => [...each]).filter(Number.isFinite)) {
    [low, high] = [Math.min(low, value), Math.max(high, value)];
    if (value > 0) least = Math.min(least, value);
  }
  high = Math.min(high, chart.ceiling ?? Infinity);
  if (chart.log && high > 20 * least) {
    const [from, to] = [Math.log10(Math.max(least, high / 1e7) / 1.5), Math.log10(high * 2)];
    const ticks = roundTicks(from, to, most + 2, 1).map((power) => 10 ** power);
    return { ticks, share: (value) => Math.max(0, (Math.log10(Math.max(value, 0)) - from) / (to - from)) };
  }
  high = high > low ? high + 0.06 * (high - low) : 1;
  return { ticks: roundTicks(low, high, most), share: (value) => (value - low) / (high - low) };
}

/** Runs of neighbouring positions at which each of the arrays has a number. */
function unbroken(...arrays) {
  const runs = [[]];
  arrays[0].forEach((_, k) => {
    if (arrays.every((each) => Number.isFinite(each[k]))) runs.at(-1).push(k);
    else if (runs.at(-1).length) runs.push([]);
  });
  return runs.filter((run) => run.length);
}

export function chartKeys(chart) {
  const keys = new Map();
  const shaded = new Set(chart.lines.filter((line) => line.bands.length).map((line) => line.colour));
  for (const { label, style, colour } of chart.lines) {
    if (!keys.has(label)) keys.set(label, key(style, colour, label));
  }
  for (const { bands, colour } of chart.lines) {
    const shade = shaded.size > 1 ? "#5f6876" : colour;
    bands.forEach(([label], depth) => keys.set(label, key("", shade + (depth ? "55" : "2e"), label)));
  }
  return keys.size > 1 ? [...keys.values()] : [];
}

/** Fill `holder` with a chart, of one region or else of all together. */
export function drawChart(holder, chart, height, region) {
  const unit = html("p", { class: "quiet" }, chart.unit);
  const keys = html("div", { class: "keys" }, ...chartKeys(chart));
  holder.replaceChildren(html("h3", {}, chart.title), unit, keys, plotOf(chart, holder.clientWidth, height, region));
}

/** The axes and lines alone. */
export function plotOf(chart, room, height, region) {
  const width = Math.max(room, 200); // there is none in a hidden frame
  const own = (course) => series(course, region);
  const courses = chart.lines.flatMap((line) => [line.values, ...line.bands.flatMap(([, ...ends]) => ends)]);
  const days = [...new Set(courses.flatMap((course) => course.days))];
  const [first, end] = days.length ? [Math.min(...days), Math.max(...days)] : [0, 1];
  const last = end > first ? end : first + 1;
  const axis = valueAxis(chart, courses.map(own), height / 45);
  const labels = axis.ticks.map((tick) => (tick && (chart.log ? tick : axis.ticks.at(-1)) >= 1e6 ? `${number(tick / 1e6)}M` : number(tick)));
  const changes = data.changes
    .filter(({ regions }) => region === undefined || !regions || regions.includes(data.regions.ids[region]))
    .map((change) => [Math.max(change.first, first), Math.min(change.last, last), change.label])
    .filter(([from, to]) => from < to);
  const marks = [...chart.marks, ...changes.map(([from, , label]) => [from, label])].filter(([day]) => day >= first && day <= last);
  const labelled = marks.filter(([, label], k) => label && label !== marks[k - 1]?.[1]);
  const headroom = 12 * Math.min(labelled.length, MARK_ROWS);
  const [left, right, top, bottom] = [10 + 7 * Math.max(...labels.map((l) => l.length)), width - 8, 6, height - 36];
  const x = (day) => +(left + ((right - left) * (day - first)) / (last - first)).toFixed(1);
  const y = (value) => +(bottom - (bottom - top - headroom) * axis.share(value)).toFixed(1);
  const plot = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": chart.title });
  const add = (...parts) => plot.appendChild(svg(...parts));
  const text = (x, y, anchor, words) => add("text", { x, y, "text-anchor": anchor }, words);
  const rule = (d, stroke, dashes = "") => add("path", { d, stroke, "stroke-dasharray": dashes });

  for (const [from, to] of changes) {
    add("rect", { x: x(from), y: top, width: x(to) - x(from), height: bottom - top, fill: "#5f687612" });
  }
  axis.ticks.forEach((tick, k) => {
    rule(`M${left} ${y(tick)}H${right}`, "#e7e9ed");
    text(left - 7, y(tick) + 4, "end", labels[k]);
  });
  rule(`M${left} ${bottom}H${right}`, "#aab1bb");
  if (chart.level !== null) rule(`M${left} ${y(chart.level)}H${right}`, "#5f6876");
  for (const [day, label, year] of timeTicks(first, last, Math.min(10, (right - left) / 52))) {
    rule(`M${x(day)} ${bottom}v4`, "#aab1bb");
    text(x(day), bottom + 17, "middle", label);
    text(x(day), bottom + 31, "middle", year);
  }
  if (!data.start) text((left + right) / 2, bottom + 32, "middle", "day");
  add("svg", {}, ...chart.lines.flatMap((line) => linePaths(line, own, x, y, right - left))); // which clips them
  for (const [day] of marks) rule(`M${x(day)} ${top}V${bottom}`, "#5f6876", "2 3");
  labelled.forEach(([day, label], row) => {
    const late = x(day) > (left + right) / 2;
    text(x(day) + (late ? -4 : 4), top + 11 + 13 * (row % MARK_ROWS), late ? "end" : "start", label).classList.add("mark");
  });

  const cursor = rule("", "#1f2430");
  plot.onpointermove = (event) => {
    const share = (event.clientX - plot.getBoundingClientRect().left - left) / (right - left);
    const day = days[nearest(days, first + share * (last - first))];
    cursor.setAttribute("d", `M${x(day)} ${top}V${bottom}`);
    showTip(event, dayName(day), ...chart.lines.flatMap((line) => reading(line, own, day)).slice(0, 12));
  };
  plot.onpointerleave = () => {
    cursor.removeAttribute("d");
    hideTip();
  };
  return plot;
}

function linePaths({ values, bands, style, colour }, own, x, y, width) {
  const days = values.days;
  const reach = (k) => (style === "steps" ? [days[k], days[k + 1] ?? days[k]] : [days[k]]);
  const trace = (run, array) => run.flatMap((k) => reach(k).map((day) => `${x(day)} ${y(array[k])}`));
  const shades = bands.map(([, ...ends]) => {
    const [lower, upper] = ends.map(own);
    const d = unbroken(lower, upper).map((run) => `M${[...trace(run, lower), ...trace(run, upper).reverse()].join("L")}z`);
    const edge = days.length > 1 ? 0 : 6;
    return svg("path", { d: d.join(""), fill: colour, stroke: colour, "stroke-width": edge, opacity: 0.18 });
  });
  const array = own(values);
  const dots = style === "points" || days.length === 1;
  const runs = dots ? unbroken(array).flat().map((k) => [k]) : unbroken(array);
  const look = {
    "stroke-width": dots ? Math.max(2.5, Math.min(6, (1.2 * width) / days.length)) : 2,
    "stroke-dasharray": style === "dashed" ? "5 5" : "",
    "stroke-linecap": "round",
    "stroke-linejoin": "round",
  };
  const d = runs.map((run) => `M${trace(run, array).join("L")}h0`).join("");
  return [...shades, svg("path", { class: "line", d, fill: "none", stroke: colour, ...look })];
}

/** The tooltip's row for a line, if it has a value on that day. */
function reading({ values, bands, label, style, colour }, own, day) {
  const at = values.days.indexOf(day);
  if (!Number.isFinite(own(values)[at])) return [];
  const said = (course) => number(own(course)[at], course.shift > 0);
  const range = bands.length ? ` (${said(bands[0][1])} to ${said(bands[0][2])})` : "";
  return [key(style, colour, `${label}: ${said(values)}${range}`)];
}

// What the report and the explorer share: the data, elements, numbers, dates and the tooltip.
// Text only ever enters the page as text nodes, so that markup in a name stays text.

export const $ = (selector) => document.querySelector(selector);
export const data = {}; // which the page fills: `start`, `changes`, `regions` and `atlas`

export function build(node, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
export const html = (tag, ...rest) => build(document.createElement(tag), ...rest);
export const svg = (tag, ...rest) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

/** Undo packing.py wherever it was used, or read a `text` of numbers, leaving an array in `values`. */
export async function unpackAll(part) {
  if (!part || typeof part !== "object") return;
  if ("text" in part) return (part.values = Float64Array.from(part.text.match(/[^,]+/g) ?? [], Number));
  if (!("packed" in part)) return Promise.all(Object.values(part).filter((each) => typeof each === "object").map(unpackAll));
  const text = atob(part.packed);
  const deflated = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) deflated[k] = text.charCodeAt(k);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const n = planes.length / 4;
  const bits = new Int32Array(n);
  for (let k = 0, sum = 0; k < n; k++) {
    const step = planes[k] | (planes[n + k] << 8) | (planes[2 * n + k] << 16) | (planes[3 * n + k] << 24);
    sum = (sum + ((step >>> 1) ^ -(step & 1))) | 0;
    bits[k] = sum << part.shift;
  }
  part.values = new Float32Array(bits.buffer);
}

/** A course's values by day: its only ones, or those of a region, which it may lack. */
export function series(course, region) {
  const column = course.columns ? course.columns.indexOf(region) : 0;
  const n = course.days.length;
  return column < 0 ? new Float32Array(n).fill(NaN) : course.values.subarray(column * n, (column + 1) * n);
}

export function nearest(days, day) {
  return days.reduce((best, each, k) => (Math.abs(each - day) < Math.abs(days[best] - day) ? k : best), 0);
}

/** No more digits than survived: three if `rounded`, and otherwise at most seven. */
export function number(value, rounded = false) {
  const size = Math.abs(value);
  if (Number.isNaN(value)) return "–";
  if (size && size < 1e-4) return value.toExponential(1).replaceAll("-", "−");
  const whole = size >= 1000 && (!rounded || size <= 4096);
  const format = { maximumSignificantDigits: whole ? Math.min(7, Math.floor(Math.log10(size)) + 1) : 3 };
  return (value || 0).toLocaleString("en-GB", format).replace("-", "−");
}

export const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
export const dateOf = (day) => new Date(Date.parse(data.start) + day * 864e5);

export function dayName(day) {
  if (!data.start) return `day ${+day.toFixed(1)}`;
  const date = dateOf(day);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
}

export const key = (kind, colour, label) =>
  html("span", {}, html("i", { class: `key ${kind}`, style: `color:${colour}` }), label);

export function showTip(event, heading, ...rows) {
  const tip = $("#tip");
  tip.replaceChildren(html("b", { dir: "auto" }, heading), ...rows.map((row) => html("div", {}, row)));
  tip.hidden = false;
  tip.style.left = "0";
  const beside = (at, size, room) => Math.max(4, at + size + 20 < room ? at + 14 : at - size - 14);
  tip.style.left = `${beside(event.clientX, tip.offsetWidth, innerWidth)}px`;
  tip.style.top = `${beside(event.clientY, tip.offsetHeight, innerHeight)}px`;
}
export const hideTip = () => ($("#tip").hidden = true);

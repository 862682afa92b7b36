// Tables that sort and filter, and show a few rows at first.

import { data, html, number } from "./basics.js";

const FIRST_ROWS = 10;

export function drawTable({ title, columns, total }, choose) {
  const cells = columns.map((column) => column.numbers?.values ?? column.texts);
  const rows = Array.from(cells[0] ?? [], (_, row) => row);
  const ids = columns.find((column) => column.name === "region")?.texts;
  const filter = html("input", { type: "search", placeholder: "Filter", "aria-label": `Filter ${title}` });
  const more = html("button", { type: "button", class: "more" }, "Show more");
  const [body, count] = [html("tbody"), html("span")];
  let shown = rows.length <= 2 * FIRST_ROWS ? rows.length : FIRST_ROWS;

  function cell({ texts, numbers }, row) {
    return html("td", { class: numbers ? "number" : texts[row].length > 50 ? "prose" : "" }, texts[row]);
  }

  function line(row) {
    const element = html("tr", {}, ...columns.map((column) => cell(column, row)));
    const region = choose && ids ? data.regions.ids.indexOf(ids[row]) : -1;
    if (region >= 0) {
      element.className = "linked";
      element.onclick = () => choose(region);
    }
    return element;
  }

  function fill() {
    const words = filter.value.toLowerCase();
    const found = rows.filter((row) => !words || columns.some(({ texts, numbers }) => !numbers && texts[row].toLowerCase().includes(words)));
    body.replaceChildren(...found.slice(0, shown).map(line));
    const cut = total > rows.length ? `; all ${number(total)} are in the folder` : "";
    count.textContent = filter.hidden ? "" : `${number(body.rows.length)} of ${number(found.length)} rows${cut}`;
    more.hidden = found.length <= shown;
  }

  const heads = columns.map(({ name, numbers }, k) => {
    const head = html("th", { class: numbers ? "number" : "" }, html("button", { type: "button" }, name.replaceAll("_", " ")));
    head.onclick = () => {
      const rising = head.hasAttribute("aria-sort") ? head.getAttribute("aria-sort") !== "ascending" : !numbers;
      heads.forEach((each) => each.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const order = numbers ? (a, b) => (a > b) - (a < b) : new Intl.Collator().compare;
      const absent = (row) => Number.isNaN(cells[k][row]);
      rows.sort((a, b) => absent(a) - absent(b) || (rising ? 1 : -1) * order(cells[k][a], cells[k][b]));
      fill();
    };
    return head;
  });
  filter.hidden = shown === rows.length;
  filter.oninput = fill;
  more.onclick = () => {
    shown *= 4;
    fill();
  };
  fill();
  return html(
    "div", { class: "card" },
    html("div", { class: "heading" }, html("h2", {}, title), filter),
    html("div", { class: "scroll" }, html("table", {}, html("thead", {}, html("tr", {}, ...heads)), body)),
    html("p", { class: "quiet" }, count, more),
  );
}

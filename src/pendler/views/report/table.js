// Tables that sort and filter, and show a few rows at first.

const FIRST_ROWS = 10;

function drawTable({ title, columns, total }, choose) {
  const cells = columns.map((column) => column.texts ?? column.numbers.values);
  const rows = Array.from(cells[0] ?? [], (_, row) => row);
  const ids = columns.find((column) => column.name === "region")?.texts;
  const filter = html("input", { type: "search", placeholder: "Filter", "aria-label": `Filter ${title}` });
  const more = html("button", { type: "button", class: "more" }, "Show more");
  const [body, count] = [html("tbody"), html("span")];
  let shown = rows.length <= 2 * FIRST_ROWS ? rows.length : FIRST_ROWS;

  function cell(value) {
    if (typeof value !== "string") return html("td", { class: "number" }, number(value, false, 4));
    return html("td", { class: value.length > 50 ? "prose" : "" }, value);
  }

  function line(row) {
    const element = html("tr", {}, ...cells.map((column) => cell(column[row])));
    const region = choose && ids ? data.regions.ids.indexOf(ids[row]) : -1;
    if (region >= 0) {
      element.className = "linked";
      element.onclick = () => choose(region);
    }
    return element;
  }

  function fill() {
    const words = filter.value.toLowerCase();
    const found = rows.filter((row) => !words || columns.some(({ texts }) => texts?.[row].toLowerCase().includes(words)));
    body.replaceChildren(...found.slice(0, shown).map(line));
    const cut = total > rows.length ? `; all ${number(total)} are in the folder` : "";
    count.textContent = filter.hidden ? "" : `${number(body.rows.length)} of ${number(found.length)} rows${cut}`;
    more.hidden = found.length <= shown;
  }

  const heads = columns.map(({ name, texts }, k) => {
    const head = html("th", { class: texts ? "" : "number" }, html("button", { type: "button" }, name.replaceAll("_", " ")));
    head.onclick = () => {
      const rising = head.hasAttribute("aria-sort") ? head.getAttribute("aria-sort") !== "ascending" : !!texts;
      heads.forEach((each) => each.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const order = texts ? new Intl.Collator().compare : (a, b) => (a > b) - (a < b);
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

// The one table. A column has a `title`, a row's `value`, and perhaps a `format` for numbers or a `draw` that fills
// the cell. A column that is `hidden` is only copied and saved.
const FIRST_ROWS = 12, MORE_ROWS = 100;

// With a `name`, it can be copied and saved, and is as it was left when its view comes back. If the `rows` are only the
// first of a `whole`, that has their `count`, and will `load` them all before anything depends on the others.
function table(parent, columns, rows, { name = null, sortable = false, shown = Infinity, total = null, whole = null } = {}) {
  const state = name ? recall(`table ${name}`, { shown }) : { shown }, visible = columns.filter(column => !column.hidden);
  const node = add(add(parent, "div", { class: "scroll" }), "table");
  const headings = add(add(node, "thead"), "tr"), body = add(node, "tbody"), tools = add(parent, "div", { class: "tools" });
  const more = button(tools, "", () => act(showMore), { class: "more" });
  const status = add(tools, "span", { class: "about", role: "status" });

  function fill() {
    const column = visible.find(({ title }) => title === state.sortedBy), count = whole?.count ?? rows.length;
    if (column) rows = sorted(rows, column, state.descending);
    visible.forEach((own, i) => {
      if (own === column) headings.children[i].setAttribute("aria-sort", state.descending ? "descending" : "ascending");
      else headings.children[i].removeAttribute("aria-sort");
    });
    body.replaceChildren();
    for (const row of rows.slice(0, state.shown)) tableRow(body, visible, row);
    more.textContent = `Show more (${number(count - body.children.length)} left)`;
    more.hidden = count <= body.children.length;
  }

  async function complete() {
    if (whole && whole.count > rows.length) rows = await whole.load(text => status.textContent = text);
    whole = null;
    status.textContent = "";
  }

  async function act(action) {
    try {
      await action();
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      status.textContent = `The page itself has only ${number(rows.length)} of these ${number(whole.count)} rows. ${error.message}`;
    }
  }

  async function showMore() {
    const before = body.children.length;
    if (before >= rows.length) await complete();
    state.shown = Math.min(before + MORE_ROWS, rows.length);
    fill();
    const first = body.children[before];
    (first.querySelector("a") ?? Object.assign(first, { tabIndex: -1 })).focus();
  }

  async function sortBy({ title, format }) {
    await complete();
    Object.assign(state, { sortedBy: title, descending: state.sortedBy === title ? !state.descending : Boolean(format) });
    fill();
  }

  async function takeAway(deliver) {
    await complete();
    const written = columns.filter(({ value }) => value);
    status.textContent = deliver([written.map(({ title }) => title), ...rows.map(row => written.map(({ value }) => value(row)))]);
  }

  for (const column of visible) {
    const heading = add(headings, "th", { scope: "col", class: column.format ? "number" : "" });
    if (sortable) button(heading, column.title, () => act(() => sortBy(column)));
    else heading.textContent = column.title;
  }
  if (total) tableRow(add(node, "tfoot"), visible, total);
  if (name) button(tools, "Copy", () => act(() => takeAway(copy)), { "aria-label": `Copy ${name}` });
  if (name) button(tools, "CSV", () => act(() => takeAway(cells => save(cells, name))), { "aria-label": `${name} as CSV` });
  fill();
  if (whole && (state.sortedBy || state.shown > rows.length)) drawing(act(() => complete().then(fill)));
}

function tableRow(section, columns, row) {
  const line = add(section, "tr");
  for (const { value, format, draw } of columns) {
    const cell = add(line, "td", format ? { class: "number" } : {});
    if (draw) draw(cell, row);
    else cell.textContent = format ? format(value(row)) : value(row) ?? "";
    if (/^\d{4}-\d\d-\d\d$/.test(cell.textContent)) cell.classList.add("date");
  }
}

// Rows without a value come last either way.
function sorted(rows, { value, format }, descending) {
  const order = format ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  const keyed = rows.map(row => [value(row) ?? null, row]);
  keyed.sort(([a], [b]) => (a === null) - (b === null) || (descending ? -1 : 1) * order(a, b));
  return keyed.map(([, row]) => row);
}

// Text that a spreadsheet would run gets a leading apostrophe, as in `batchfc export`.
function delimited(cells, delimiter) {
  const field = cell => {
    if (typeof cell === "number") return known(cell) ? Math.round(cell * 1e4) / 1e4 : "";
    const text = `${cell ?? ""}`.replace(/^(?=\s*[-=+@]|[\t\r])/, "'");
    return /["\t\r\n,;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return cells.map(row => `${row.map(field).join(delimiter)}\r\n`).join("");
}

// The newer interface to the clipboard is missing from a page that is served over plain HTTP.
function copy(cells) {
  const write = event => {
    event.clipboardData.setData("text/plain", delimited(cells, "\t"));
    event.preventDefault();
  };
  document.addEventListener("copy", write);
  const done = document.execCommand("copy");
  document.removeEventListener("copy", write);
  return done ? `Copied ${counted(cells.length - 1, "row")}.` : "The rows are ready. Press Copy once more.";
}

function save(cells, name) {
  const href = URL.createObjectURL(new Blob(["\uFEFF", delimited(cells, ",")], { type: "text/csv" }));
  const link = add(document.body, "a", { href, download: `${name.replace(/[^\p{L}\p{N}]+/gu, "-").toLowerCase()}.csv` });
  link.click();
  link.remove();
  return `Saved ${counted(cells.length - 1, "row")}.`;
}

// Up and Down go from one row's link to the next.
addEventListener("keydown", event => {
  const row = event.target.closest?.("tbody tr");
  const next = { ArrowDown: row?.nextElementSibling, ArrowUp: row?.previousElementSibling }[event.key]?.querySelector("a");
  if (!next) return;
  event.preventDefault();
  next.focus();
});

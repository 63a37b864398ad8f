// Elements, numbers and tables. Everything from the data enters the page as text, so an id never becomes markup.
const data = JSON.parse(document.getElementById("data").textContent);
const scope = data.scope;
const capitalised = text => text.replace(/^./, first => first.toUpperCase());
const BEFORE = capitalised(scope.before);
const FIRST_ROWS = 12, MORE_ROWS = 100;

function add(parent, tag, attributes = {}, text = null) {
  const drawn = tag === "svg" || parent instanceof SVGElement;
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== null) node.textContent = text;
  return parent.appendChild(node);
}

function card(parent, title, id, about = "") {
  const section = add(parent, "section", { class: "card", id });
  add(section, "h2", {}, title);
  if (about) add(section, "p", { class: "about" }, about);
  return section;
}

function button(parent, text, action, attributes = {}) {
  const node = add(parent, "button", { type: "button", ...attributes }, text);
  node.addEventListener("click", action);
  return node;
}

// Buttons of which one is pressed; they are one stop for Tab, and the arrow keys move among them.
// `choices` are [key, label]. `show` is called at every change, and by the function that is returned.
function tabs(parent, label, choices, chosen, show) {
  const row = add(parent, "div", { class: "tabs", role: "toolbar", "aria-label": label });
  const press = (key, byUser) => {
    choices.forEach(([own], i) => {
      row.children[i].setAttribute("aria-pressed", own === key);
      row.children[i].tabIndex = own === key ? 0 : -1;
    });
    show(key, byUser);
  };
  for (const [key, text] of choices) button(row, text, () => press(key, true));
  row.addEventListener("keydown", ({ key, target }) => {
    const next = { ArrowLeft: target.previousElementSibling, ArrowRight: target.nextElementSibling }[key];
    next?.focus();
    next?.click();
  });
  return () => press(choices.some(([key]) => key === chosen) ? chosen : choices[0][0], false);
}

const known = value => Number.isFinite(value);
const sum = values => values.reduce((total, value) => total + (known(value) ? value : 0), 0);
const difference = (value, base) => known(value) && known(base) ? value - base : null;
const share = (value, base) => known(value) && known(base) && base > 0 ? 100 * value / base : null;
const growth = (value, base) => share(difference(value, base), base);
const NEGLIGIBLE = 0.005;

function number(value) {
  if (!known(value)) return "–";
  const size = Math.abs(value);
  const text = size.toLocaleString("en-US", { maximumFractionDigits: size >= 100 ? 0 : size >= 0.1 ? 1 : 2 });
  return value <= -NEGLIGIBLE ? `−${text}` : text;
}

const signed = value => (value >= NEGLIGIBLE ? "+" : "") + number(value);

function percent(value, format = number) {
  return known(value) ? `${format(Math.abs(value) < 10 ? Math.round(10 * value) / 10 : Math.round(value))}%` : "–";
}

const counted = (count, unit) => `${number(count)} ${unit}${count === 1 ? "" : "s"}`;
const signedPercent = value => percent(value, signed);

// A column has a `title`, a row's `value`, and perhaps a `format` for numbers or a `draw` that fills the cell.
function table(parent, columns, rows, { sortable = false, shown = Infinity, total = null } = {}) {
  const frame = add(parent, "div", { class: "scroll" }), node = add(frame, "table");
  const headings = add(add(node, "thead"), "tr"), body = add(node, "tbody");
  const more = button(parent, "", () => fill(shown += MORE_ROWS), { class: "more" });
  const line = (section, row) => {
    const own = add(section, "tr");
    for (const { value, format, draw } of columns) {
      const cell = add(own, "td", format ? { class: "number" } : {});
      if (draw) draw(cell, row);
      else cell.textContent = format ? format(value(row)) : value(row) ?? "";
    }
  };
  const fill = () => {
    body.replaceChildren();
    for (const row of rows.slice(0, shown)) line(body, row);
    more.textContent = `Show more (${number(rows.length - shown)} left)`;
    more.hidden = rows.length <= shown;
  };
  const sort = (heading, { value, format }) => {
    const before = heading.getAttribute("aria-sort"), descending = before ? before === "ascending" : Boolean(format);
    for (const other of headings.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const order = format ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    const missing = row => format ? !known(value(row)) : value(row) === null;
    rows = [...rows].sort((a, b) => missing(a) - missing(b) || (descending ? -1 : 1) * order(value(a), value(b)));
    fill();
  };
  for (const column of columns) {
    const heading = add(headings, "th", { scope: "col", class: column.format ? "number" : "" });
    if (sortable) button(heading, column.title, () => sort(heading, column));
    else heading.textContent = column.title;
  }
  if (total) line(add(node, "tfoot"), total);
  fill();
}

// Pairs of a label and a text; a pair without a text is left out.
function facts(parent, pairs) {
  const list = add(parent, "dl");
  for (const [label, text] of pairs.filter(([, text]) => text)) {
    add(list, "dt", {}, label);
    add(list, "dd", {}, text);
  }
}

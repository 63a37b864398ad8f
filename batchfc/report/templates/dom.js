// Elements and numbers. Everything from the data enters the page as text, so an id never becomes markup.
const data = JSON.parse(document.getElementById("data").textContent);
const scope = data.scope;
const capitalised = text => text.replace(/^./, first => first.toUpperCase());
const linkTo = (kind, id) => `#${new URLSearchParams({ [kind]: id })}`;

class Unavailable extends Error {}

// How the view was left: an object for each key, which begins as `initial` and is changed in place.
let memory = new Map();
const recall = (key, initial) => memory.get(key) ?? memory.set(key, initial).get(key);

// Parts of a view are `drawing` while they load. It is `drawn` when none is.
const unfinished = new Set();
function drawing(work) {
  unfinished.add(work);
  return work.finally(() => unfinished.delete(work));
}

async function drawn() {
  while (unfinished.size) await Promise.allSettled(unfinished);
}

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

// Something that folds out. `fill` gets its body when it first does.
function folding(parent, title, attributes, open, fill) {
  const node = add(parent, "details", attributes), left = recall(`folding ${title}`, { open });
  add(node, "summary", {}, title);
  const body = add(node, "div"), toggled = () => {
    left.open = node.open;
    if (node.open) fill?.(body);
    if (node.open) fill = null;
  };
  node.open = left.open;
  node.addEventListener("toggle", toggled);
  toggled();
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

// A currency of three capitals is written as its code asks, and any other before the amount.
function exactMoney(value, digits = 2) {
  if (!known(value)) return "–";
  const coded = /^[A-Z]{3}$/.test(scope.currency), style = coded && { style: "currency", currency: scope.currency };
  const text = Math.abs(value).toLocaleString("en-US", { ...style, minimumFractionDigits: digits, maximumFractionDigits: digits });
  return `${value <= -NEGLIGIBLE ? "−" : ""}${coded ? "" : scope.currency ?? ""}${text}`;
}

const money = value => exactMoney(value, Math.abs(value) < 100 ? 2 : 0);

// Pairs of a label and a text; a pair without a text is left out.
function facts(parent, pairs) {
  const list = add(parent, "dl");
  for (const [label, text] of pairs.filter(([, text]) => text)) {
    add(list, "dt", {}, label);
    add(list, "dd", {}, text);
  }
}

// Tables of series and groups: their columns, the loading of their rows, and a group's members.
const NAMING = scope.columns.findIndex(column => /(^|_)(name|title|description)$/.test(column));
const REDRAW_MILLISECONDS = 500, NARROW = "(max-width: 560px)";
const figure = (title, value, format = number) => ({ title, value, format });
const words = (title, value) => ({ title, value });
const gainOf = row => difference(row.lately ?? 0, row.lately_year_ago);
const COLUMNS = {
  count: figure("Series", row => isSeries(row) ? null : row.count),
  next: figure(`Next ${scope.spans.block}`, row => row.next),
  last: figure(`Last ${scope.spans.block}`, row => row.last),
  turn: figure("Change", row => difference(row.next - row.declared, row.last), signed),
  declared: figure("Overrides", row => row.declared || null, signed),
  current: figure(`Next ${scope.spans.shared}`, row => row.previous + row.moved),
  previous: figure(`${BEFORE}, for the same ${scope.unit}s`, row => row.previous),
  moved: figure(`Since ${scope.before}`, row => row.moved, signed),
  lately: figure(`Sold, last ${scope.spans.lately}`, row => row.lately),
  lastSold: words("Last sold", row => row.last_sold),
  yearAgo: figure("Last year", row => row.lately_year_ago),
  gain: figure("On last year", gainOf, signed),
  growth: figure("On last year, %", row => isLikeForLike(row) ? growth(row.lately ?? 0, row.lately_year_ago) : null, signedPercent),
  unmatched: figure("New or back", row => row.unmatched || null, signed),
  missed: figure("Error, in units", row => row.abs_error),
  wape: figure("Error", row => share(row.abs_error, row.abs_actual), percent),
  naive: figure("Of repeating the last cycle", row => share(row.naive_abs_error, row.abs_actual), percent),
  bias: figure("Too high by", row => row.live_bias, signed),
  order: figure("To order", row => row.order),
  packSize: figure("Pack", row => row.pack_size),
  packs: figure("Packs", row => row.order / row.pack_size),
  unitCost: figure("Unit cost", row => row.unit_cost, exactMoney),
  orderValue: figure("Value", row => row.order_value, exactMoney),
  supplier: { title: "Supplier", value: row => row.supplier, draw: (cell, row) => supplierLink(cell, row.supplier) },
  due: words("Needed by", row => row.due),
  previousOrder: figure(`${BEFORE}'s order`, row => row.previous_order),
  reordered: figure("Change", row => difference(row.order, row.previous_order), signed),
  reorderedShare: figure("Change, %", row => growth(row.order, row.previous_order), signedPercent),
  onHand: figure("On hand", row => row.on_hand),
  onOrder: figure("On order", row => row.on_order),
  shortfall: figure("Sales that will be lost", row => row.shortfall),
  overdue: figure("Overdue", row => row.overdue),
  overdueSince: words("Due on", row => row.overdue_since),
  waste: figure("Should expire unsold", row => row.waste),
  excess: figure("Excess", row => row.excess),
  excessWithin: words("Unsold in its", row => row.excess_within),
  soldOut: figure(`${capitalised(scope.unit)}s, of the last ${scope.recent}`, row => row.sold_out),
  stake: figure("In money", row => row.stake, money),
  status: words("Status", row => row.status),
  notes: words("Why", row => row.notes),
};
const USUAL_COLUMNS = ["count", "lately", "gain", "growth", "next", "moved", "order", "wape", "unmatched"];

// Those of these `keys` that some row has a value in. On a phone the order comes first, where it can be seen.
function columnsOf(keys, rows) {
  const filled = ({ value, format }) => rows.some(row => format ? known(value(row)) : value(row));
  const first = matchMedia(NARROW).matches ? keys.filter(key => key === "order") : [];
  return [...new Set([...first, ...keys])].map(key => COLUMNS[key]).filter(filled);
}

// The column that names each row, as a link; and those that describe it in a saved file.
function namingColumns(heading, label) {
  const draw = (cell, row) => {
    const link = add(cell, "a", { href: linkTo(isSeries(row) ? "series" : "group", row.id) }), named = row.values[NAMING];
    for (const part of label(row).split(/(?<=[/_])/)) link.append(part, document.createElement("wbr"));
    if (isSeries(row) && named && named !== UNKNOWN && !row.id.includes(named)) add(cell, "small", {}, named);
  };
  const described = scope.columns.map((title, i) => ({ title, value: row => row.values[i], hidden: true }));
  return [{ title: heading, value: label, draw }, ...heading === "Series" ? described : []];
}

const idOrName = row => isSeries(row) ? row.id : nameOf(row);

function list(parent, name, heading, rows, keys, { label = idOrName, whole = null } = {}) {
  table(parent, [...namingColumns(heading, label), ...columnsOf(keys, rows)], rows, { name, whole, sortable: true, shown: FIRST_ROWS });
}

const largestFirst = rows => rows.sort((a, b) => (b.next_value ?? 0) - (a.next_value ?? 0) || (b.next ?? 0) - (a.next ?? 0));

// Returns all the rows of an index that `match`. After each file, `tell` gets the progress in words and the rows so far.
async function collect(kind, match, tell) {
  const rows = [];
  let done = 0;
  for await (const found of scan(kind, match)) {
    for (const row of found) rows.push(row);
    if (tell(`Looked through ${percent(100 * ++done / filesOf(kind))} of the ${kind}…`, rows) === false) break;
  }
  return rows;
}

// Calls `show` with the matching rows, until the `holder` leaves the page. If `early`, it does so as they come in.
async function gather(holder, kind, match, show, early = true) {
  let drawn = performance.now();
  const status = add(holder, "p", { class: "about", role: "status" }, "Loading…"), body = add(holder, "div", { class: "stack" });
  const draw = rows => {
    body.replaceChildren();
    show(add(body, "div"), largestFirst([...rows]));
    drawn = performance.now();
  };
  try {
    const rows = await collect(kind, match, (progress, found) => {
      status.textContent = progress;
      if (early && found.length && status.isConnected && performance.now() - drawn > REDRAW_MILLISECONDS) draw(found);
      return status.isConnected;
    });
    if (status.isConnected) draw(rows);
    status.remove();
  } catch (error) {
    if (!(error instanceof Unavailable)) throw error;
    status.textContent = error.message;
  }
}

// The same, but a large index waits to be asked for.
function offer(holder, kind, match, show, early = true) {
  const start = () => drawing(gather(holder, kind, match, show, early)), asked = recall(`asked ${holder.closest("[id]").id}`, {});
  if (isSmall(kind) || asked[kind]) return start();
  const asking = button(holder, `Look through all the ${kind} (${number(data[kind].index_bytes / 1e6)} MB)`, () => {
    asking.remove();
    asked[kind] = true;
    start();
  }, { class: "more" });
}

// A level is the places of its columns in `scope.columns`.
const levelOf = values => values.flatMap((value, column) => value === null ? [] : [column]);
const within = (values, group) => group.values.every((value, column) => value === null || value === values[column]);
const escaped = value => value.replaceAll("%", "%25").replaceAll("/", "%2F");
const groupId = (level, values) => level.map(column => `${scope.columns[column]}=${escaped(values[column])}`).join("/") || "total";
const embeddedGroups = level => level && data.embedded[level.map(column => scope.columns[column]).join("/")];

function coarsestWith(columns) {
  return data.levels.filter(level => columns.every(column => level.includes(column))).sort((a, b) => a.length - b.length)[0];
}

// What was new or out of stock a year ago is no sign of growth, so it is named apart.
function againstLastYear(group, rows, label) {
  const rate = COLUMNS.growth.value, comparable = rows.filter(row => !(row.unmatched > gainOf(row) / 2 && gainOf(row) > 0));
  const pick = (value, sign) => comparable.filter(row => sign * value(row) > 0).sort((a, b) => sign * (value(b) - value(a)))[0];
  const named = row => `${label(row)} (${signed(gainOf(row))}${known(rate(row)) ? `, ${signedPercent(rate(row))}` : ""})`;
  const extremes = [["behind", -1], ["ahead of", 1]].map(([side, sign]) => {
    const [most, fastest] = [pick(gainOf, sign), !isSeries(rows[0]) && pick(rate, sign)];
    return most ? `Furthest ${side} last year: ${named(most)}${fastest && fastest !== most ? `; by percent, ${named(fastest)}` : ""}.` : "";
  });
  const [largest] = rows.filter(row => row.unmatched > 0).sort((a, b) => b.unmatched - a.unmatched);
  const cause = largest && group.unmatched > Math.abs(gainOf(group)) / 4 && `What was new or out of stock a year ago brings ` +
    `${signed(group.unmatched)}, above all ${isSeries(largest) ? "" : "in "}${label(largest)}; the rest ${signed(gainOf(group) - group.unmatched)}.`;
  return [cause, ...extremes].filter(Boolean).join(" ");
}

function members(parent, group, route) {
  const own = levelOf(group.values), SERIES = "";
  const columns = scope.columns.filter((_, column) => !own.includes(column) && coarsestWith([...own, column]));
  const choices = [...columns.map(column => [column, `By ${columnName(column).toLowerCase()}`]), [SERIES, "Series"]];
  const section = card(parent, "Drill down", "members"), few = own.length && group.count <= FIRST_ROWS;
  const open = tabs(section, "Drill down", choices, route.get("by") ?? (few ? SERIES : columns[0] ?? SERIES), (key, byUser) => {
    if (byUser) remember("by", key);
    holder.replaceChildren();
    const level = key !== SERIES && coarsestWith([...own, scope.columns.indexOf(key)]), heading = level ? columnName(key) : "Series";
    const label = level ? row => level.filter(other => !own.includes(other)).map(other => titled(other, row.values[other])).join(" · ") : idOrName;
    const show = (body, rows) => {
      add(body, "p", { class: "finding" }, rows.length > 1 ? againstLastYear(group, rows, label) : "");
      list(body, `${nameOf(group)} by ${heading.toLowerCase()}`, heading, rows, USUAL_COLUMNS, { label });
    };
    const atLevel = values => `${levelOf(values)}` === `${[...level].sort((a, b) => a - b)}`;
    if (embeddedGroups(level)) show(holder, largestFirst(embeddedGroups(level).filter(row => within(row.values, group))));
    else if (level) offer(holder, "groups", ({ values }) => within(values, group) && atLevel(values), show);
    else offer(holder, "series", ({ values }) => within(values, group), show);
  });
  const holder = add(section, "div");
  // Nothing is loaded for the overview unasked, so that it works when it is sent alone.
  if (own.length || route.has("by") || embeddedGroups(coarsestWith([scope.columns.indexOf(columns[0])]))) open();
}

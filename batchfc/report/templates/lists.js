// Tables of series and groups: the worklists, a group's members, and what a search finds.
const NAMING = scope.columns.findIndex(column => /(^|_)(name|title|description)$/.test(column));
const REDRAW_MILLISECONDS = 500;
const linkTo = (kind, id) => `#${new URLSearchParams({ [kind]: id })}`;
const figure = (title, value, format = number) => ({ title, value, format });
const COLUMNS = {
  count: figure("Series", row => row.count),
  next: figure(`Next ${scope.spans.block}`, row => row.next),
  last: figure(`Last ${scope.spans.block}`, row => row.last),
  turn: figure("Change", row => difference(row.next, row.last), signed),
  previous: figure(`${BEFORE}'s forecast`, row => row.previous),
  moved: figure(`Since ${scope.before}`, row => row.moved, signed),
  lately: figure(`Sold, last ${scope.spans.lately}`, row => row.lately),
  yearAgo: figure("Last year", row => row.lately_year_ago),
  gain: figure("On last year", row => difference(row.lately ?? 0, row.lately_year_ago), signed),
  growth: figure("On last year, %", row => growth(row.lately ?? 0, row.lately_year_ago), signedPercent),
  missed: figure("Error, in units", row => row.abs_error),
  wape: figure("Error", row => share(row.abs_error, row.abs_actual), percent),
  naive: figure("Of repeating the last cycle", row => share(row.naive_abs_error, row.abs_actual), percent),
  bias: figure("Too high by", row => row.live_bias, signed),
  order: figure("To order", row => row.order),
  previousOrder: figure(`${BEFORE}'s order`, row => row.previous_order),
  reordered: figure("Change", row => difference(row.order, row.previous_order), signed),
  onHand: figure("On hand", row => row.on_hand),
  reorderedShare: figure("Change, %", row => growth(row.order, row.previous_order), signedPercent),
  onOrder: figure("On order", row => row.on_order),
  shortfall: figure("Sales that will be lost", row => row.shortfall),
  soldOut: figure(`${capitalised(scope.unit)}s, of the last ${scope.recent}`, row => row.sold_out),
  stake: figure("In money", row => row.stake),
  status: { title: "Status", value: row => row.status },
  notes: { title: "Why", value: row => row.notes },
};
const USUAL_COLUMNS = ["count", "lately", "gain", "growth", "next", "moved", "order", "wape"];
// By the keys of worklists.py: a title, what it is ranked by, and its columns.
const WORKLISTS = {
  moved: ["Changed forecasts", `the change from ${scope.before}'s forecast`, ["moved", "next", "previous"]],
  reordered: ["Changed orders", `the change from ${scope.before}'s order`, ["reordered", "reorderedShare", "order", "previousOrder"]],
  orders: ["Largest orders", "the order", ["order", "previousOrder", "onHand", "onOrder"]],
  short: ["Running out", "the sales that will be lost before an order can arrive", ["shortfall", "onHand", "onOrder", "order"]],
  empty: ["Sold out or delisted?", "the demand that is taken to be waiting", ["order", "next", "onOrder", "notes"]],
  turning: ["Rising or falling", "the change from the latest sales to the forecast", ["turn", "next", "last"]],
  sold_out: ["Past stock-outs", "the sales that were lost, where a run of zeros suggests an empty shelf", ["soldOut", "next"]],
  behind: ["Behind last year", "the sales that are missing", ["gain", "growth", "lately", "yearAgo"]],
  sellers: ["Largest sellers", "the forecast", ["next", "last", "wape"]],
  errors: ["Largest errors", "what the backtests missed", ["missed", "wape", "naive"]],
  bias: ["Persistent bias", "what earlier nights missed, always on one side", ["bias", "next", "last"]],
  attention: ["New, simpler or failed", "failures first, and then by the latest sales", ["status", "notes"]],
};

// Columns that no row has a value in are left out. `name` gives a row's link its text.
function list(parent, heading, rows, keys, name = nameOf) {
  const draw = (cell, row) => {
    const link = add(cell, "a", { href: linkTo(isSeries(row) ? "series" : "group", row.id) });
    for (const part of name(row).split(/(?<=[/_])/)) link.append(part, document.createElement("wbr"));
    const words = row.values[NAMING];
    if (isSeries(row) && words && words !== "unknown" && !row.id.includes(words)) add(cell, "small", {}, words);
  };
  const filled = key => rows.some(row => key === "count" ? !isSeries(row) : COLUMNS[key].format ? known(COLUMNS[key].value(row)) : true);
  const columns = [{ title: heading, value: name, draw }, ...keys.filter(filled).map(key => COLUMNS[key])];
  table(parent, columns, rows, { sortable: true, shown: FIRST_ROWS });
}

const largestFirst = rows => rows.sort((a, b) => (b.next_value ?? b.next ?? 0) - (a.next_value ?? a.next ?? 0));

// Calls `show` with the matching rows as they come in, until the `holder` leaves the page.
async function gather(holder, kind, match, show) {
  let rows = [], done = 0, drawn = performance.now();
  const count = data[kind].pages.length, status = add(holder, "p", { class: "about", role: "status" }, "Loading…");
  const body = add(holder, "div");
  try {
    for await (const found of scan(kind, match)) {
      if (!status.isConnected) return;
      rows = rows.concat(found);
      status.textContent = `Looked through ${percent(100 * ++done / count)} of the ${kind}…`;
      if (done < count && performance.now() - drawn < REDRAW_MILLISECONDS) continue;
      body.replaceChildren();
      if (rows.length || done === count) show(body, largestFirst(rows));
      drawn = performance.now();
    }
    status.remove();
  } catch (error) {
    if (!(error instanceof Unavailable)) throw error;
    status.textContent = error.message;
  }
}

// The same, but a large index waits to be asked for.
function offer(holder, kind, match, show) {
  if (isSmall(kind)) return gather(holder, kind, match, show);
  const asking = button(holder, `Look through all the ${kind} (${number(data[kind].index_bytes / 1e6)} MB)`, () => {
    asking.remove();
    gather(holder, kind, match, show);
  }, { class: "more" });
}

function worklists(parent, route) {
  const keys = Object.keys(WORKLISTS).filter(key => data.lists[key]?.length);
  if (!keys.length) return;
  const section = card(parent, "What to look at", "worklists");
  const open = tabs(section, "Worklists", keys.map(key => [key, WORKLISTS[key][0]]), route.get("list"), (key, byUser) => {
    const [, ranking, columns] = WORKLISTS[key], priced = scope.priced && key !== "attention";
    if (byUser) remember("list", key);
    holder.replaceChildren();
    add(holder, "p", { class: "about" }, `Ranked by ${ranking}${priced ? ", in money" : ""}.`);
    list(holder, "Series", data.lists[key], priced ? ["stake", ...columns] : columns);
  });
  const holder = add(section, "div");
  open();
}

// A level is the places of its columns in `scope.columns`.
const levelOf = values => values.flatMap((value, column) => value === null ? [] : [column]);
const within = (values, group) => group.values.every((value, column) => value === null || value === values[column]);
const escaped = value => value.replaceAll("%", "%25").replaceAll("/", "%2F");
const groupId = (level, values) => level.map(column => `${scope.columns[column]}=${escaped(values[column])}`).join("/") || "total";

function coarsestWith(columns) {
  return data.levels.filter(level => columns.every(column => level.includes(column))).sort((a, b) => a.length - b.length)[0];
}

function extremes(rows, name) {
  const { gain: { value: gain }, growth: { value: rate } } = COLUMNS;
  const pick = (value, sign) => rows.filter(row => sign * value(row) > 0).sort((a, b) => sign * (value(b) - value(a)))[0];
  const words = row => `${name(row)} (${signed(gain(row))}${known(rate(row)) ? `, ${signedPercent(rate(row))}` : ""})`;
  return [["behind", -1], ["ahead of", 1]].map(([side, sign]) => {
    const [most, fastest] = [pick(gain, sign), !isSeries(rows[0]) && pick(rate, sign)];
    return most ? `Furthest ${side} last year: ${words(most)}${fastest && fastest !== most ? `; by percent, ${words(fastest)}` : ""}.` : "";
  }).join(" ").trim();
}

function members(parent, group, route) {
  const own = levelOf(group.values), SERIES = "";
  const columns = scope.columns.filter((_, column) => !own.includes(column) && coarsestWith([...own, column]));
  const choices = [...columns.map(column => [column, `By ${column.replaceAll("_", " ")}`]), [SERIES, "Series"]];
  const section = card(parent, "Drill down", "members"), few = own.length && group.count <= FIRST_ROWS;
  const open = tabs(section, "Drill down", choices, route.get("by") ?? (few ? SERIES : columns[0] ?? SERIES), (key, byUser) => {
    if (byUser) remember("by", key);
    holder.replaceChildren();
    const column = key === SERIES ? -1 : scope.columns.indexOf(key), level = coarsestWith([...own, column]);
    const name = key === SERIES ? nameOf : row => level.filter(other => !own.includes(other)).map(other => row.values[other]).join(" · ");
    const show = (body, rows) => {
      add(body, "p", { class: "finding" }, rows.length > 1 ? extremes(rows, name) : "");
      list(body, key === SERIES ? "Series" : capitalised(key.replaceAll("_", " ")), rows, USUAL_COLUMNS, name);
    };
    const embedded = level && data.embedded[level.map(other => scope.columns[other]).join("/")];
    if (embedded) show(holder, largestFirst(embedded.filter(row => within(row.values, group))));
    else if (key === SERIES) offer(holder, "series", (_, values) => within(values, group), show);
    else offer(holder, "groups", (_, values) => within(values, group) && `${levelOf(values)}` === `${[...level].sort((a, b) => a - b)}`, show);
  });
  const holder = add(section, "div");
  // Nothing is loaded for the overview unasked, so that it works when it is sent alone.
  const first = coarsestWith([scope.columns.indexOf(columns[0])]);
  if (own.length || route.has("by") || (first && data.embedded[first.map(other => scope.columns[other]).join("/")])) open();
}

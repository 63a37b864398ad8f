// The worklists of the whole catalogue, of a group and of a supplier.
// By the keys of worklists.py: a title, what it is ranked by, and its columns.
const WORKLISTS = {
  moved: ["Changed forecasts", `the change from ${scope.before}'s forecast for the same ${scope.unit}s`, ["stake", "moved", "current", "previous"]],
  reordered: ["Changed orders", `the change from ${scope.before}'s order, where both were order days`, ["stake", "reordered", "reorderedShare", "order", "previousOrder"]],
  orders: ["Largest orders", "the order", ["stake", "order", "packs", "supplier", "due", "previousOrder", "onHand", "onOrder"]],
  short: ["Running out", "the sales that will be lost before an order can arrive", ["stake", "shortfall", "onHand", "onOrder", "order"]],
  overdue: ["Overdue orders", "what should have come", ["stake", "overdue", "overdueSince", "supplier", "onHand", "order"]],
  waste: ["Waste to come", "what should expire unsold", ["stake", "waste", "onHand", "onOrder", "order", "next"]],
  excess: ["Excess stock", "what will not sell in its life, its season or a year", ["stake", "excess", "excessWithin", "onHand", "onOrder", "lastSold"]],
  empty: ["Sold out or delisted?", "the demand that may be waiting", ["stake", "lastSold", "onHand", "onOrder", "order", "next", "notes"]],
  turning: ["Rising or falling", "the change from the latest sales to the forecast, without overrides", ["stake", "turn", "declared", "next", "last"]],
  sold_out: ["Past stock-outs", "the sales that were lost, where a run of zeros suggests an empty shelf", ["stake", "soldOut", "next"]],
  behind: ["Behind last year", "the sales that are missing", ["stake", "gain", "growth", "lately", "yearAgo", "lastSold"]],
  sellers: ["Largest sellers", "the forecast", ["stake", "next", "last", "wape"]],
  errors: ["Largest errors", "what the backtests missed", ["stake", "missed", "wape", "naive"]],
  bias: ["Persistent bias", "what earlier nights missed, always on one side", ["stake", "bias", "next", "last"]],
  attention: ["New, simpler or failed", "failures first, and then by the latest sales", ["status", "notes"]],
};

// Returns those of some `rows` of the index that are on a list, in the order of worklists.py.
function ranked(rows, key) {
  const severity = row => key === "attention" ? row.severity : 0;
  return rows.filter(row => known(row[`stake:${key}`])).map(row => Object.create(row, { stake: { value: row[`stake:${key}`] } }))
    .sort((a, b) => severity(b) - severity(a) || b.stake - a.stake);
}

// `lists` has by key the `rows` at hand, and how many are `listed` in all.
function worklistTabs(section, owner, lists, route, usual = null) {
  const keys = Object.keys(WORKLISTS).filter(key => lists[key]?.listed);
  if (!keys.length) return add(section, "p", { class: "about" }, "Nothing stands out.");
  const open = tabs(section, "Worklists", keys.map(key => [key, WORKLISTS[key][0]]), route.get("list") ?? usual, (key, byUser) => {
    const [title, ranking, columns] = WORKLISTS[key], { rows, listed } = lists[key];
    const load = async tell => ranked(await collect("series", (_, numberOf) => known(numberOf(`stake:${key}`)), tell), key);
    if (byUser) remember("list", key);
    holder.replaceChildren();
    add(holder, "p", { class: "about" }, `${number(listed)} series, ranked by ${ranking}${scope.priced && columns.includes("stake") ? ", in money" : ""}.`);
    const shown = columns.filter(column => scope.priced || column !== "stake");
    list(holder, `${owner} ${title}`, "Series", rows, shown, { whole: { count: listed, load } });
  });
  const holder = add(section, "div");
  open();
}

function listsAmong(rows) {
  const lists = Object.keys(WORKLISTS).map(key => [key, ranked(rows, key)]);
  return Object.fromEntries(lists.map(([key, own]) => [key, { rows: own, listed: own.length }]));
}

function worklists(parent, group, route) {
  const section = card(parent, "What to look at", "worklists");
  if (group === data.subject) return worklistTabs(section, "All", data.lists, route);
  const show = (body, rows) => worklistTabs(body, nameOf(group), listsAmong(rows), route);
  offer(section, "series", ({ values }) => within(values, group), show, false);
}

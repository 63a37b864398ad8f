// The page of a subject, which is a series or a group.
const PART_NAMES = {
  level: "Level", weekday: "Weekday", year: "Time of year", month: "Time of month", events: "Holidays and events",
  reconciliation: "Matching its groups' totals", override: "The planner's overrides",
};
const MODELS_IN_WORDS = {
  ets: "follows the recent level, trend and seasonal shape",
  theta: "follows the recent level, with half the long-run trend",
  sarima: "carries forward how recent periods and cycles departed from the usual",
  gsarma: "builds on the latest periods and the same periods a cycle ago",
  gpar: "has an equation of its own for each period of the cycle",
  intermittent: "multiplies the chance of a sale by its usual size",
  pooled: "weighs recent and older sales as has worked across the catalogue",
  recent: "goes back to the mean of the recent past",
  boosted: "adds patterns learned across the catalogue, such as days of the month",
  "seasonal-naive": "repeats the last cycle",
  average: "repeats the average of the latest sales",
};
const BEFORE = capitalised(scope.before ?? ""), UNKNOWN = "unknown";
const isDriver = part => part.startsWith("driver");
const partName = part => PART_NAMES[part] ?? capitalised(part.replace(/^driver_?/, "").replaceAll("_", " "));
const isNew = subject => subject.models?.[0]?.[1] === "new-product";
const isSeries = subject => "status" in subject;

const columnName = column => capitalised(column.replace(/_(id|code|no|nr)$/, "").replaceAll("_", " "));
const isBare = value => !/\p{L}/u.test(value);
// A bare code says nothing without the name of its column.
const titled = (column, value) => isBare(value) ? `${columnName(scope.columns[column])} ${value}` : value;
// Little of what it sold more than last year is from what was new or out of stock then.
const isLikeForLike = subject => !(subject.unmatched > (isSeries(subject) ? 0 : subject.lately_year_ago / 4));

function nameOf(subject) {
  const values = isSeries(subject) ? subject.values.slice(0, scope.keys) : subject.values;
  if (isSeries(subject) && !values.some(isBare)) return subject.id;
  return values.flatMap((value, column) => value === null ? [] : [titled(column, value)]).join(" · ") || "Total";
}

function tile(parent, title, id, figure, pairs, unit = "") {
  const section = card(parent, title, id);
  add(add(section, "p", { class: "figure" }, `${figure} `), "small", {}, unit);
  facts(section, pairs);
  return section;
}

function tiles(parent, subject) {
  const against = (value, base) => known(base) && known(value) &&
    `${base > 0 ? signedPercent(growth(value, base)) : signed(value - base)} (was ${number(base)})`;
  tile(parent, `Next ${scope.spans.block}`, "total", number(subject.next), [
    ["80% range", known(subject.range_low) && `${number(subject.range_low)} to ${number(subject.range_high)}`],
    ["In money", known(subject.next_value) && money(subject.next_value)],
    [`vs last ${scope.spans.block}`, against(subject.next, subject.last)],
    ["vs last year", against(subject.next, subject.next_year_ago)],
    [`vs ${scope.before}${scope.spans.shared === scope.spans.block ? "" : `, ${scope.spans.shared}`}`, against(subject.previous + subject.moved, subject.previous)],
  ], "units");
  tile(parent, `Sold in the last ${scope.spans.lately}`, "lately", number(subject.lately), [
    ["vs last year", isSeries(subject) && !isLikeForLike(subject) ? `new or out of stock then (was ${number(subject.lately_year_ago)})`
      : against(subject.lately ?? 0, subject.lately_year_ago) || "not known"],
    ["New or back", !isSeries(subject) && subject.unmatched && signed(subject.unmatched)],
    ["Last sold on", isSeries(subject) && (subject.last_sold ?? "no date that is shown")],
    ["Out of stock since", subject.out_since],
  ], "units");
  const scored = subject.backtest_error.flatMap((error, i) => known(error) ? [[error, subject.y.at(i - scope.recent)]] : []);
  const ofSum = share(sum(scored.map(([error]) => Math.abs(error))), sum(scored.map(([, sold]) => Math.abs(sold))));
  const wape = share(subject.abs_error, subject.abs_actual), live = share(sum(subject.night_missed), sum(subject.night_actual.map(Math.abs)));
  const tracked = counted(subject.live_error.filter(known).length, scope.unit);
  tile(parent, `Forecast error, ${scope.unit} by ${scope.unit}`, "error", percent(wape), [
    ["Repeating the last cycle errs by", known(wape) && percent(share(subject.naive_abs_error, subject.abs_actual))],
    ["The sum of the series errs by", subject.count > 1 && known(ofSum) && percent(ofSum)],
    [subject.live_error.some(known) ? `Published forecasts, over ${tracked}` : "Published forecasts", known(live) && percent(live)],
  ], known(wape) ? `in backtests${subject.count > 1 ? ", for each series" : ""}` : "no backtest could be scored");
  if (known(subject.order)) {
    tile(parent, "To order", "to-order", number(subject.order), [
      ["At cost", known(subject.order_value) && money(subject.order_value)],
      [`vs ${scope.before}`, against(subject.order, subject.previous_order)],
      ["Largest reason", mainReason(subject)],
      ["On hand", number(subject.on_hand)],
    ], subject.count > 1 ? `units, of ${number(subject.ordered)} series` : "units");
  }
}

function historyCard(parent, subject, title = "Sales and forecast") {
  const ranged = isSeries(subject) || subject.hi_80?.some(known);
  add(card(parent, title, "history", ranged ? "" : "Only the groups of a --hierarchy have ranges."), "div");
  redrawHistory(subject);
}

// With the forecast under a planner's drafts, if there are any.
function redrawHistory(subject, drafted = null) {
  const holder = document.querySelector("#history > div");
  holder.replaceChildren();
  historyChart(holder, subject, drafted);
}

function partsCard(parent, subject) {
  if (!subject.yhat.some(known)) return;
  const parts = scope.parts.map(part => ({ part, name: partName(part), steps: subject[`part:${part}`] }))
    .filter(({ steps }, i) => steps.some(value => known(value) && (!i || Math.abs(value) >= NEGLIGIBLE)));
  const about = parts.length ? `The level is what would sell on ordinary ${scope.unit}s. The other parts add to it.` : "";
  const section = card(parent, parts.length ? "The forecast in parts" : "The forecast", "parts", about);
  const inBlock = row => sum(row.steps.slice(subject.lag ?? 0).slice(0, scope.block));
  const total = { name: "Forecast", steps: subject.yhat };
  const lowest = Math.max(0, ...parts.map(row => -inBlock(row))), span = lowest + Math.max(0, ...parts.map(inBlock)) || 1;
  const bar = (cell, row) => parts.includes(row) && add(cell, "i", {
    class: inBlock(row) < 0 ? "bar negative" : "bar",
    style: `margin-left: ${100 * (lowest + Math.min(inBlock(row), 0)) / span}%; width: ${100 * Math.abs(inBlock(row)) / span}%`,
  });
  if (parts.length) {
    const drivers = parts.filter(({ part }) => isDriver(part)), rows = [...parts];
    const together = { name: `${drivers.map(({ name }) => name).join(" and ")}, together`, steps: subject.yhat.map((_, step) => sum(drivers.map(({ steps }) => steps[step]))) };
    if (drivers.length > 1) rows.splice(rows.indexOf(drivers.at(-1)) + 1, 0, together);
    table(section, [
      { title: "Part", value: row => row.name },
      { title: `Next ${scope.spans.block}`, value: inBlock, format: number },
      { title: "Size", draw: bar },
    ], rows, { total });
  }
  const ranges = [["80% from", "lo_80"], ["80% to", "hi_80"]].map(([name, key]) => ({ name, steps: subject[key] }));
  folding(section, `${capitalised(scope.unit)} by ${scope.unit}`, {}, !parts.length, body => table(body, [
    { title: capitalised(scope.unit), value: step => dateAt(subject, scope.kept + step), draw: (cell, step) => add(cell, "span", { class: "date" }, dayAt(subject, scope.kept + step)) },
    ...[total, ...ranges.filter(({ steps }) => steps?.some(known)), ...parts]
      .map(({ name, steps }) => ({ title: name, value: step => steps[step], format: number })),
  ], subject.yhat.map((_, step) => step), { name: `${nameOf(subject)} forecast`, shown: MORE_ROWS }));
}

function nightsCard(parent, subject) {
  const nights = scope.nights.map((_, night) => night).filter(night => known(subject.night_actual[night])).reverse();
  if (!nights.length) return;
  const [forecast, actual, missed] = ["forecast", "actual", "missed"].map(name => night => subject[`night_${name}`][night]);
  table(card(parent, "Earlier nights against what happened", "nights", `Over the ${scope.unit}s whose sales have since come in, without stock-outs.`), [
    { title: "Forecast after", value: night => scope.nights[night][0] },
    { title: `${capitalised(scope.unit)}s`, value: night => subject.night_points?.[night] ?? scope.nights[night][1], format: number },
    { title: "Forecast", value: forecast, format: number },
    { title: "Sold", value: actual, format: number },
    { title: "Bias", value: night => growth(forecast(night), actual(night)), format: signedPercent },
    { title: "Error", value: night => share(missed(night), actual(night)), format: percent },
  ], nights, { name: `${nameOf(subject)} earlier nights` });
}

function modelsCard(parent, subject) {
  if (!subject.models?.length) return;
  const section = card(parent, "What the forecast rests on", "models");
  facts(section, [
    ["Demand", subject.demand_class],
    ["Repeats", subject.season && (subject.season > 1 ? `every ${counted(subject.season, scope.unit)}` : "no pattern was found")],
    ["Trend", subject.lately > 0 && !subject.out_since && subject.trend],
    ["Effects", subject.effects.join(" · ")],
  ]);
  const list = add(section, "div", { class: "models" });
  for (const [weight, family, description] of [...subject.models].sort((a, b) => b[0] - a[0])) {
    add(list, "b", {}, percent(100 * weight));
    add(add(list, "span", {}, `${MODELS_IN_WORDS[family] ?? ""} `), "small", {}, `(${description})`);
  }
}

function notes(parent, subject) {
  const kind = isNew(subject) ? "New product" : { ok: "Note", fallback: "A simpler model stood in", empty: "No forecast", failed: "Failed" }[subject.status];
  if (subject.notes) add(parent, "p", { class: "card alert", id: "notes" }, `${kind}: ${subject.notes.replace(/^a new product from/, "on sale from")}`);
  if (subject.lag) add(parent, "p", { class: "card alert", id: "ended" }, `Its rows end on ${dateAt(subject, scope.kept - 1)}, so its forecast begins there.`);
  shortageWarning(parent, subject);
}

function detailCards(parent, subject) {
  // A chart takes the width that it finds, so the columns are made first.
  const split = add(parent, "div", { class: "split" }), [left, right] = [0, 1].map(() => add(split, "div", { class: "stack" }));
  const ordered = known(subject.order);
  orderCard(left, subject);
  stockCard(left, subject);
  partsCard(ordered ? right : left, subject);
  nightsCard(right, subject);
  modelsCard(right, subject);
  if (!ordered && !right.children.length) split.replaceWith(left);
}

// The page of a subject, which is a series or a group.
const PART_NAMES = {
  level: "Level", weekday: "Weekday", year: "Time of year", month: "Time of month", events: "Holidays and events",
  reconciliation: "Agreeing with its groups",
};
const MODELS_IN_WORDS = {
  ets: "follows the recent level, trend and seasonal shape",
  theta: "follows the recent level, with half the long-run trend",
  sarima: "carries forward how recent periods and cycles departed from the usual",
  gsarma: "builds on the latest periods and the same periods a cycle ago",
  gpar: "has an equation of its own for each period of the cycle",
  intermittent: "multiplies the chance of a sale by its usual size",
  pooled: "weighs recent and older sales as has worked across the catalogue",
  boosted: "adds patterns learned across the catalogue, such as days of the month",
  "seasonal-naive": "repeats the last cycle",
  average: "repeats the average of the latest sales",
};
const partName = part => PART_NAMES[part] ?? capitalised(part.replace(/^driver_?/, "").replaceAll("_", " "));
const isSeries = subject => "status" in subject;

function nameOf(subject) {
  return isSeries(subject) ? subject.id : subject.values.filter(value => value !== null).join(" · ") || "Total";
}

function tile(parent, title, id, figure, pairs, unit = "") {
  const section = card(parent, title, id);
  add(add(section, "p", { class: "figure" }, `${figure} `), "small", {}, unit);
  facts(section, pairs);
}

function tiles(parent, subject) {
  const against = (value, base) => known(base) && known(value) &&
    `${base > 0 ? signedPercent(growth(value, base)) : signed(value - base)} on ${number(base)}`;
  tile(parent, `Next ${scope.spans.block}`, "total", number(subject.next), [
    ["80% range", known(subject.range_low) && `${number(subject.range_low)} to ${number(subject.range_high)}`],
    ["Worth", known(subject.next_value) && number(subject.next_value)],
    [`vs last ${scope.spans.block}`, against(subject.next, subject.last)],
    ["vs last year", against(subject.next, subject.next_year_ago)],
    [`vs ${scope.before}`, against(subject.previous + subject.moved, subject.previous)],
  ]);
  tile(parent, `Sold in the last ${scope.spans.lately}`, "lately", number(subject.lately), [
    ["vs last year", against(subject.lately ?? 0, subject.lately_year_ago) || "not known"],
  ]);
  const scored = subject.backtest_error.flatMap((error, i) => known(error) ? [[error, subject.y.at(i - scope.recent)]] : []);
  const ofSum = share(sum(scored.map(([error]) => Math.abs(error))), sum(scored.map(([, sold]) => Math.abs(sold))));
  const wape = share(subject.abs_error, subject.abs_actual), live = share(sum(subject.night_missed), sum(subject.night_actual.map(Math.abs)));
  tile(parent, "Error in backtests", "error", percent(wape), [
    ["Of the seasonal naive forecast", known(wape) && percent(share(subject.naive_abs_error, subject.abs_actual))],
    ["Of the sum, period by period", subject.count > 1 && known(ofSum) && percent(ofSum)],
    ["Of earlier nights' forecasts", known(live) && percent(live)],
  ], known(wape) ? `of sales missed${subject.count > 1 ? ", series by series" : ""}` : "none could be scored");
  if (known(subject.order)) {
    tile(parent, "To order", "to-order", number(subject.order), [
      ["Worth", known(subject.order_value) && number(subject.order_value)],
      [`vs ${scope.before}`, against(subject.order, subject.previous_order)],
      ["On hand", number(subject.on_hand)],
      ["Series to order", subject.count > 1 && number(subject.ordered)],
    ]);
  }
}

function historyCard(parent, subject, title = "Sales and forecast") {
  const ranged = isSeries(subject) || subject.hi_80?.some(known);
  historyChart(card(parent, title, "history", ranged ? "" : "Only the groups of a --hierarchy have ranges."), subject);
}

function partsCard(parent, subject) {
  if (!subject.yhat.some(known)) return;
  const parts = scope.parts.map(part => ({ name: partName(part), steps: subject[`part:${part}`] }))
    .filter(({ steps }, i) => !i || steps.some(value => Math.abs(value) >= NEGLIGIBLE));
  const about = parts.length ? "The level is what would sell in an ordinary period. The other parts add to it." : "";
  const section = card(parent, parts.length ? "The forecast in parts" : "The forecast", "parts", about);
  const inBlock = row => sum(row.steps.slice(0, scope.block)), largest = Math.max(...parts.map(row => Math.abs(inBlock(row))));
  const total = { name: "Forecast", steps: subject.yhat };
  const bar = (cell, row) => row !== total && add(cell, "i", {
    class: inBlock(row) < 0 ? "bar negative" : "bar", style: `width: ${100 * Math.abs(inBlock(row)) / (largest || 1)}%`,
  });
  if (parts.length) {
    table(section, [
      { title: "Part", value: row => row.name },
      { title: `Next ${scope.spans.block}`, value: inBlock, format: number },
      { title: "Size", draw: bar },
    ], parts, { total });
  }
  const steps = add(section, "details", parts.length ? {} : { open: "" });
  add(steps, "summary", {}, "Period by period");
  const ranges = [["80% from", "lo_80"], ["80% to", "hi_80"]].map(([name, key]) => ({ name, steps: subject[key] }));
  table(steps, [
    { title: "Period", draw: (cell, step) => add(cell, "span", { class: "date" }, dayAt(subject, scope.kept + step)) },
    ...[total, ...ranges.filter(({ steps }) => steps?.some(known)), ...parts]
      .map(({ name, steps }) => ({ title: name, value: step => steps[step], format: number })),
  ], subject.yhat.map((_, step) => step), { shown: MORE_ROWS });
}

function nightsCard(parent, subject) {
  const nights = scope.nights.map((_, night) => night).filter(night => known(subject.night_actual[night])).reverse();
  if (!nights.length) return;
  const [forecast, actual, missed] = ["forecast", "actual", "missed"].map(name => night => subject[`night_${name}`][night]);
  table(card(parent, "Earlier nights against what happened", "nights", "Over the periods whose sales have since come in."), [
    { title: "Forecast after", value: night => scope.nights[night] },
    { title: "Forecast", value: forecast, format: number },
    { title: "Sold", value: actual, format: number },
    { title: "Bias", value: night => growth(forecast(night), actual(night)), format: signedPercent },
    { title: "Error", value: night => share(missed(night), actual(night)), format: percent },
  ], nights);
}

function modelsCard(parent, subject) {
  if (!subject.models?.length) return;
  const section = card(parent, "What the forecast rests on", "models");
  facts(section, [
    ["Demand", subject.demand_class],
    ["Repeats", subject.season && (subject.season > 1 ? `every ${subject.season} periods` : "no pattern was found")],
    ["Trend", subject.trend],
    ["Effects", subject.effects.join(" · ")],
  ]);
  const list = add(section, "div", { class: "models" });
  for (const [weight, family, description] of [...subject.models].sort((a, b) => b[0] - a[0])) {
    add(list, "b", {}, percent(100 * weight));
    add(add(list, "span", {}, `${MODELS_IN_WORDS[family] ?? ""} `), "small", {}, `(${description})`);
  }
}

function notes(parent, subject) {
  if (subject.notes) add(parent, "p", { class: "card alert", id: "notes" }, `${subject.status === "ok" ? "Note" : `Status ${subject.status}`}: ${subject.notes}`);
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
}

// Overrides that a planner has drafted: where they are kept, what they would do, and their file.
// A rule, drafted or applied, has a `scope` of values by column, a `date`, an `end`, a `kind`, an `amount`, a `reason` and an `author`.
// A draft also has the `subject` on whose page it was made, as its kind and its id.
const DRAFTS = `batchfc drafts ${location.pathname.replace(/(runs\/[^/]+\/|latest\/)?[^/]*$/, "")}`; // one list for an output folder
const AMOUNTS = ["percent", "units", "add", "ignore"], WHOLE_ID = "unique_id";
const USUAL_SCORE = 1.645, WIDTH_OF_80 = 2.563; // in standard deviations: the 95% point, and the 80% range

const storedDrafts = () => JSON.parse(localStorage.getItem(DRAFTS)) ?? [];
const storeDrafts = drafts => localStorage.setItem(DRAFTS, JSON.stringify(drafts));
const isTotal = rule => ["units", "closure"].includes(rule.kind);

// Returns the run's overrides and their record. An id of one column is named alike in all of them.
async function appliedOverrides() {
  if (data.overrides === null) return { rules: [], record: [] };
  const sheet = await loadOnce("overrides"), rules = sheet.ids.map((_, i) => rowOf(sheet, i));
  const renamed = ([column, value]) => [scope.columns.includes(column) ? column : WHOLE_ID, value];
  return { rules: rules.map(rule => ({ ...rule, scope: Object.fromEntries(Object.entries(rule.scope).map(renamed)) })), record: sheet.record };
}

function scopeOf(subject) {
  if (isSeries(subject) && !scope.keys) return data.subject.count > 1 ? { [WHOLE_ID]: subject.id } : {};
  const columns = isSeries(subject) ? scope.columns.slice(0, scope.keys) : levelOf(subject.values).map(i => scope.columns[i]);
  return Object.fromEntries(columns.map(column => [column, valueIn(subject, column)]));
}

function valueIn(subject, column) {
  return column === WHOLE_ID ? (isSeries(subject) ? subject.id : null) : subject.values[scope.columns.indexOf(column)];
}

const covers = (rule, subject) => Object.entries(rule.scope).every(([column, value]) => valueIn(subject, column) === value);
const mayTouch = (rule, subject) => Object.entries(rule.scope).every(([column, value]) => [value, null].includes(valueIn(subject, column)));

// Whether they would count twice, whatever their reasons.
function sameRule(one, other) {
  const columns = Object.keys({ ...one.scope, ...other.scope }), [mine, theirs] = [one, other].map(rule => fileRow(rule, columns).slice(0, -2));
  return mine.every((cell, i) => cell === theirs[i]);
}

function fileRow(rule, columns) {
  const closes = rule.kind === "closure" || (rule.kind === "percent" && rule.amount === -100);
  const [kind, amount] = closes ? ["units", 0] : [rule.kind, rule.kind === "ignore" ? "yes" : rule.amount];
  return [...columns.map(column => rule.scope[column]), rule.date, rule.end, ...AMOUNTS.map(own => own === kind ? amount : null), rule.reason, rule.author];
}

function overridesFile(rules) {
  const columns = [...new Set(rules.flatMap(rule => Object.keys(rule.scope)))];
  return [[...columns, "date", "end", ...AMOUNTS, "reason", "author"], ...rules.map(rule => fileRow(rule, columns))];
}

const stepDate = (subject, step) => dateAt(subject, scope.kept + step);

function stepsOf(rule, subject) {
  const compare = new Intl.Collator("en", { numeric: true }).compare;
  return subject.yhat.map((_, step) => compare(rule.date, stepDate(subject, step)) <= 0 && compare(stepDate(subject, step).slice(0, rule.end.length), rule.end) <= 0);
}

// Returns the factor and the firm units at each step of a `subject`, under the drafts that cover it. Each comes with the
// forecast of its own subject, as its `owner`. As in a run, a percent changes nothing under a total.
function adjustments(subject, drafts, applied) {
  const factors = subject.yhat.map(() => 1), firm = subject.yhat.map(() => 0), fixed = subject.yhat.map(() => false);
  const own = drafts.filter(draft => covers(draft, subject)).sort((a, b) => b.owner.count - a.owner.count);
  for (const rule of [...applied, ...own].filter(rule => isTotal(rule) && covers(rule, subject))) {
    stepsOf(rule, subject).forEach((inside, step) => fixed[step] ||= inside);
  }
  for (const draft of own) {
    const inside = stepsOf(draft, draft.owner), covered = stepsOf(draft, subject);
    const [total, mine] = [sum(draft.owner.yhat.filter((_, step) => inside[step])), sum(subject.yhat.filter((_, step) => covered[step]))];
    const selling = covered.flatMap((is, step) => is && (subject.yhat[step] > 0 || !mine) ? [step] : []);
    const portion = (total ? mine / total : subject.count / draft.owner.count) / selling.length;
    for (const step of selling) {
      if (draft.kind === "percent" && !fixed[step]) factors[step] *= 1 + draft.amount / 100;
      if (draft.kind === "units" && total) factors[step] = draft.amount / total;
      else if (draft.kind !== "percent") firm[step] += draft.amount * portion;
    }
  }
  return { factors, firm };
}

// Returns a subject's forecast under the drafts: those that cover it, and those on its members.
function draftedForecast(subject, drafts, applied) {
  const under = (own, rules) => {
    const { factors, firm } = adjustments(own, rules, applied);
    return own.yhat.map((value, step) => value * factors[step] + firm[step]);
  };
  const outer = drafts.filter(draft => covers(draft, subject)), forecast = under(subject, outer);
  const inner = drafts.filter(draft => !outer.includes(draft) && !isSeries(subject) && within(draft.owner.values, subject));
  for (const owner of new Map(inner.map(draft => [`${draft.subject}`, draft.owner])).values()) {
    const [before, after] = [outer, [...outer, ...inner.filter(draft => draft.owner.id === owner.id)]].map(rules => under(owner, rules));
    forecast.forEach((_, step) => forecast[step] += difference(after[step + (owner.lag ?? 0)], before[step + (owner.lag ?? 0)]) ?? 0);
  }
  return forecast;
}

// The normal distribution function, to within 0.0002 (Page 1977).
const normalChance = score => 1 / (1 + Math.exp(-1.5976 * score * (1 + 0.044715 * score ** 2)));

// The mean and the spread of what a series' order must bring: the window's demand, less what is left at its arrival.
// This is a normal approximation of the run's paths. Its steps are as correlated as the range of their total shows.
function needOf(series, { factors, firm }) {
  const { passed, lead_time: lead, review_period: review, backorders } = series.ordering, first = (series.lag ?? 0) + passed;
  const spreads = series.yhat.map((mean, step) => (series.hi_80[step] - series.lo_80[step]) / WIDTH_OF_80 || Math.sqrt(Math.max(mean, 0)));
  const squares = values => sum(values.map(value => value ** 2)), block = spreads.slice(0, scope.block);
  const ofTotal = ((series.range_high - series.range_low) / WIDTH_OF_80) ** 2;
  const correlation = Math.min(Math.max((ofTotal - squares(block)) / (sum(block) ** 2 - squares(block)) || 0, 0), 1);
  const [before, during] = [[0, lead], [lead, lead + review]].map(([from, to]) => {
    const part = values => values.slice(first + from, first + to), own = part(spreads.map((spread, step) => spread * factors[step]));
    const mean = sum(part(series.yhat.map((value, step) => value * factors[step] + firm[step]))) - sum(series.arriving.slice(passed + from, passed + to));
    return { mean, spreads: sum(own), variance: (1 - correlation) * squares(own) + correlation * sum(own) ** 2 };
  });
  const balance = series.on_hand - (backorders ?? 0) - before.mean, spread = Math.sqrt(before.variance) || NEGLIGIBLE, score = balance / spread;
  const lasts = normalChance(score), density = Math.exp(-(score ** 2) / 2) / Math.sqrt(2 * Math.PI);
  const left = balance * lasts + spread * density, varianceLeft = (balance ** 2 + before.variance) * lasts + balance * spread * density - left ** 2;
  const variance = during.variance + Math.max(varianceLeft, 0) + 2 * lasts * correlation * before.spreads * during.spreads;
  return { mean: during.mean + series.order - left, spread: Math.sqrt(variance) };
}

// Returns about what a series would order under the drafts. Its safety stock keeps as many spreads as the run gave it.
function draftedOrder(series, drafts, applied) {
  const { unrounded_quantity: wanted, min_order: least, bound_by: bound } = series.ordering ?? {};
  if (!known(wanted) || bound?.includes("order_days")) return series.order ?? 0;
  const [now, then] = [[], drafts].map(rules => needOf(series, adjustments(series, rules, applied)));
  const needed = (wanted - now.mean) / now.spread, score = now.spread ? Math.min(needed, wanted ? Infinity : USUAL_SCORE) : 0;
  const change = Math.max(then.mean + score * then.spread, 0) - Math.max(now.mean + score * now.spread, 0);
  const order = series.pack_size * Math.round((bound ? series.order + change : wanted + change) / series.pack_size);
  return Math.abs(change) < NEGLIGIBLE ? series.order : order > 0 ? Math.max(order, least) : 0;
}

// Overrides that a planner has drafted: where they are kept, what they would do, and their file.
// A rule, drafted or applied, has a `scope` of values by column, a `date`, an `end`, a `kind`, an `amount`, a `reason` and an `author`.
// An applied one may have a `note`. A draft has the `subject` on whose page it was made, as its kind and its id.
const DRAFTS = `batchfc drafts ${location.pathname.replace(/(runs\/[^/]+\/|latest\/)?[^/]*$/, "")}`; // one list for an output folder
const AMOUNTS = ["percent", "units", "add", "ignore"], WHOLE_ID = "unique_id";
const PRICES = ["price", "unit_price"]; // these attributes are not among the columns

const storedDrafts = () => JSON.parse(localStorage.getItem(DRAFTS)) ?? [];
const storeDrafts = drafts => localStorage.setItem(DRAFTS, JSON.stringify(drafts));
const isClosure = ({ kind, amount }) => kind === "closure" || (kind === "units" && !amount) || (kind === "percent" && amount === -100);
const isTotal = rule => rule.kind === "units" || isClosure(rule);
const inOrder = new Intl.Collator("en", { numeric: true }).compare;

// Returns the run's overrides and their record. An id of one column is named alike in all of them.
async function appliedOverrides() {
  if (data.overrides === null) return { rules: [], record: [] };
  const sheet = await loadOnce("overrides"), rules = sheet.ids.map((_, i) => rowOf(sheet, i));
  const renamed = ([column, value]) => [scope.keys || [...scope.columns, ...PRICES].includes(column) ? column : WHOLE_ID, value];
  return { rules: rules.map(rule => ({ ...rule, scope: Object.fromEntries(Object.entries(rule.scope).map(renamed)) })), record: sheet.record };
}

function scopeOf(subject) {
  if (isSeries(subject) && !scope.keys) return data.subject.count > 1 ? { [WHOLE_ID]: subject.id } : {};
  const columns = isSeries(subject) ? scope.columns.slice(0, scope.keys) : levelOf(subject.values).map(i => scope.columns[i]);
  return Object.fromEntries(columns.map(column => [column, valueIn(subject, column)]));
}

function valueIn(subject, column) {
  return column === WHOLE_ID ? (isSeries(subject) ? subject.id : null) : subject.values[scope.columns.indexOf(column)] ?? null;
}

const covers = (rule, subject) => Object.entries(rule.scope).every(([column, value]) => valueIn(subject, column) === value);
const mayTouch = (rule, subject) => Object.entries(rule.scope).every(([column, value]) => [value, null].includes(valueIn(subject, column)));

const sameScope = (one, other) => Object.keys({ ...one.scope, ...other.scope }).every(column => one.scope[column] === other.scope[column]);
const sameTarget = (one, other) => sameScope(one, other) && one.date === other.date && one.end === other.end;
const sameRule = (one, other) => sameScope(one, other) && `${fileRow(one, []).slice(0, -1)}` === `${fileRow(other, []).slice(0, -1)}`;
// A newer total for the same series and dates takes the place of an older one.
const replaces = (draft, rule) => sameRule(draft, rule) || (sameTarget(draft, rule) && isTotal(draft) && isTotal(rule));

// Whether two rules may hold for one series on one date.
function overlap(one, other) {
  const begunBy = (rule, end) => inOrder(rule.date.slice(0, end.length), end) <= 0;
  const apart = Object.entries(one.scope).some(([column, value]) => (other.scope[column] ?? value) !== value);
  return !apart && begunBy(one, other.end) && begunBy(other, one.end);
}

// Returns why a run might refuse a draft beside these `rules`, or nothing.
function objection(draft, subject, rules) {
  if (draft.kind === "percent" && Math.abs(draft.amount) < 2) return "For a fifth more, write 20. The least is 2.";
  if (!isTotal(draft)) return "";
  const others = rules.filter(rule => !replaces(draft, rule));
  const rival = others.find(rule => isTotal(rule) && overlap(draft, rule) && !(isClosure(draft) && isClosure(rule)));
  if (rival) return `It overlaps “${rival.reason}”, which fixes the sales too. Choose other dates, or change that one first.`;
  const sells = stepsOf(draft, subject).some((inside, step) => inside && subject.yhat[step] > 0);
  return isClosure(draft) || sells ? "" : "Nothing is forecast then, so a total cannot be shared out. Give firm units.";
}

function fileRow(rule, columns) {
  const [kind, amount] = isClosure(rule) ? ["units", 0] : [rule.kind, rule.kind === "ignore" ? "yes" : rule.amount];
  return [...columns.map(column => rule.scope[column]), rule.date, rule.end, ...AMOUNTS.map(own => own === kind ? amount : null), rule.reason, rule.author];
}

function overridesFile(rules) {
  const columns = [...new Set(rules.flatMap(rule => Object.keys(rule.scope)))];
  const note = ["note", "remark", "comment"].find(name => !scope.columns.includes(name));
  return [[...columns, "date", "end", ...AMOUNTS, "reason", "author", note], ...rules.map(rule => [...fileRow(rule, columns), rule.note])];
}

const stepDate = (subject, step) => dateAt(subject, scope.kept + step);

function stepsOf(rule, subject) {
  const dates = subject.yhat.map((_, step) => stepDate(subject, step));
  return dates.map(date => inOrder(rule.date, date) <= 0 && inOrder(date.slice(0, rule.end.length), rule.end) <= 0);
}

// Returns about how many of each step's units are the firm ones of `applied` rules, which no draft scales.
function firmUnits(subject, applied) {
  const firm = subject.yhat.map(() => 0), own = Object.entries(scopeOf(subject));
  for (const rule of applied.filter(({ kind, change }) => kind === "add" && change)) {
    const isInside = own.every(([column, value]) => rule.scope[column] === value);
    const portion = isInside ? 1 : covers(rule, subject) * subject.count / rule.n_series, steps = stepsOf(rule, subject);
    steps.forEach((inside, step) => firm[step] += inside ? portion * rule.change / sum(steps.map(Number)) : 0);
  }
  return firm.map((units, step) => Math.min(units, subject.yhat[step]));
}

// Returns a `subject`'s forecast under the drafts that cover it, and their factor at each step. Each draft comes with
// the forecast of its own subject, as its `owner`. As in a run, a percent changes nothing under a total.
function adjusted(subject, drafts, applied) {
  const covering = drafts.filter(draft => covers(draft, subject)), firm = firmUnits(subject, applied);
  const totals = [...applied, ...covering].filter(rule => isTotal(rule) && covers(rule, subject)).map(rule => stepsOf(rule, subject));
  const factors = subject.yhat.map(() => 1), added = subject.yhat.map(() => 0);
  const scalable = (draft, own) => {
    const steps = stepsOf(draft, own), fixed = firmUnits(own, applied);
    return sum(own.yhat.map((value, step) => steps[step] ? value - fixed[step] : 0));
  };
  for (const draft of covering) {
    const whole = scalable(draft, draft.owner), part = scalable(draft, subject);
    const selling = stepsOf(draft, subject).flatMap((inside, step) => inside && (subject.yhat[step] > 0 || !part) ? [step] : []);
    const portion = whole ? part / whole : subject.count / draft.owner.count;
    for (const step of selling) {
      if (isClosure(draft)) factors[step] = 0;
      else if (draft.kind === "units") factors[step] = draft.amount / whole || 0;
      else if (draft.kind === "add") added[step] += draft.amount * portion / selling.length;
      else if (!totals.some(steps => steps[step])) factors[step] *= 1 + draft.amount / 100;
    }
  }
  return { factors, forecast: subject.yhat.map((value, step) => (value - firm[step]) * factors[step] + firm[step] + added[step]) };
}

// Returns a subject's forecast under the drafts that cover it and those on its members; and how many others are left
// out, as a group's sums do not show what a draft does that cuts across it, or across another.
function draftedForecast(subject, drafts, applied) {
  const outer = drafts.filter(draft => covers(draft, subject)), { forecast } = adjusted(subject, outer, applied), inner = [];
  for (const draft of drafts.filter(own => !outer.includes(own) && !isSeries(subject) && within(own.owner.values, subject))) {
    const earlier = inner.filter(other => overlap(draft, other));
    if (earlier.some(other => !covers(other, draft.owner))) continue;
    const [before, after] = [[], [draft]].map(last => adjusted(draft.owner, [...outer, ...earlier, ...last], applied).forecast);
    const lag = draft.owner.lag ?? 0; // a series that ends early has its steps so much earlier
    forecast.forEach((_, step) => forecast[step] += difference(after[step + lag], before[step + lag]) ?? 0);
    inner.push(draft);
  }
  return { forecast, leftOut: drafts.length - outer.length - inner.length };
}

// About what a supplier's lines would order together under a planner's drafts, by the rules of ordering/joint.py.
const LONGEST_COVER = 364, BISECTIONS = 24, PROBABLY = 0.5;
const DOUBT = 3; // a normal approximation may miss a small risk by this factor
const paysToOrder = series => series.ordering.bound_by?.includes("order_cost");
const isCoupled = series => series.ordering && (series.ordering.min_order_value > 0 || known(series.ordering.max_units) || paysToOrder(series));
const isDecided = series => known(series.ordering?.unrounded_quantity) && series.ordering.order_day !== 0;

// Returns the least number up to `high` for which a condition holds, that goes on holding from there; or else `high`.
function leastWith(holds, high) {
  let low = 0;
  for (let i = 0; i < BISECTIONS; i++) [low, high] = holds((low + high) / 2) ? [low, (low + high) / 2] : [(low + high) / 2, high];
  return high;
}

const lasting = (lines, steps) => lines.map(line => steps ? line.longer(steps) : line.own);

// Whether an order below its minimum can wait for a later night. The odds of its lines' risks count `caution` times.
function canWait(lines, caution) {
  const risks = lines.map(({ risk }) => caution * risk / (1 - risk + caution * risk));
  return sum(risks) <= sum(lines.map(line => line.allowed)) && Math.max(...risks) <= PROBABLY;
}

// Returns the quantities of one order's `lines`, which a cost of ordering makes last so many `steps` longer.
function settled(lines, steps, waits) {
  const { min_order_value: minimum, max_units: most } = lines[0].series.ordering;
  const reaches = quantities => sum(quantities.map((units, i) => units * lines[i].series.unit_cost)) >= minimum;
  let quantities = lasting(lines, steps);
  if (minimum && !reaches(quantities)) {
    quantities = lasting(lines, leastWith(longer => reaches(lasting(lines, longer)), LONGEST_COVER));
    if (waits || !reaches(quantities)) return lines.map(() => 0);
  }
  if (!known(most) || sum(quantities) <= most) return quantities;
  const cut = share => lines.map(({ series, demand }, i) => inPacks(series, quantities[i] - share * demand));
  return cut(leastWith(share => sum(cut(share)) <= most, LONGEST_COVER));
}

// Returns the quantities of the series of one order. What the approximation misses without the drafts is added to each.
function draftedPurchase(series, drafts, applied, caution) {
  const [now, then] = [[], drafts].map(rules => series.map(own => draftedLine(own, rules, applied)));
  const ordered = sum(series.map(own => own.order));
  const steps = series.some(paysToOrder) && ordered ? leastWith(longer => sum(lasting(now, longer)) >= ordered, LONGEST_COVER) : 0;
  // An order that is placed tonight can come to wait only as its risks fall, and the other way round.
  const riskier = sum(then.map((line, i) => line.risk - now[i].risk));
  const waits = ordered ? riskier < 0 && canWait(then, caution) : riskier <= 0 || canWait(then, caution);
  const [before, after] = [settled(now, steps, !ordered), settled(then, steps, waits)];
  if (after.every((units, i) => units === before[i])) return series.map(own => own.order);
  if (!ordered || !sum(before) || !sum(after)) return after;
  return series.map((own, i) => after[i] && inPacks(own, own.order + after[i] - before[i]));
}

// Returns each series' order under the drafts, by its id. The `series` must hold all the lines that `isCoupled` to theirs.
function draftedOrders(series, drafts, applied, caution) {
  const purchases = new Map(), orders = new Map(series.map(own => [own.id, own.order ?? 0]));
  const coupled = new Set(series.filter(isCoupled).map(own => own.purchase_order));
  for (const own of series.filter(isDecided)) {
    const key = coupled.has(own.purchase_order) ? own.purchase_order : own;
    purchases.set(key, [...purchases.get(key) ?? [], own]);
  }
  for (const lines of purchases.values()) draftedPurchase(lines, drafts, applied, caution).forEach((units, i) => orders.set(lines[i].id, units));
  return orders;
}

// Returns the other lines of the orders whose terms couple them with these `series`.
async function coupledWith(series) {
  const coupled = series.filter(isCoupled), [suppliers, orders] = ["supplier", "purchase_order"].map(name => new Set(coupled.map(own => own[name])));
  const rows = coupled.length ? await collect("series", row => suppliers.has(row.supplier), () => true) : [];
  const ids = new Set(series.map(own => own.id));
  return findAll("series", rows.filter(row => orders.has(row.purchase_order) && !ids.has(row.id)).map(row => row.id));
}

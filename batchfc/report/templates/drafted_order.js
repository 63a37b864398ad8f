// About what a series would order by its own terms under a planner's drafts: a normal approximation of the run's paths.
const USUAL_SCORE = 1.645, WIDTH_OF_80 = 2.563; // in standard deviations: the 95% point, and the 80% range
const squares = values => sum(values.map(value => value ** 2));
const normalDensity = score => Math.exp(-(score ** 2) / 2) / Math.sqrt(2 * Math.PI);
const normalChance = score => 1 / (1 + Math.exp(-1.5976 * score * (1 + 0.044715 * score ** 2))); // to within 0.0002

// Each step's standard deviation, and the correlation between them that the range of their total shows.
function errorsOf(series) {
  const spreads = series.yhat.map((mean, step) => (series.hi_80[step] - series.lo_80[step]) / WIDTH_OF_80 || Math.sqrt(Math.max(mean, 0)));
  const block = spreads.slice(0, scope.block), ofTotal = ((series.range_high - series.range_low) / WIDTH_OF_80) ** 2;
  const correlation = (ofTotal - squares(block)) / (sum(block) ** 2 - squares(block)) || 0;
  return { spreads, correlation: Math.min(Math.max(correlation, 0), 1) };
}

// As in planning/changes.py: the part of a count's variance that is mere chance grows only as its mean does.
function scaledSpread(spread, mean, factor, whole) {
  const byChance = whole && spread ? Math.min(mean / spread ** 2, 1) : 0;
  return spread * Math.sqrt(factor ** 2 + byChance * (factor - factor ** 2));
}

// The moments of a normal balance of stock that is cut off at 0, and the chance that it lasts.
function leftOver(balance, variance) {
  const spread = Math.sqrt(variance) || NEGLIGIBLE, lasts = normalChance(balance / spread), edge = spread * normalDensity(balance / spread);
  const mean = balance * lasts + edge, meanSquare = (balance ** 2 + variance) * lasts + balance * edge;
  return { mean, variance: Math.max(meanSquare - mean ** 2, 0), lasts };
}

// Returns the moments of the demand between two steps from tonight, less what arrives then. The last block repeats.
function netDemandOf(series, { forecast, factors }) {
  const { spreads, correlation } = errorsOf(series), { passed } = series.ordering, whole = series.y.every(value => !(value % 1));
  const scaled = spreads.map((spread, step) => scaledSpread(spread, series.yhat[step], factors[step], whole));
  const repeated = step => step < scope.horizon ? step : scope.horizon - scope.block + (step - scope.horizon) % scope.block;
  return (from, to) => {
    const steps = Array.from({ length: to - from }, (_, i) => repeated((series.lag ?? 0) + passed + from + i));
    const own = steps.map(step => scaled[step]), demand = sum(steps.map(step => forecast[step]));
    const variance = (1 - correlation) * squares(own) + correlation * sum(own) ** 2;
    return { demand, mean: demand - sum(series.arriving.slice(passed + from, passed + to)), variance, shared: Math.sqrt(correlation) * sum(own) };
  };
}

// Returns the mean and the spread of what an order must bring to last so many steps: their demand, less what is left at
// its arrival. Of that, only the share `kept` has not expired.
function needsOf(series, adjustment, kept = 1) {
  const { lead_time: lead, backorders } = series.ordering, netDemand = netDemandOf(series, adjustment), before = netDemand(0, lead);
  const left = leftOver(series.on_hand - (backorders ?? 0) - before.mean, before.variance);
  return cover => {
    const { demand, mean, variance, shared } = netDemand(lead, lead + cover), covariance = kept * left.lasts * before.shared * shared;
    // Tonight's order is among what is arriving.
    return { demand, left: left.mean, mean: mean + series.order - kept * left.mean, spread: Math.sqrt(variance + kept ** 2 * left.variance + 2 * covariance) };
  };
}

function inPacks(series, units) {
  const order = series.pack_size * Math.round(units / series.pack_size);
  return order > 0 ? Math.max(order, series.ordering.min_order) : 0;
}

// Returns a series' line under the drafts: its `own` order, its risk without one, and its order to last so much `longer`.
// Its safety stock keeps as many spreads as the run gave it. One that needed nothing shows only that it has enough.
function draftedLine(series, drafts, applied) {
  const { unrounded_quantity: wanted, bound_by: bound, lead_time: lead, review_period: review, passed } = series.ordering;
  const life = series.ordering.shelf_life ?? Infinity, served = Math.min(review, life), plain = adjusted(series, [], applied);
  const kept = life < Infinity && lead ? Math.min(series.stock[passed + lead - 1] / needsOf(series, plain)(1).left, 1) || 0 : 1;
  const needs = needsOf(series, adjusted(series, drafts, applied), kept), now = needsOf(series, plain, kept)(served), then = needs(served);
  const score = Math.min(now.spread ? (wanted - now.mean) / now.spread : 0, wanted ? Infinity : USUAL_SCORE);
  const level = ({ mean, spread }) => mean + score * spread, change = Math.max(level(then), 0) - Math.max(level(now), 0);
  const room = series.pack_size * Math.floor(Math.max((series.ordering.max_stock ?? Infinity) - kept * then.left, 0) / series.pack_size);
  const own = Math.min(inPacks(series, (bound?.includes("min_display") ? series.order : wanted) + change), room);
  const sellable = life < Infinity ? needs(life).mean : Infinity;
  const longer = steps => {
    const [below, above] = [0, 1].map(more => level(needs(served + Math.floor(steps) + more)));
    return Math.max(Math.min(inPacks(series, Math.min(below + steps % 1 * (above - below), sellable)), room), own);
  };
  return { series, own, longer, demand: then.demand, risk: normalChance(then.mean / (then.spread || NEGLIGIBLE)), allowed: 1 - normalChance(score) };
}

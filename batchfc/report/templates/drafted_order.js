// About what a series would order under a planner's drafts: a normal approximation of the run's paths.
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

// The mean and the spread of what an order must bring: the window's demand, less what is left at its arrival.
function needOf(series, { forecast, factors }) {
  const { passed, lead_time: lead, review_period: review, backorders } = series.ordering, { spreads, correlation } = errorsOf(series);
  const whole = series.y.every(value => !(value % 1));
  const netDemand = (from, to) => {
    const part = (values, lag = series.lag ?? 0) => values.slice(lag + passed + from, lag + passed + to);
    const scaled = part(spreads.map((spread, step) => scaledSpread(spread, series.yhat[step], factors[step], whole)));
    const variance = (1 - correlation) * squares(scaled) + correlation * sum(scaled) ** 2;
    return { mean: sum(part(forecast)) - sum(part(series.arriving, 0)), variance, spreads: sum(scaled) };
  };
  const before = netDemand(0, lead), during = netDemand(lead, lead + review);
  const left = leftOver(series.on_hand - (backorders ?? 0) - before.mean, before.variance);
  const covariance = left.lasts * correlation * before.spreads * during.spreads;
  // Tonight's order is among what is arriving.
  return { mean: during.mean + series.order - left.mean, spread: Math.sqrt(during.variance + left.variance + 2 * covariance) };
}

// Its safety stock keeps as many spreads as the run gave it. One that needed nothing shows only that it has enough.
function draftedOrder(series, drafts, applied) {
  const { unrounded_quantity: wanted, min_order: least, bound_by: bound, order_day: orderDay } = series.ordering ?? {};
  if (!known(wanted) || orderDay === 0) return series.order ?? 0;
  const [now, then] = [[], drafts].map(rules => needOf(series, adjusted(series, rules, applied)));
  let score = now.spread ? (wanted - now.mean) / now.spread : 0;
  if (!wanted) score = Math.min(score, USUAL_SCORE);
  const change = Math.max(then.mean + score * then.spread, 0) - Math.max(now.mean + score * now.spread, 0);
  if (Math.abs(change) < NEGLIGIBLE) return series.order;
  const order = series.pack_size * Math.round(((bound ? series.order : wanted) + change) / series.pack_size);
  return order > 0 ? Math.max(order, least) : 0;
}

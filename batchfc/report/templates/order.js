// A subject's order: the terms that add up to it, beside last night's, and the stock that it should leave.
const POSITION = ["Less the stock on hand", "Less what is on order"];
// Each term has its name, and the words for more of it in the order and for less.
const STOCK_TERMS = [
  ["Safety stock, or surplus", "more safety stock", "less safety stock"],
  ...POSITION.map(name => [name]),
  ["On order, but due too late", "more that is due too late", "less that is due too late"],
  ["Backorders and waste, less sales lost before it arrives", "more owed or wasted, or less lost before it arrives", "more demand lost before it arrives, or less owed or wasted"],
];
const CAUSES = {
  level: "at the usual level of sales", weekday: "for the weekdays ahead", year: "for the time of year",
  month: "for the time of month", events: "from holidays and events", reconciliation: "from matching its groups' totals",
  override: "from the planner's overrides",
};
const MINOR = 0.02; // a part of the demand below this share of the level, on both nights, is shown with the level

// The drivers are one term, as a promotion and its price are one offer.
function orderTerms(subject) {
  const term = ([name, more, less], places) => {
    const [now, before] = [subject.order_terms, subject.previous_terms].map(own => known(own?.[places[0]]) ? sum(places.map(i => own[i])) : null);
    return { name, more, less, now, before };
  };
  const drivers = scope.parts.filter(isDriver), kinds = [...new Set(scope.parts.map(part => isDriver(part) ? drivers : part))];
  const demand = kinds.map(kind => {
    const parts = [kind].flat(), name = parts.map(partName).join(" and ").toLowerCase(), cause = CAUSES[kind] ?? `from “${name}”`;
    return term([`Demand: ${name}`, `more demand ${cause}`, `less demand ${cause}`], parts.map(part => scope.parts.indexOf(part)));
  });
  const [level, ...terms] = [...demand, ...STOCK_TERMS.map((texts, i) => term(texts, [scope.parts.length + i]))];
  const below = (term, limit) => !(Math.abs(term.now) >= limit || Math.abs(term.before) >= limit);
  const minor = terms.slice(0, demand.length - 1).filter(term => below(term, MINOR * Math.abs(level.now)));
  for (const night of ["now", "before"]) if (known(level[night])) level[night] += sum(minor.map(term => term[night]));
  if (minor.some(term => !below(term, NEGLIGIBLE))) level.name += " and small parts";
  if (isNew(subject)) Object.assign(level, { more: "more demand as it goes on sale" });
  return [level, ...terms].filter(term => !minor.includes(term) && !below(term, NEGLIGIBLE));
}

// By how many periods a series' order has to last longer than the last one.
const lastsLonger = ({ ordering, previous_reach: before }) => ordering && known(before) ? ordering.lead_time + ordering.review_period - before : 0;

// The suppliers' order days, or else the term that moved furthest the way that the order did. A delivery only moves
// units from what is on order to what is on hand, so those two count as one.
function mainReason(subject) {
  const change = difference(subject.order, subject.previous_order), moved = term => difference(term.now, term.before) ?? 0;
  if (subject.by_order_days / change > 0.5) return change > 0 ? "it is an order day" : "it is no order day";
  const terms = orderTerms(subject), held = terms.filter(({ name }) => POSITION.includes(name));
  const position = { more: "less on hand and on order", less: "more on hand and on order", before: 0, now: sum(held.map(moved)) };
  const [term] = [...terms.filter(own => !held.includes(own)), position].filter(own => moved(own) * change > 0)
    .sort((a, b) => Math.abs(moved(b)) - Math.abs(moved(a)));
  if (!term) return "";
  const units = number(Math.abs(moved(term))), longer = lastsLonger(subject);
  if (term !== terms[0] || longer * change <= 0) return `${units} ${change > 0 ? term.more : term.less}`;
  return `${units} ${change > 0 ? "more" : "less"} demand, as it has to last ${counted(Math.abs(longer), scope.unit)} ${longer > 0 ? "longer" : "less"}`;
}

function whyItChanged(subject) {
  const change = difference(subject.order, subject.previous_order), reason = mainReason(subject);
  if (change === null) return "";
  if (!change) return `That is as much as ${scope.before}'s order.`;
  const moved = `${BEFORE}'s order was ${number(subject.previous_order)}, so this is ${number(Math.abs(change))} ${change > 0 ? "more" : "less"}.`;
  return reason ? `${moved} The largest reason: ${reason}.` : moved;
}

// The name of a step of the panel's horizon, from 1.
function stepName(subject, step) {
  return step <= scope.horizon ? dayAt(subject, scope.kept + (subject.lag ?? 0) + step - 1) : `${counted(step, scope.unit)} ahead`;
}

function orderFacts(subject) {
  const own = subject.ordering, reach = own.passed + own.lead_time + own.review_period, { unrounded_quantity: wanted } = own;
  const before = subject.previous_last_ds && !subject.by_order_days ? ` (${scope.before}'s: ${subject.previous_last_ds})` : "";
  const target = known(own.fill_rate) ? `to serve ${percent(own.fill_rate)} of demand`
    : known(own.service_level) ? `a chance of ${number(own.service_level)}% of not running out` : "the least cost";
  const lots = [subject.pack_size !== 1 && `packs of ${number(subject.pack_size)}`, own.min_order > 0 && `at least ${number(own.min_order)}`];
  const rounding = !known(wanted) || wanted === subject.order || own.bound_by ? ""
    : `; rounded ${wanted < subject.order ? "up" : "down"} from ${number(wanted)}${wanted > subject.order ? ", as the target holds over many orders" : ""}`;
  return [
    ["On sale from", stepName(subject, own.passed + own.lead_time + 1)],
    ["Has to last through", stepName(subject, reach) + before],
    ["Target", target],
    ["Lots", lots.some(Boolean) && lots.filter(Boolean).join(", ") + rounding],
    ["Bound by", own.bound_by && `${own.bound_by.replaceAll("_", " ")} (${signed(own.bound_change)})`],
    ["Overdue", subject.overdue > 0 && `${number(subject.overdue)}, due on ${subject.overdue_since}`],
    ["Should expire unsold", subject.waste >= NEGLIGIBLE && number(subject.waste)],
    ["Excess", subject.excess > 0 && `${number(subject.excess)} will not sell in its ${subject.excess_within}`],
    ["Risk of running out", known(own.stockout_risk) &&
      `${percent(100 * own.stockout_risk_before_arrival)} before it arrives, and ${percent(100 * own.stockout_risk)} after`],
  ];
}

function shortageWarning(parent, subject) {
  if (!subject.ordering || !subject.running_out) return;
  const { stockout_risk_before_arrival: risk, lead_time: lead, passed } = subject.ordering;
  add(parent, "p", { class: "card alert", id: "shortage" },
    `⚠ It will probably run out (${percent(100 * risk)}) before an order can arrive on ${stepName(subject, passed + lead + 1)}. ` +
    `Expect to lose ${number(subject.shortfall)} sales, with ${number(subject.on_hand)} on hand and ${number(subject.on_order)} on order.`);
}

function orderCard(parent, subject) {
  if (!known(subject.order)) return;
  const section = card(parent, "The order", "order"), terms = orderTerms(subject), compared = known(subject.previous_order);
  const sentence = add(section, "p"), own = subject.ordering;
  add(sentence, "b", {}, subject.order ? `Order ${number(subject.order)}${subject.count > 1 ? `, for ${number(subject.ordered)} series` : ""}.` : "Order nothing.");
  sentence.append(` ${whyItChanged(subject)}`);
  if (own) facts(section, orderFacts(subject));
  const columns = [
    { title: own && !lastsLonger(subject) ? `Over the next ${counted(own.lead_time + own.review_period, scope.unit)}` : "Until the next order arrives", value: row => row.name },
    { title: "Tonight", value: row => row.now, format: number },
    { title: BEFORE, value: row => row.before, format: number },
    { title: "Change", value: row => difference(row.now, row.before), format: signed },
  ];
  const total = { name: "The order", now: subject.order, before: subject.previous_order };
  if (terms.length) table(section, columns.slice(0, compared ? 4 : 2), terms, { total });
}

function stockCard(parent, subject) {
  const steps = subject.projected?.filter(count => count && count === subject.projected[0]).length;
  if (!steps) return;
  const section = card(parent, "Projected stock", "stock", `The average outcome at the end of each ${scope.unit}, with tonight's order and no later one.`);
  const stock = [subject.on_hand, ...subject.stock.slice(0, steps)];
  const arriving = [null, ...subject.arriving.slice(0, steps).map(units => units || null)];
  const place = i => scope.kept + (subject.lag ?? 0) - 1 + i;
  chart(section, {
    title: "Projected stock", height: 200, name: i => dateAt(subject, place(i)),
    read: i => `${dayAt(subject, place(i))}: ${arriving[i] ? `${number(arriving[i])} arrive, ` : ""}${number(stock[i])} left`,
    lines: [
      { label: "deliveries", values: arriving, colour: "faint", bars: true },
      { label: "stock", values: stock, colour: "accent", width: 2.5 },
    ],
  });
}

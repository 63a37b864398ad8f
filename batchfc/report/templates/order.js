// A subject's order: the terms that add up to it, beside last night's, and the stock that it should leave.
const STOCK_TERMS = ["Safety stock, or surplus", "Less the stock on hand", "Less what is on order", "Lost before it arrives, or due later"];

const MINOR = 0.02; // a part of the demand below this share of the level, on both nights, is shown with the level

function orderTerms(subject) {
  const demand = scope.parts.length ? scope.parts.map(part => `Demand: ${partName(part).toLowerCase()}`) : ["Demand"];
  const [level, ...terms] = [...demand, ...STOCK_TERMS].map((name, i) => ({ name, now: subject.order_terms[i], before: subject.previous_terms?.[i] }));
  const below = (term, limit) => !(Math.abs(term.now) >= limit || Math.abs(term.before) >= limit);
  const minor = terms.slice(0, demand.length - 1).filter(term => below(term, MINOR * Math.abs(level.now)));
  for (const night of ["now", "before"]) if (known(level[night])) level[night] += sum(minor.map(term => term[night]));
  if (minor.some(term => !below(term, NEGLIGIBLE))) level.name += " and small parts";
  return [level, ...terms].filter(term => !minor.includes(term) && !below(term, NEGLIGIBLE));
}

function whyItChanged(subject, terms) {
  const change = difference(subject.order, subject.previous_order);
  if (change === null) return "";
  if (!change) return `That is as much as ${scope.before}'s order.`;
  const pushes = terms.map(({ name, now, before }) => [name, difference(now, before) ?? 0]).filter(([, own]) => own / change > 0);
  const [largest] = pushes.sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const moved = `${BEFORE}'s order was ${number(subject.previous_order)}, so this is ${number(Math.abs(change))} ${change > 0 ? "more" : "less"}.`;
  if (!largest) return moved;
  const [name, amount] = largest, [more, less] = amount > 0 ? ["more", "less"] : ["less", "more"];
  const reasons = {
    [STOCK_TERMS[0]]: `${more} safety stock`, [STOCK_TERMS[1]]: `${less} on hand`, [STOCK_TERMS[2]]: `${less} already on order`,
    [STOCK_TERMS[3]]: `${less} demand lost before the order arrives`,
  };
  const part = name.replace(/^Demand:? ?/, "");
  return `${moved} The largest reason: ${number(Math.abs(amount))} ${reasons[name] ?? `${more} demand${part && ` from “${part}”`}`}.`;
}

function orderFacts(subject) {
  const own = subject.ordering, start = scope.kept + (subject.lag ?? 0) + own.lead_time;
  const window = [...new Set([start, start + own.review_period - 1].map(place => dayAt(subject, place)))];
  const target = known(own.fill_rate) ? `to serve ${percent(own.fill_rate)} of demand`
    : known(own.service_level) ? `a chance of ${number(own.service_level)}% of not running out` : "the least cost";
  const lots = [own.pack_size !== 1 && `packs of ${number(own.pack_size)}`, own.min_order > 0 && `at least ${number(own.min_order)}`];
  return [
    ["It has to cover", start + own.review_period <= scope.kept + scope.horizon && window.join(" to ")],
    ["Target", target],
    ["Lots", lots.some(Boolean) && `${lots.filter(Boolean).join(", ")}; ${number(own.unrounded_quantity)} before rounding`],
    ["Chance of running out", known(own.stockout_risk) &&
      `${percent(100 * own.stockout_risk)} with it; ${percent(100 * own.stockout_risk_before_arrival)} before it arrives`],
  ];
}

function orderCard(parent, subject) {
  if (!known(subject.order)) return;
  const section = card(parent, "The order", "order"), terms = orderTerms(subject), compared = known(subject.previous_order);
  const sentence = add(section, "p");
  add(sentence, "b", {}, subject.order ? `Order ${number(subject.order)}${subject.count > 1 ? `, for ${number(subject.ordered)} series` : ""}.` : "Order nothing.");
  sentence.append(` ${whyItChanged(subject, terms)}`);
  if (subject.ordering) facts(section, orderFacts(subject));
  const columns = [
    { title: "Until the next order arrives", value: row => row.name },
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
  const section = card(parent, "Projected stock", "stock", "Expected at the end of each period, with tonight's order and no later one.");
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

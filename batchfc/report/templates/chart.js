// Charts, drawn by uPlot. Lines differ by their dashes and marks have rows of their own, so no colour is needed.
const LANES = [["promotions", "Promo"], ["events", "Event"], ["unavailable", "Out"], ["repairs", "Repair"]];
const LANE_WORDS = {
  promotions: "promotion or price cut", events: "holiday or event", unavailable: "closed or out of stock",
  repairs: "outlier or level shift",
};
const AXIS_WIDTH = 52, AXIS_HEIGHT = 30, LANE_HEIGHT = 13, FONT_SIZE = 11, CHARACTER_WIDTH = 7;
const FONT = 'px system-ui, "Liberation Sans", sans-serif';
const HINT = "Point at the chart, or use the arrow keys on it, to read its values.";
const colour = name => () => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const gaps = count => Array(count).fill(null);
const charts = new Set();

function redrawCharts() {
  for (const own of charts) {
    if (own.root.isConnected) {
      own.setSize({ width: own.root.parentNode.clientWidth, height: own.height });
    } else {
      own.destroy();
      charts.delete(own);
    }
  }
}
addEventListener("resize", redrawCharts);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redrawCharts);

// `lines` have `values` over the places 0, 1, …, a `colour`, and perhaps a `label`, `dash`, `width` or `bars`.
// `name` gives a place's label, and `read` its sentence. The axis has a tick at `anchor`, and at multiples of `every`.
function chart(parent, { title, lines, name, read, height = 260, below = 0, anchor = 0, every = 1, bands = [], draw }) {
  const frame = add(parent, "div", { class: "chart", tabindex: 0, role: "img", "aria-label": title });
  const readout = add(parent, "p", { class: "about readout", "aria-live": "polite" }, HINT);
  const legend = add(parent, "div", { class: "legend" });
  const axis = { stroke: colour("soft"), font: FONT_SIZE + FONT, ticks: { show: false } };
  const splits = (own, _, low, high) => {
    const room = (name(anchor).length + 3) * CHARACTER_WIDTH * (high - low) / (own.bbox.width / devicePixelRatio);
    const step = room <= 1 ? 1 : every * Math.ceil(room / every), places = [];
    for (let at = anchor - step * Math.floor((anchor - low) / step); at <= high - room / 3; at += step) places.push(at);
    return places;
  };
  const own = new uPlot({
    width: frame.clientWidth, height: height + below, legend: { show: false }, bands, padding: [10, 12, 0, 0],
    cursor: { y: false, drag: { x: false }, points: { show: false } },
    scales: {
      x: { time: false, range: (_, low, high) => [low - 0.5, high + 0.5] },
      y: { range: (_, low, high) => [Math.min(1.05 * low, 0), Math.max(1.05 * high, 0) || 1] },
    },
    axes: [
      { ...axis, size: AXIS_HEIGHT + below, gap: 10 + below, grid: { show: false }, splits, values: (_, at) => at.map(name) },
      {
        ...axis, size: AXIS_WIDTH, grid: { stroke: colour("line"), width: 1 },
        values: (_, at) => at.map(value => value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 })),
      },
    ],
    series: [{}, ...lines.map(line => ({
      stroke: colour(line.colour), width: line.width ?? 1.5, dash: line.dash?.map(length => length * devicePixelRatio),
      points: { show: false, size: 6, fill: colour(line.colour), filter: line.width === 0 || line.bars ? null : lonePoints },
      ...line.bars && { paths: uPlot.paths.bars({ size: [0.6, 14] }), fill: colour(line.colour), width: 0 },
    }))],
    hooks: {
      draw: draw ? [draw] : [],
      setCursor: [({ cursor }) => readout.textContent = cursor.idx === null ? HINT : read(cursor.idx)],
    },
  }, [lines[0].values.map((_, i) => i), ...lines.map(line => line.values)], frame);
  charts.add(own);
  frame.addEventListener("keydown", event => {
    const [first, last] = own.series[0].idxs, at = own.cursor.idx ?? anchor;
    const place = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: first, End: last }[event.key];
    if (place === undefined) return;
    event.preventDefault();
    own.setCursor({ left: own.valToPos(Math.min(Math.max(place, first, 0), last), "x"), top: 0 });
  });
  lines.forEach((line, i) => line.label && line.values.some(known) && legendEntry(legend, line, own, i + 1));
  return { own, legend };
}

// A value between two gaps has no line, so it gets a dot.
function lonePoints(own, series) {
  const values = own.data[series];
  return values.flatMap((value, i) => known(value) && !known(values[i - 1]) && !known(values[i + 1]) ? [i] : []);
}

function legendEntry(legend, line, own, series) {
  const item = add(legend, "label"), box = add(item, "input", { type: "checkbox" });
  const sample = add(item, "svg", { width: 24, height: 10, "aria-hidden": true });
  add(sample, "path", {
    d: line.bars ? "M12,0V10" : "M0,5H24", stroke: `var(--${line.colour})`,
    "stroke-width": line.bars ? 8 : line.width ?? 1.5, "stroke-dasharray": line.dash?.join(" ") ?? "none",
  });
  item.append(line.label);
  box.checked = !line.hidden;
  if (line.hidden) own.setSeries(series, { show: false });
  box.addEventListener("change", () => own.setSeries(series, { show: box.checked }));
}

// A subject's places begin `scope.kept` periods before its forecast.
const periodAt = (subject, place) => scope.last - (subject.lag ?? 0) - scope.kept + 1 + place;
const dateAt = (subject, place) => subject.dates.at(periodAt(subject, place) - scope.last - scope.horizon - 1) ?? "";

function historyChart(parent, subject, drafted = null) {
  const { kept, horizon, recent, year } = scope;
  const y = [...subject.y.map(value => known(value) ? value : null), ...gaps(horizon)];
  const ahead = values => [...gaps(kept), ...(values ?? gaps(horizon)).map(value => known(value) ? value : null)];
  const plus = errors => y.map((value, i) => difference(value, -(errors[i - kept + recent] ?? NaN)));
  const lastYear = y.map((_, i) => year ? y[i - year] ?? null : null), forecast = ahead(subject.yhat);
  const tests = plus(subject.backtest_error), live = plus(subject.live_error);
  const bounds = ["hi_95", "lo_95", "hi_80", "lo_80"].map(name => ahead(subject[name]));
  if (horizon === 1) for (const edge of bounds) edge[kept - 1] = edge[kept] === null ? null : y[kept - 1];
  const lanes = LANES.filter(([lane]) => subject[lane].some(Boolean));
  const read = i => {
    const events = data.events.filter(([, first, last]) => first <= periodAt(subject, i) && periodAt(subject, i) <= last);
    const marks = lanes.filter(([lane]) => subject[lane][i]).map(([lane]) => {
      const words = lane === "events" && events.length ? events.map(([name]) => name).join(", ") : LANE_WORDS[lane];
      return subject.count > 1 ? `${words} (${number(subject[lane][i])} series)` : words;
    });
    const values = [["sold", y], ["forecast", forecast], ["with the drafts", ahead(drafted)], ["a year before", lastYear], ["published", live], ["backtest", tests]]
      .filter(([, line]) => known(line[i])).map(([words, line]) => `${words} ${number(line[i])}`);
    if (i >= kept && known(bounds[2][i])) values.splice(1, 0, `80% range ${number(bounds[3][i])} to ${number(bounds[2][i])}`);
    return `${dayAt(subject, i)}: ${[...values, ...marks].join(" · ") || "unknown"}`;
  };
  const spans = [[recent, `Last ${scope.spans.recent}`], [kept, "With the year before"]];
  const chosen = recall("span", { span: recent });
  const open = kept > recent && tabs(parent, "Span", spans, chosen.span, span => {
    chosen.span = span;
    own.setScale("x", { min: kept - span - 0.5, max: y.length - 0.5 });
  });
  const { own, legend } = chart(parent, {
    title: "Sales and forecast", name: i => dateAt(subject, i), read, anchor: kept - 1, every: scope.week,
    below: lanes.length * LANE_HEIGHT,
    lines: [
      ...bounds.map(values => ({ values, colour: "accent", width: 0 })),
      { label: "a year before", values: lastYear, colour: "faint", dash: [2, 2] },
      { label: "backtests", values: tests, colour: "test", dash: [8, 3, 2, 3], hidden: live.some(known) },
      { label: "earlier nights' forecasts", values: live, colour: "good", dash: [6, 3], width: 2 },
      { label: "sales", values: y, colour: "ink" },
      { label: "forecast", values: forecast, colour: "accent", width: 3 },
      { label: "with your drafts", values: ahead(drafted), colour: "events", dash: [4, 2], width: 3 },
    ],
    bands: [[1, 2], [3, 4]].map(series => ({ series, fill: colour("band") })),
    draw: plot => drawMarks(plot, subject, lanes),
  });
  if (open) open();
  if (bounds[0].some(known)) add(legend, "span", { class: "area" }, "80% and 95% ranges");
  const key = lanes.map(([lane, label]) => `${label}: ${LANE_WORDS[lane]}.`).join(" ");
  if (key) add(legend, "span", {}, key + (subject.count > 1 ? " A mark's height is the share of the series." : ""));
}

function dayAt(subject, place) {
  const date = dateAt(subject, place);
  return scope.daily ? `${new Date(date.slice(0, 10)).toLocaleDateString("en-US", { weekday: "short", timeZone: "UTC" })} ${date}` : date;
}

// The line at the cutoff, and under the chart a row for each kind of mark.
function drawMarks(own, subject, lanes) {
  const { ctx, bbox } = own, ratio = devicePixelRatio, x = place => own.valToPos(place, "x", true);
  const [first, last] = own.series[0].idxs, height = (LANE_HEIGHT - 4) * ratio;
  ctx.save();
  ctx.fillStyle = colour("soft")();
  ctx.fillRect(x(scope.kept - 0.5), bbox.top, ratio, bbox.height);
  Object.assign(ctx, { font: (FONT_SIZE - 1) * ratio + FONT, textAlign: "right", textBaseline: "bottom" });
  lanes.forEach(([lane, label], row) => {
    const bottom = bbox.top + bbox.height + ((row + 1) * LANE_HEIGHT + 4) * ratio;
    ctx.fillStyle = colour("soft")();
    ctx.fillText(label, bbox.left - 6 * ratio, bottom + ratio);
    ctx.fillStyle = colour("page")();
    ctx.fillRect(bbox.left, bottom - height, bbox.width, height);
    ctx.fillStyle = colour(lane)();
    for (let i = Math.max(first, Math.ceil(own.scales.x.min + 0.5)); i <= last; i++) {
      const filled = subject[lane][i] ? Math.max(height * subject[lane][i] / subject.count, ratio) : 0;
      ctx.fillRect(x(i - 0.5), bottom - filled, Math.max(x(i + 0.5) - x(i - 0.5), ratio), filled);
    }
  });
  ctx.restore();
}

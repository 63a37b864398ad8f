"use strict";
// Everything from the data enters the page through textContent, so an id can never become markup.
const data = JSON.parse(document.getElementById("data").textContent);
const DRIVEN = 1, MASKED = 2, STOCK_OUT = 4, SPIKE = 8;

function add(parent, tag, attributes = {}, text = null) {
  const drawn = tag === "svg" || parent instanceof SVGElement;
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== null) node.textContent = text;
  return parent.appendChild(node);
}

function number(value) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  const digits = size >= 100 ? { maximumFractionDigits: 0 } : size >= 1 ? { maximumFractionDigits: 1 } : { maximumSignificantDigits: 2 };
  return value.toLocaleString("en-US", digits);
}

function percent(value, signed = false) {
  return value === null ? "–" : `${signed && value >= 0.5 ? "+" : ""}${(Math.round(value) || 0).toLocaleString("en-US")}%`;
}

// A chart with round gridlines over `values`, and `count` places along it.
function frame(parent, values, count, height, label) {
  const width = Math.max(parent.clientWidth - 32, 260), left = 44, bottom = height - 20;
  const known = values.filter(value => value !== null);
  let low = Math.min(0, ...known), high = Math.max(0, ...known);
  if (low === high) high = 1;
  const unit = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = [1, 2, 5, 10].map(k => k * unit).find(size => (high - low) / size <= 5);
  low = Math.floor(low / step) * step;
  high = Math.ceil(high / step) * step;
  const slot = (width - left - 4) / count;
  const x = i => left + (i + 0.5) * slot, y = value => bottom - (value - low) / (high - low) * (bottom - 8);
  const svg = add(parent, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
  for (let k = Math.round(low / step); k <= Math.round(high / step); k++) {
    add(svg, "line", { class: "grid", x1: left, x2: width, y1: y(k * step), y2: y(k * step) });
    const text = (k * step || 0).toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });
    add(svg, "text", { x: left - 6, y: y(k * step) + 4, "text-anchor": "end" }, text);
  }
  return { svg, x, y, slot, left, width, bottom, height };
}

function line(chart, values, first, style) {
  const moves = values.map((value, i) => {
    if (value === null) return "";
    const point = `${chart.x(first + i).toFixed(1)},${chart.y(value).toFixed(1)}`;
    return i && values[i - 1] !== null ? `L${point}` : `M${point}l0.1,0`;
  });
  add(chart.svg, "path", { class: style, d: moves.join("") });
}

function drawSeries(parent, series) {
  const past = series.y.length, count = past + series.yhat.length;
  const values = [...series.y, ...series.backtests, ...series.hi_95, ...series.lo_95];
  const chart = frame(parent, values, count, 250, "Sales, backtests and forecast");
  const { svg, x, y, slot, bottom } = chart, marks = [...series.marks].slice(0, count).map(digit => parseInt(digit, 16));
  marks.forEach((mark, i) => {
    const style = mark & (MASKED | STOCK_OUT) ? "masked" : mark & DRIVEN ? "driven" : null;
    if (style) add(svg, "rect", { class: style, x: x(i) - slot / 2, width: slot, y: 8, height: bottom - 8, "shape-rendering": "crispEdges" });
    if (mark & SPIKE) add(svg, "circle", { class: "spike", cx: x(i), cy: y(series.y[i]), r: 4.5 });
  });
  for (const level of series.yhat.length ? [95, 80] : []) {
    const edge = side => series[`${side}_${level}`].flatMap((value, i) =>
      (series.yhat.length > 1 ? [0] : [-0.4, 0.4]).map(shift => `${x(past + i + shift)},${y(value)}`));
    add(svg, "polygon", { class: "band", points: [...edge("hi"), ...edge("lo").reverse()].join(" ") });
  }
  add(svg, "line", { class: "cutoff", x1: x(past - 0.5), x2: x(past - 0.5), y1: 8, y2: bottom });
  line(chart, series.y, 0, "sales");
  line(chart, series.backtests, 0, "tests");
  line(chart, series.yhat, past, "forecast");
  const date = i => data.dates[series.first + i], every = 7 * Math.ceil((date(0).length * 7 + 20) / slot / 7);
  for (let i = past - 1; i >= 0; i -= every) {
    if (x(i) > 40) add(svg, "text", { x: Math.min(x(i), chart.width - date(i).length * 3.4), y: chart.height - 4, "text-anchor": "middle" }, date(i));
  }
  const legend = add(parent, "div", { class: "legend" }), has = bits => marks.some(mark => mark & bits);
  for (const [shown, label, colour, style] of [
    [true, "sales", "ink", ""], [series.backtests.some(value => value !== null), "backtests", "test", ""],
    [count > past, "forecast", "accent", ""], [count > past, "80% and 95% range", "accent", "area"],
    [has(DRIVEN), "promotion, price cut or holiday", "driven", "area"],
    [has(MASKED | STOCK_OUT), "closed or out of stock", "masked", "area"], [has(SPIKE), "one-off spike", "bad", ""],
  ]) {
    if (!shown) continue;
    const item = add(legend, "span");
    add(item, "i", { class: style, style: `background: var(--${colour})` });
    item.append(label);
  }
  const readout = add(parent, "p", { class: "about readout" });
  svg.addEventListener("pointermove", event => {
    const box = svg.getBoundingClientRect(), at = (event.clientX - box.left) * chart.width / box.width;
    const i = Math.min(Math.max(Math.floor((at - chart.left) / slot), 0), count - 1), k = i - past;
    readout.textContent = `${date(i)}: ` + (k < 0
      ? `sold ${number(series.y[i])}` + (series.backtests[i] === null ? "" : `, backtest ${number(series.backtests[i])}`)
      : `forecast ${number(series.yhat[k])}, 80% range ${number(series.lo_80[k])} to ${number(series.hi_80[k])}`);
  });
}

function describeSeries(parent, series) {
  if (series.effects.length) {
    add(parent, "h3", {}, "Effects");
    add(parent, "p", {}, series.effects.join(" · "));
  }
  if (series.models.length) add(parent, "h3", {}, "Models");
  const models = add(parent, "div", { class: "models" });
  for (const [weight, description, words] of series.models) {
    add(models, "b", {}, percent(100 * weight));
    add(add(models, "span", {}, `${words} `), "small", {}, `(${description})`);
  }
}

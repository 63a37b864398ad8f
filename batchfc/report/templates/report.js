const byId = new Map(data.series.map(series => [series.unique_id, series]));
const signed = value => percent(value, true);
for (const series of data.series) {
  const { next_total: next, previous_next_total: previous } = series;
  series.change = next === null || previous === null ? null : next - previous;
}
// Each column: its heading, and how to write a number (text columns have none).
const COLUMNS = {
  unique_id: ["Series"], status: ["Status"], notes: ["Why"],
  next_total: [`Next ${data.span}`, number], last_total: [`Last ${data.span}`, number],
  previous_next_total: ["Previous run", number], change: ["Change", value => (value > 0 ? "+" : "") + number(value)],
  abs_error: ["Units missed", number], wape: ["Error", percent], naive_wape: ["Naive", percent], bias: ["Bias", signed],
  live_bias: ["Live bias", signed],
};
const LAYOUTS = {
  sellers: ["next_total", "last_total", "wape", "bias"], errors: ["abs_error", "wape", "naive_wape", "bias"],
  changes: ["change", "next_total", "previous_next_total"], bias: ["live_bias", "next_total", "last_total"],
  attention: ["status", "notes"],
};
const NONE = {
  changes: "No earlier published run differs, or there is none to compare with.",
  bias: "None. This needs three earlier published runs whose actuals have arrived.",
  attention: "Every series has a forecast from its intended model.",
};
const element = id => document.getElementById(id);
const state = { list: data.lists.find(list => list.ids.length) ?? data.lists[0], sort: null, descending: true, chosen: null };

function showList() {
  const query = element("search").value.trim().toLowerCase(), { list, sort, descending } = state;
  const columns = ["unique_id", ...LAYOUTS[query ? "sellers" : list.key]];
  const matches = series => `${series.unique_id}\n${series.notes ?? ""}`.toLowerCase().includes(query);
  const rows = query ? data.series.filter(matches) : list.ids.map(id => byId.get(id));
  if (sort) {
    const order = (a, b) => typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b;
    rows.sort(({ [sort]: a }, { [sort]: b }) => (a === null) - (b === null) || (a === null ? 0 : order(a, b) * (descending ? -1 : 1)));
  }
  element("tabs").replaceChildren();
  for (const other of data.lists) {
    const tab = add(element("tabs"), "button", { "aria-pressed": other === list && !query }, other.title);
    tab.addEventListener("click", () => openList(other.key));
  }
  element("about").textContent = query ? `Searching all ${data.series.length} listed series.` : list.about;
  element("empty").textContent = rows.length ? "" : query
    ? `No listed series matches. The report lists ${data.series.length} of ${number(data.total)}; “batchfc explain --run DIR --series ID” shows any.`
    : NONE[list.key] ?? "Nothing to list.";
  const { tHead: head, tBodies: [body] } = element("list");
  head.replaceChildren();
  body.replaceChildren();
  const headings = add(head, "tr");
  for (const name of rows.length ? columns : []) {
    const [title, format] = COLUMNS[name], sorted = sort === name ? (descending ? "descending" : "ascending") : "none";
    add(add(headings, "th", { class: format ? "number" : "", "aria-sort": sorted }), "button", {}, title).addEventListener("click", () => {
      Object.assign(state, { sort: name, descending: sort === name ? !descending : Boolean(format) });
      showList();
    });
  }
  for (const series of rows) {
    const row = add(body, "tr", { tabindex: 0, class: series === state.chosen ? "chosen" : "" });
    for (const name of columns) {
      const format = COLUMNS[name][1];
      add(row, "td", { class: format ? "number" : "" }, format ? format(series[name]) : series[name] ?? "");
    }
    const pick = () => {
      body.querySelector(".chosen")?.classList.remove("chosen");
      row.classList.add("chosen");
      showSeries(series);
      if (window.innerWidth <= 1000) element("detail").scrollIntoView({ block: "nearest" });
    };
    row.addEventListener("click", pick);
    row.addEventListener("keydown", event => event.key === "Enter" && pick());
  }
}

function showSeries(series) {
  const card = element("detail");
  card.replaceChildren();
  state.chosen = series;
  if (!series) return;
  add(card, "h2", {}, series.unique_id);
  const traits = [
    series.demand_class && `${series.demand_class} demand`,
    series.season && (series.season > 1 ? `repeats every ${series.season} periods` : "no seasonal pattern"),
    series.trend && (series.trend === "none" ? "no trend" : `trending ${series.trend}`),
    series.wape !== null && `backtest error ${percent(series.wape)} (naive ${percent(series.naive_wape)})`,
  ];
  add(card, "p", { class: "about" }, traits.filter(Boolean).join(" · "));
  if (series.range) {
    const sentence = add(card, "p", {}, `Next ${data.span}: `);
    add(sentence, "b", {}, number(series.next_total));
    sentence.append(`, with an 80% chance of ${series.range.map(number).join(" to ")}. Last ${data.span}: ${number(series.last_total)}.`);
  }
  if (series.notes) add(card, "p", { class: series.status === "ok" ? "" : "bad" }, `${series.status === "ok" ? "Note" : series.status}: ${series.notes}`);
  drawSeries(card, series);
  describeSeries(card, series);
}

function openList(key) {
  Object.assign(state, { list: data.lists.find(list => list.key === key), sort: null });
  element("search").value = "";
  showSeries(byId.get(state.list.ids[0]) ?? state.chosen);
  showList();
}

element("search").addEventListener("input", showList);
for (const link of document.querySelectorAll("[data-list]")) link.addEventListener("click", () => openList(link.dataset.list));
window.addEventListener("resize", () => showSeries(state.chosen));
openList(state.list.key);

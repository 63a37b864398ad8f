// The views of a report, and the links between them: #series=ID, #group=ID, #search=WORDS, or none for the overview.
const view = document.getElementById("view"), search = document.getElementById("search");
const TITLE = document.title, TYPING_MILLISECONDS = 250, OLD_HOURS = 36;
const currentRoute = () => new URLSearchParams(location.hash.slice(1));
const folded = text => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

// Keeps a choice in the link, without a new view.
function remember(name, value) {
  const route = currentRoute();
  route.set(name, value);
  history.replaceState(null, "", `#${route}`);
}

function overview(page, route) {
  if (!data.subject) return;
  tiles(add(page, "div", { class: "tiles" }), data.subject);
  const order = document.getElementById("to-order"), changed = data.lists.reordered?.length;
  if (order) add(order, "a", { href: linkTo("list", changed ? "reordered" : "orders") }, changed ? "Which orders changed" : "The largest orders");
  historyCard(page, data.subject, "Total sales and forecast");
  members(page, data.subject, route);
  worklists(page, route);
  detailCards(page, data.subject);
  if (route.has("list")) document.querySelector('#worklists [aria-pressed="true"]')?.focus();
  if (route.has("list")) document.getElementById("worklists")?.scrollIntoView();
}

// The title, under a link to the overview and to each group that the subject is in.
function heading(page, title, subject = null) {
  const holder = add(page, "div"), trail = add(holder, "nav", { class: "trail", "aria-label": "Its groups" });
  add(trail, "a", { href: "#" }, "Overview");
  const own = subject ? levelOf(subject.values) : [];
  for (const column of own) {
    const level = coarsestWith([column]), text = `${scope.columns[column].replaceAll("_", " ")}: ${subject.values[column]}`;
    const id = level?.every(other => own.includes(other)) && groupId(level, subject.values);
    if (id && (isSeries(subject) || id !== subject.id)) add(trail, "a", { href: linkTo("group", id) }, text);
    else add(trail, "span", {}, text);
  }
  document.title = `${title} · ${TITLE}`;
  const node = add(holder, "h2", { id: "name", tabindex: -1 }, title);
  if (subject && !isSeries(subject)) add(holder, "p", { class: "about" }, `${number(subject.count)} series`);
  return node;
}

async function subjectView(page, kind, id, route) {
  const subject = await find(kind, id);
  if (!page.isConnected) return;
  if (!subject) throw new Unavailable(`This run has no ${kind === "groups" ? "group" : "series"} “${id}”.`);
  heading(page, nameOf(subject), subject).focus({ preventScroll: true });
  notes(page, subject);
  tiles(add(page, "div", { class: "tiles" }), subject);
  historyCard(page, subject);
  if (!isSeries(subject)) members(page, subject, route);
  detailCards(page, subject);
}

// Every word must be in the id or in an attribute.
function searchView(page, query) {
  const words = folded(query).split(/\s+/).filter(Boolean), exact = rows => rows.sort((a, b) => (b.id === query) - (a.id === query));
  const matches = text => words.every(word => text.includes(word));
  heading(page, `Search: ${query}`);
  const groups = card(page, "Groups", "found-groups"), series = card(page, "Series", "found-series");
  groups.hidden = true;
  // A group is found by all of its values, so that a store's name finds the store, and not each of its shelves.
  const named = (_, values) => {
    const own = values.filter(value => value !== null).map(folded);
    return matches(own.join("\n")) && own.some(Boolean) && finest(values).every(value => words.some(word => folded(value).includes(word)));
  };
  gather(groups, "groups", named, (body, rows) => {
    groups.hidden = !rows.length;
    list(body, "Group", rows, USUAL_COLUMNS);
  });
  gather(series, "series", (id, values) => matches(folded([id, ...values].join("\n"))), (body, rows) => {
    add(body, "p", { class: "about", role: "status" }, rows.length ? `${number(rows.length)} found.` : "No id or attribute has those words.");
    if (rows.length) list(body, "Series", exact(rows), USUAL_COLUMNS);
  });
}

// A group's values, without those that another of them implies, as a store implies its state.
function finest(values) {
  const own = levelOf(values), implied = column => own.some(other => other !== column && coarsestWith([other])?.includes(column));
  return own.filter(column => !implied(column)).map(column => values[column]);
}

async function show() {
  const route = currentRoute(), [series, group, query] = ["series", "group", "search"].map(name => route.get(name));
  const isOverview = series === null && (group ?? "total") === "total" && !query;
  view.replaceChildren();
  redrawCharts();
  const page = add(view, "div", { class: "stack" });
  document.title = TITLE;
  document.body.classList.toggle("inside", !isOverview);
  if (document.activeElement !== search) search.value = query ?? "";
  scrollTo(0, 0);
  try {
    if (isOverview) overview(page, route);
    else if (query) searchView(page, query);
    else await subjectView(page, series === null ? "groups" : "series", series ?? group, route);
  } catch (error) {
    if (!(error instanceof Unavailable)) throw error;
    heading(page, series ?? group);
    add(page, "p", { class: "card alert", id: "notes" }, error.message);
  }
}

// While one types, the results replace each other in the browser's history.
function startSearch() {
  const link = search.value.trim() ? linkTo("search", search.value) : "#";
  if (currentRoute().has("search")) location.replace(link);
  else if (link !== "#") location.assign(link);
}

let typing;
search.addEventListener("input", () => {
  clearTimeout(typing);
  if (isSmall("series")) typing = setTimeout(startSearch, TYPING_MILLISECONDS);
});
search.addEventListener("keydown", async event => {
  if (event.key !== "Enter") return;
  clearTimeout(typing);
  const exact = await find("series", search.value.trim()).catch(() => null);
  if (exact) location.assign(linkTo("series", exact.id));
  else startSearch();
});
addEventListener("keydown", event => {
  if (event.key !== "/" || event.target === search || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  search.select();
});
addEventListener("hashchange", show);

const hours = (Date.now() - Date.parse(data.run)) / 3.6e6;
if (hours > OLD_HOURS) {
  const state = document.getElementById("state");
  add(state, "p", {}, `This run is ${Math.round(hours / 24)} days old. If one is due every night, it has failed or wrote no report.`);
  state.classList.add("alert");
}
show();

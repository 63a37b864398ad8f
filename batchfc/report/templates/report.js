// The views of a report, and the links between them: #series=ID, #group=ID, #supplier=NAME, #search=WORDS, or none for
// the overview.
const view = document.getElementById("view"), state = document.getElementById("state");
const TITLE = document.title, OLD_HOURS = 36;
const currentRoute = () => new URLSearchParams(location.hash.slice(1));
const visits = new Map(); // what each entry of the browser's history is to `recall`
let shownAddress;

// Keeps a choice in the link, without a new view.
function remember(name, value) {
  const route = currentRoute();
  route.set(name, value);
  history.replaceState(history.state, "", `#${route}`);
  shownAddress = location.href;
}

function subjectCards(page, subject, route) {
  tiles(add(page, "div", { class: "tiles" }), subject);
  const order = document.getElementById("to-order"), isOverview = subject === data.subject;
  const listLink = (key, text) => add(order, "a", { href: `#${new URLSearchParams({ ...!isOverview && { group: subject.id }, list: key })}` }, text);
  if (order && isSeries(subject)) supplierLink(order, subject.supplier, subject.supplier && storeOf(subject));
  else if (order && subject.order) listLink("orders", "The order list");
  if (order && isOverview && data.lists.reordered?.listed) listLink("reordered", "Which orders changed");
  historyCard(page, subject, isOverview ? "Total sales and forecast" : undefined);
  adjustCard(page, subject);
  if (!isSeries(subject)) {
    members(page, subject, route);
    worklists(page, subject, route);
  }
  if (isOverview) purchasesCard(page);
  detailCards(page, subject);
}

// The title, under a link to the overview and to each group that the subject is in.
function heading(page, title, subject = null) {
  const holder = add(page, "div", { class: "heading" }), trail = add(holder, "nav", { class: "trail", "aria-label": "Its groups" });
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
  subjectCards(page, subject, route);
}

// Goes to where the view was left, or else to the list that its link names.
function arrive(place, route) {
  if (place.focus) [...view.querySelectorAll("a")].find(link => link.href === place.focus)?.focus({ preventScroll: true });
  if (place.scroll !== undefined) return scrollTo(0, place.scroll);
  if (!route.has("list")) return;
  document.querySelector('#worklists [aria-pressed="true"]')?.focus();
  document.getElementById("worklists")?.scrollIntoView();
}

async function show() {
  const route = currentRoute(), [series, group, supplier, query] = ["series", "group", "supplier", "search"].map(name => route.get(name));
  const isOverview = series === null && (group ?? "total") === "total" && !query && !supplier;
  if (!visits.has(history.state)) history.replaceState(Math.random(), "");
  visits.set(history.state, memory = visits.get(history.state) ?? new Map());
  shownAddress = null;
  view.replaceChildren();
  redrawCharts();
  const page = add(view, "div", { class: "stack" }), place = recall("place", {});
  document.title = TITLE;
  document.body.classList.toggle("inside", !isOverview);
  document.body.classList.toggle("supplier", Boolean(supplier));
  if (document.activeElement !== search) search.value = query ?? "";
  scrollTo(0, 0);
  try {
    if (isOverview) data.subject && subjectCards(page, data.subject, route);
    else if (query) searchView(page, query);
    else if (supplier) supplierView(page, supplier, route);
    else await subjectView(page, series === null ? "groups" : "series", series ?? group, route);
  } catch (error) {
    if (!(error instanceof Unavailable)) throw error;
    heading(page, series ?? group);
    add(page, "p", { class: "card alert", id: "notes" }, error.message);
  }
  await drawn();
  if (!page.isConnected) return;
  arrive(place, route);
  shownAddress = location.href;
}

history.scrollRestoration = "manual";
addEventListener("hashchange", show);
addEventListener("scroll", () => shownAddress === location.href && (recall("place", {}).scroll = scrollY));
addEventListener("click", event => {
  const link = event.target.closest("a[href^='#']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (link.href !== location.href) return Object.assign(recall("place", {}), { focus: link.href, scroll: scrollY });
  event.preventDefault(); // the browser would see no change, and do nothing
  visits.delete(history.state);
  show();
});

const hours = (Date.now() - Date.parse(data.run)) / 3.6e6;
if (hours > OLD_HOURS) {
  add(state, "p", {}, `This run is ${Math.round(hours / 24)} days old. If one is due every night, it has failed or wrote no report.`);
  state.classList.add("alert");
}
// A warning stays in sight, so what is scrolled to must come below it.
if (state.matches(".stop")) document.documentElement.style.scrollPaddingTop = `${state.offsetHeight + 8}px`;
show();

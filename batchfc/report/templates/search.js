// The search box and its results.
const search = document.getElementById("search"), TYPING_MILLISECONDS = 250;
const PLAIN_LETTERS = { ø: "o", ł: "l", đ: "d", æ: "ae", œ: "oe" };

// Without case, accents and apostrophes. Capitals turn ß into ss.
function folded(text) {
  const bare = text.replace(/['`´‘’ʼ]/g, "").normalize("NFKD").replace(/\p{M}/gu, "");
  return bare.toLowerCase().toUpperCase().toLowerCase().replace(/[øłđæœ]/g, letter => PLAIN_LETTERS[letter]);
}

// A group's values, without those that another of them implies, as a store implies its state.
function finest(values) {
  const own = levelOf(values), implied = column => own.some(other => other !== column && coarsestWith([other])?.includes(column));
  return own.filter(column => !implied(column)).map(column => values[column]);
}

// Every word must be in the id, an attribute or the supplier.
function searchView(page, query) {
  const terms = folded(query).split(/\s+/).filter(Boolean), exact = rows => rows.sort((a, b) => (b.id === query) - (a.id === query));
  const matches = texts => (text => terms.every(term => text.includes(term)))(folded(texts.join("\n")));
  heading(page, `Search: ${query}`);
  const groups = card(page, "Groups", "found-groups"), series = card(page, "Series", "found-series");
  groups.hidden = true;
  // A group is found by all of its values, so that a store's name finds the store, and not each of its shelves.
  const named = ({ values }) => {
    const own = values.filter(value => value !== null);
    return matches(own) && own.some(Boolean) && finest(values).every(value => terms.some(term => folded(value).includes(term)));
  };
  drawing(gather(groups, "groups", named, (body, rows) => {
    groups.hidden = !rows.length;
    list(body, "Groups found", "Group", rows, USUAL_COLUMNS);
  }));
  drawing(gather(series, "series", ({ id, values, supplier }) => matches([id, ...values, supplier]), (body, rows) => {
    add(body, "p", { class: "about", role: "status" }, rows.length ? `${number(rows.length)} found.` : "No id or attribute has those words.");
    if (rows.length) list(body, "Series found", "Series", exact(rows), [...USUAL_COLUMNS, "supplier"]);
  }));
}

// While one types, the results replace each other in the browser's history.
function startSearch() {
  const link = search.value.trim() ? linkTo("search", search.value) : "#";
  if (currentRoute().has("search")) location.replace(link);
  else if (link !== "#") location.assign(link);
}

// Returns its link, once the results for what is typed are there.
async function firstResult() {
  if (currentRoute().get("search") !== search.value) {
    await new Promise(resolve => {
      addEventListener("hashchange", () => setTimeout(resolve), { once: true });
      startSearch();
    });
  }
  await drawn();
  return document.querySelector("#view .card:not([hidden]) tbody a");
}

let typing;
search.addEventListener("input", () => {
  clearTimeout(typing);
  if (isSmall("series")) typing = setTimeout(startSearch, TYPING_MILLISECONDS);
});
// Enter opens an id that is typed in full, or else the first of the results that are shown. Down goes to that.
search.addEventListener("keydown", async event => {
  if (!["Enter", "ArrowDown"].includes(event.key) || !search.value.trim()) return;
  event.preventDefault();
  clearTimeout(typing);
  const shown = currentRoute().get("search") === search.value, enters = event.key === "Enter";
  const exact = enters && await find("series", search.value.trim()).catch(() => null);
  if (exact) return location.assign(linkTo("series", exact.id));
  const link = await firstResult();
  if (enters && shown) link?.click();
  else if (document.activeElement === search) link?.focus();
});
addEventListener("keydown", event => {
  if (event.key !== "/" || event.target.matches("input, select") || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  search.select();
});

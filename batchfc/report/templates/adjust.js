// The card on which a planner drafts overrides for a subject, and sees those that are applied.
const KINDS = { percent: "more or less, in percent", units: "units in all; 0 is a closure", add: "firm units on top" };
const AUTHOR = "batchfc author";

function ruleColumns() {
  const amount = rule => ({ percent: `${signed(rule.amount)}%`, units: `${number(rule.amount)} in all`, add: `${signed(rule.amount)} firm`, closure: "closed" })[rule.kind];
  return [
    words("For", rule => Object.values(rule.scope).join(" · ") || "everything"), words("From", rule => rule.date), words("Through", rule => rule.end),
    words("Change", rule => amount(rule) ?? "not learned from"), words("Reason", rule => rule.reason), words("Author", rule => rule.author),
  ];
}

function appliedTables(parent, subject, { rules, record }) {
  const own = rules.filter(rule => mayTouch(rule, subject)), saved = figure("Error saved", row => row.value_added, signedPercent);
  if (own.length) {
    add(parent, "h3", {}, "Applied");
    const columns = [...ruleColumns(), words("State", rule => rule.state), figure("Adds, over all its series", rule => rule.change, signed), saved];
    table(add(parent, "div", { id: "applied" }), columns, own, { name: "Applied overrides", sortable: true, shown: FIRST_ROWS });
  }
  if (!record.length || subject !== data.subject) return;
  add(parent, "h3", {}, "Did they help?");
  const columns = [words("Of", row => row.name ? `${row.by}: ${row.name}` : "all"), figure("Scored", row => row.overrides), figure("Helped", row => row.helped), saved];
  table(add(parent, "div", { id: "record" }), columns, record, { name: "Record of the overrides", sortable: true, shown: FIRST_ROWS });
}

// Returns the form, and a function that gives its draft, or null while it has no valid amount.
function draftForm(parent, subject, applied) {
  const form = add(parent, "form"), field = (label, tag, attributes) => add(add(form, "label", {}, label), tag, attributes);
  const [date, end] = [["From", "date"], ["Through", "end"]].map(([label, name]) => field(label, "select", { name }));
  for (let step = subject.lag ?? 0; step < scope.horizon; step++) {
    // As an end, a bare date would be its whole day.
    const value = stepDate(subject, step), isMidnight = scope.intraday && !value.includes(":");
    const text = isMidnight ? `${value} 00:00` : dayAt(subject, scope.kept + step);
    add(date, "option", { value }, text);
    add(end, "option", { value: isMidnight ? `${value} 00:01` : value }, text);
  }
  const amount = field("Amount", "input", { name: "amount", type: "number", step: "any", required: "" }), kind = field("As", "select", { name: "kind" });
  for (const [value, text] of Object.entries(KINDS)) add(kind, "option", { value }, text);
  const reason = field("Reason", "input", { name: "reason", required: "", pattern: ".*\\S.*" });
  const author = field("Author", "input", { name: "author", value: localStorage.getItem(AUTHOR) ?? "" });
  add(form, "button", {}, "Keep as a draft");
  form.addEventListener("input", ({ target }) => {
    if (end.selectedIndex < date.selectedIndex) (target === end ? date : end).selectedIndex = target.selectedIndex;
    amount.min = kind.value === "percent" ? -100 : 0;
    amount.setCustomValidity(amount.value && objection(entered(), subject, [...applied, ...storedDrafts()]));
    localStorage.setItem(AUTHOR, author.value);
  });
  const entered = () => ({
    subject: [isSeries(subject) ? "series" : "groups", subject.id], scope: scopeOf(subject), date: date.value, end: end.value,
    kind: kind.value, amount: amount.valueAsNumber, reason: reason.value.trim(), author: author.value.trim(),
  });
  return [form, () => amount.validity.valid ? entered() : null];
}

// Returns the `drafts` whose subjects still exist, each with that as its `owner`.
async function withOwners(drafts, subject) {
  const ownerOf = ({ subject: [kind, id] }) => id === subject.id ? subject : find(kind, id);
  return (await Promise.all(drafts.map(async draft => ({ ...draft, owner: await ownerOf(draft) })))).filter(draft => draft.owner);
}

// A supplier's minimum ties an order to the drafts on other series too, so this takes all the `drafts`.
function orderEffect(parent, subject, drafts, applied) {
  const line = add(parent, "p", { id: "drafted-order" });
  const say = async series => {
    const others = await coupledWith(series), owned = await withOwners(drafts, subject);
    const [[own, theirs], ...doubted] = [1, DOUBT, 1 / DOUBT].map(caution => {
      const orders = draftedOrders([...series, ...others], owned, applied, caution);
      return [series, others].map(some => sum(some.map(one => orders.get(one.id) - (one.order ?? 0))));
    });
    const otherwise = doubted.find(changes => sum(changes) !== own + theirs);
    const other = otherwise && (sum(otherwise) < own + theirs ? "wait for a later night" : `be placed tonight, with about ${number(subject.order + otherwise[0])} of these`);
    line.textContent = [
      own ? `The order would go from ${number(subject.order)} to about ${number(subject.order + own)}.` : `The order would stay at about ${number(subject.order)}.`,
      theirs && `By the supplier's terms, its other lines would take about ${number(Math.abs(theirs))} ${theirs > 0 ? "more" : "less"}.`,
      other && `It is a close call: an order below its supplier's minimum may instead ${other}.`,
    ].filter(Boolean).join(" ");
  };
  if (isSeries(subject) && (isSmall("series") || !isCoupled(subject))) return say([subject]);
  if (isSeries(subject)) return button(line, "Work out its supplier's order", () => say([subject]), { class: "more" });
  const members = ({ values, id }) => within(values, subject) && drafts.some(draft => covers(draft, { values, id, status: "" }));
  button(line, "Work out the orders of the series that this changes", () => gather(line, "series", members, async (_, rows) => {
    line.textContent = `Loading ${number(rows.length)} series…`;
    await say(await findAll("series", rows.map(row => row.id)));
  }, false), { class: "more" });
}

// Shows on the chart, and in words, what the `drafts` would do to a subject.
async function showEffect(parent, subject, drafts, applied) {
  const usable = await withOwners(drafts.filter(draft => mayTouch(draft, subject)), subject);
  const { forecast, leftOut } = draftedForecast(subject, usable, applied);
  parent.replaceChildren();
  redrawHistory(subject, leftOut < usable.length ? forecast : null);
  if (!usable.length) return;
  const shown = usable.length - leftOut, together = shown > 1 ? ` and with ${shown} drafts together` : "";
  const effect = `Over the whole horizon${together}, the forecast would go from ${number(sum(subject.yhat))} to ${number(sum(forecast))}.`;
  const missing = `The chart leaves out ${counted(leftOut, "draft")} on other groups that may share series with this one.`;
  add(parent, "p", {}, [leftOut < usable.length && effect, leftOut && missing].filter(Boolean).join(" "));
  if (known(subject.order)) await orderEffect(parent, subject, drafts, applied);
}

// A draft that the published run has taken up is one no more. The file has the applied rows too, as it replaces theirs.
async function fillAdjustments(body, subject) {
  const applied = await appliedOverrides(), standing = applied.rules.filter(rule => rule.state !== "removed");
  const isFresh = draft => !standing.some(rule => sameRule(draft, rule));
  const beside = drafts => standing.filter(rule => !drafts.some(draft => replaces(draft, rule)));
  const noted = draft => ({ ...draft, note: standing.find(rule => replaces(draft, rule))?.note });
  if (state.matches(".replaced")) {
    add(body, "p", { class: "about" }, "Overrides are drafted in the newest report.");
    return appliedTables(body, subject, applied);
  }
  if (state.matches(".good, .old")) storeDrafts(storedDrafts().filter(isFresh));
  const named = !Object.values(scopeOf(subject)).includes(UNKNOWN) && subject.yhat.slice(subject.lag ?? 0).some(known);
  const [form, typed] = named ? draftForm(body, subject, standing) : [add(body, "p", { class: "about" }, "It has no name or no forecast to override."), () => null];
  const effect = add(body, "div", { id: "effect", "aria-live": "polite" }), drafted = add(body, "div", { id: "drafts" });
  const withTyped = (draft = typed()) => draft ? [...storedDrafts().filter(own => !replaces(draft, own)), draft] : storedDrafts();
  const preview = () => showEffect(effect, subject, withTyped().filter(isFresh), standing);
  const update = drafts => {
    storeDrafts(drafts);
    drafted.replaceChildren();
    if (drafts.length) {
      add(drafted, "h3", {}, "All your drafts");
      const remove = (cell, draft) => button(cell, "Remove", () => update(storedDrafts().filter(own => !sameRule(own, draft))), { class: "more" });
      table(drafted, [...ruleColumns(), { title: "", draw: remove }], drafts);
      button(drafted, "Download overrides.csv", () => save(overridesFile([...beside(storedDrafts()), ...storedDrafts().map(noted)]), "overrides"), { class: "main" });
      add(drafted, "p", { class: "about" }, "Drafts stay in this browser, and change nothing until a run gets that file as --overrides. It also has the rows that this run applied.");
    }
    return preview();
  };
  form.addEventListener("input", preview);
  form.addEventListener("submit", event => {
    event.preventDefault();
    const drafts = withTyped();
    form.amount.value = form.reason.value = "";
    update(drafts);
  });
  appliedTables(body, subject, applied);
  await update(storedDrafts());
}

function adjustCard(parent, subject) {
  const isOverview = subject === data.subject, overridden = subject["part:override"]?.some(value => Math.abs(value) >= NEGLIGIBLE);
  const title = `Adjust the forecast${isOverview && data.overrides ? `; ${counted(data.overrides, "override")} in force` : ""}`;
  const open = storedDrafts().some(draft => mayTouch(draft, subject)) || (overridden && !isOverview);
  folding(parent, title, { id: "adjust", class: "card" }, open, body => drawing(fillAdjustments(body, subject).catch(error => {
    if (!(error instanceof Unavailable)) throw error;
    add(body, "p", { class: "about" }, error.message);
  })));
}

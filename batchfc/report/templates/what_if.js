// The page of a what-if: both plans for a subject of one's choice, and all the series that it moves.
const view = document.getElementById("view"), plans = card(view, "Both plans", "plans");
const choice = add(add(plans, "label", {}, "For "), "select"), holder = add(plans, "div");
data.paths.forEach(({ id }, i) => add(choice, "option", { value: i }, id));

function drawPlans() {
  const [published, changed] = data.paths[choice.value].plans;
  holder.replaceChildren();
  chart(holder, {
    title: "Both plans", name: step => data.dates[step] ?? "", every: scope.week,
    read: step => `${data.dates[step]}: published ${number(published[step])} · what if ${number(changed[step])}`,
    lines: [
      { label: "published", values: published, colour: "soft", dash: [6, 3], width: 2 },
      { label: "what if", values: changed, colour: "accent", width: 3 },
    ],
  });
}
choice.addEventListener("change", drawPlans);
drawPlans();

const MEASURES = [["yhat", "Units", number], ["revenue", "Revenue", money], ["margin", "Margin", money], ["order_quantity", "Order", number]];
const changeIn = name => row => difference(row[name], row[`${name}_published`]);
const compared = MEASURES.filter(([name]) => name in data.totals[0]).flatMap(([name, title, format]) => [
  { title, value: row => row[name], format },
  { title: `${title}, change`, value: changeIn(name), format: value => (value >= NEGLIGIBLE ? "+" : "") + format(value) },
]);
const columns = [{ title: "Series", value: row => row.unique_id }, { title: "Why", value: row => row.why }, ...compared];
const rows = sorted(data.totals, { value: row => Math.abs(changeIn("yhat")(row)), format: number }, true);
table(card(view, "The series", "series"), columns, rows, { name: "What if", sortable: true, shown: FIRST_ROWS });

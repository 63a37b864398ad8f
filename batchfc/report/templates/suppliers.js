// The purchase orders: their list, and each supplier's page, which prints as its orders alone.
function supplierLink(parent, supplier, store = null) {
  if (supplier) add(parent, "a", { href: `#${new URLSearchParams({ supplier, ...store && { store } })}` }, supplier);
}

function purchasesCard(parent) {
  const named = rows => rows.filter(row => row.values[0]), { rows = [], listed } = data.lists.purchases ?? {};
  if (!named(rows).length) return;
  const columns = [
    { title: "Supplier", value: row => row.values[0], draw: (cell, row) => row.values[0] ? supplierLink(cell, ...row.values) : cell.append("none") },
    ...rows.some(row => row.values[1]) ? [words("Store", row => row.values[1])] : [],
    ...columnsOf(["order", "orderValue"], rows),
    figure("Lines", row => row.lines), COLUMNS.due, words("Bound by", row => row.bound_by?.replaceAll("_", " ")),
  ];
  const load = async tell => (await collect("purchases", () => true, tell)).sort((a, b) => b.stake - a.stake);
  const section = card(parent, "Purchase orders", "purchases", `${counted(listed, "order")} tonight. A supplier's page prints as its orders.`);
  table(section, columns, rows, { name: "Purchase orders", sortable: true, shown: FIRST_ROWS, whole: { count: listed, load } });
}

const supplierName = supplier => isBare(supplier) ? `Supplier ${supplier}` : supplier;
const storeOf = line => decodeURIComponent(line.purchase_order.split("/")[1] ?? "");

// It shows nothing of the buyer's stock or forecasts.
function purchaseOrder(parent, lines) {
  const [{ supplier }] = lines, store = storeOf(lines[0]), title = `Purchase order: ${supplierName(supplier)}${store && `, for ${isBare(store) ? "store " : ""}${store}`}`;
  const section = add(parent, "section", { class: "card document" }), keys = ["order", "packSize", "packs", "unitCost", "orderValue", "due"];
  if (state.matches(".stop")) add(section, "p", { class: "warning" }, state.querySelector("h2").textContent);
  add(section, "h2", {}, title);
  add(section, "p", { class: "about" }, `${counted(lines.length, "line")}, on sales to ${scope.last_date}. Reference: ${data.run_id}.`);
  const product = row => row.values.slice(0, scope.keys).filter(part => part !== store).join("/") || row.id;
  const [name] = namingColumns("Product", product), valued = lines.every(line => known(line.order_value));
  const total = { order: sum(lines.map(line => line.order)), order_value: valued ? sum(lines.map(line => line.order_value)) : null };
  const spare = matchMedia(NARROW).matches ? [COLUMNS.packSize, COLUMNS.packs, COLUMNS.unitCost] : [];
  const columns = [
    { ...name, draw: (cell, row) => row === total ? cell.append("In all") : name.draw(cell, row) },
    ...NAMING < scope.keys ? [] : [{ title: "Name", value: row => row.values[NAMING], hidden: true }],
    ...columnsOf(keys, lines).map(column => ({ ...column, hidden: spare.includes(column), draw: (cell, row) => cell.append(cellText(column, row, row === total)) })),
  ];
  table(section, columns, sorted(lines, name, false), { name: title, total });
}

// A supplier needs every digit of a quantity.
function cellText({ value, format }, row, isTotal) {
  const own = value(row);
  if (!format) return own ?? "";
  if (!known(own)) return isTotal ? "" : "–";
  return format === number ? own.toLocaleString("en-US", { maximumFractionDigits: 4 }) : format(own);
}

function supplierView(page, supplier, route) {
  heading(page, supplierName(supplier)).focus({ preventScroll: true });
  const holder = add(page, "div", { id: "supplier" }), wanted = route.get("store");
  offer(holder, "series", row => row.supplier === supplier, (body, all) => {
    const rows = all.filter(row => !wanted || storeOf(row) === wanted), orders = new Map();
    for (const row of rows.filter(own => own.order > 0)) orders.set(row.purchase_order, [...orders.get(row.purchase_order) ?? [], row]);
    body.className = "stack";
    const tools = add(body, "p", { class: "tools" });
    if (orders.size) button(tools, "Print", () => print());
    if (rows.length < all.length) add(tools, "a", { href: linkTo("supplier", supplier) }, "Its orders for all stores");
    if (!orders.size) add(body, "p", { class: "card" }, rows.length ? "Nothing is to be ordered from it tonight." : "No series has this supplier.");
    for (const id of [...orders.keys()].sort()) purchaseOrder(body, orders.get(id));
    if (rows.length) worklistTabs(card(body, "What to look at", "worklists"), supplier, listsAmong(rows), route, "orders");
  }, false);
}

// The item table: search, filter, sort and pages.

const PAGE = 15;
const hasOrders = "order_quantity" in report.items;
// A minor column gives way on a phone.
const COLUMNS = [
  { key: "item", title: "Item" },
  { key: "category", title: "Category", minor: true, clipped: true },
  { key: "abc_class", title: "Class", minor: true },
  { key: "demand_type", title: "Demand", minor: true },
  { key: "value", title: "Yearly value", format: amount, minor: true, hint: "Last year's revenue, or its volume without prices" },
  { key: "forecast", title: "Forecast", format: amount, hint: `Total over ${periods(report.horizon)}` },
  { key: "change", title: "Change", format: signedPercent, minor: true, hint: "Since the last forecast" },
  { key: "on_hand", title: "On hand", format: amount, minor: true },
  ...(hasOrders ? [] : [{ key: "safety_stock", title: "Safety stock", format: amount, minor: true }]),
  { key: "order_up_to", title: "Order up to", format: amount, minor: hasOrders },
  { key: "order_quantity", title: "Order", format: amount },
  { key: "stockout_risk", title: "Risk", format: percent, hint: "Of running out before a new order arrives" },
].filter(({ key }) => key in report.items);

const distinct = (key) => [...new Set(report.items[key])].sort();
const FILTERS = [
  ["all", "All items", () => true],
  ...(hasOrders ? [["order", "To order", (item) => item.order_quantity > 0]] : []),
  ...("dead_quantity" in report.items
    ? [["surplus", "Excess or dead stock", (item) => item.dead_quantity + item.excess_quantity > 0]] : []),
  ...report.flags.map(({ key, label }) => [key, label, (item) => item[key]]),
  ...distinct("abc_class").map((name) => [name, `Class ${name}`, (item) => item.abc_class === name]),
  ...distinct("demand_type").map((name) => [name, `Demand: ${name}`, (item) => item.demand_type === name]),
];

const table = byId("item-table");
const view = { column: COLUMNS.find(({ key }) => key === "value"), descending: true, page: 0, matches: [] };
const alphabetical = new Intl.Collator("en", { numeric: true }).compare;
const classOf = ({ format, minor, clipped }) =>
  [!format && "text", minor && "minor", clipped && "clipped"].filter(Boolean).join(" ");

function inOrder(one, other) {
  const { key, format } = view.column;
  const [a, b] = [one[key], other[key]];
  if (a == null || b == null) return (a == null) - (b == null);
  return (format ? a - b : alphabetical(a, b)) * (view.descending ? -1 : 1);
}

function refresh() {
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const [, , passes] = FILTERS[byId("filter").selectedIndex];
  const found = (item) => {
    item.text ??= [item.item, item.category, item.supplier, item.demand_type, item.model.replace(/ \d\.\d\d/g, "")]
      .join(" ").toLowerCase();
    return words.every((word) => item.text.includes(word));
  };
  view.matches = items.filter((item) => passes(item) && found(item)).sort(inOrder);
  // Someone who typed a whole code wants that item first.
  const exact = view.matches.findIndex((item) => item.item.toLowerCase() === words.join(" "));
  if (exact > 0) view.matches.unshift(...view.matches.splice(exact, 1));
  COLUMNS.forEach((column, at) => {
    const direction = view.descending ? "descending" : "ascending";
    table.tHead.rows[0].cells[at].ariaSort = column === view.column ? direction : null;
  });
  showPage(0);
}

function showPage(page) {
  view.page = page;
  const total = view.matches.length;
  const shown = view.matches.slice(page * PAGE, (page + 1) * PAGE);
  table.tBodies[0].replaceChildren(...shown.map(rowOf));
  byId("count").textContent = total
    ? `${whole(page * PAGE + 1)}–${whole(page * PAGE + shown.length)} of ${whole(total)}` : "No item matches.";
  byId("earlier").disabled = page === 0;
  byId("later").disabled = (page + 1) * PAGE >= total;
}

function rowOf(item) {
  const cells = COLUMNS.slice(1).map((column) =>
    element("td", { className: classOf(column) }, column.format?.(item[column.key]) ?? item[column.key] ?? ""));
  const name = element("th", { scope: "row" }, element("button", { type: "button", title: item.item }, item.item));
  const flags = element("td", { className: "text minor" }, ...flagTags(item));
  const className = report.flags.find(({ key }) => item[key])?.tone ?? "";
  return element("tr", { className, onclick: () => openItem(item, view.matches) }, name, ...cells, flags);
}

function headingOf(column) {
  const onclick = () => {
    view.descending = column === view.column ? !view.descending : Boolean(column.format);
    view.column = column;
    refresh();
  };
  const button = element("button", { type: "button", title: column.hint ?? "", onclick }, column.title);
  return element("th", { scope: "col", className: classOf(column) }, button);
}

const flagsHeading = element("th", { scope: "col", className: "text minor" }, report.flags.length ? "Flags" : "");
table.tHead.append(element("tr", {}, ...COLUMNS.map(headingOf), flagsHeading));
byId("filter").append(...FILTERS.map(([value, label]) => element("option", { value }, label)));
byId("filter").addEventListener("change", refresh);
byId("search").addEventListener("input", refresh);
byId("search").addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !view.matches.length) return;
  event.preventDefault(); // or the same key press would hit the sheet's Close button
  openItem(view.matches[0], view.matches);
});
byId("earlier").addEventListener("click", () => showPage(view.page - 1));
byId("later").addEventListener("click", () => showPage(view.page + 1));
for (const button of document.querySelectorAll("[data-flag]")) {
  button.addEventListener("click", () => {
    byId("search").value = "";
    byId("filter").value = button.dataset.flag;
    refresh();
    byId("filter").focus({ preventScroll: true });
    byId("items").scrollIntoView();
  });
}
addEventListener("keydown", (event) => {
  if (event.key !== "/" || sheet.open || event.target === byId("search")) return;
  event.preventDefault();
  byId("search").focus();
});
refresh();

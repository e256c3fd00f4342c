// Drawing with plotly.js, each chart only when it scrolls near.

// Starting the library takes most of the page's time, so the first screen is painted before it.
const plotlyLoaded = new Promise((resolve) => addEventListener("load", resolve))
  .then(() => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve))))
  .then(() => inflated("plotly").text())
  .then((textContent) => document.head.append(element("script", { textContent })));

const AXIS = {
  automargin: true, fixedrange: true, zeroline: false, ticks: "", ticklabelstandoff: 5,
  gridcolor: "#edf0f3", linecolor: "#cbd3dc", title: { standoff: 8, font: { size: 12 } },
};
const THEME = {
  font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#5a6676" },
  margin: { l: 8, r: 8, t: 8, b: 8 },
  xaxis: { ...AXIS, showgrid: false, showline: true },
  yaxis: AXIS,
  legend: { orientation: "h", traceorder: "normal", x: 0, y: 1.01, yanchor: "bottom" },
  hoverlabel: { bgcolor: "#fff", bordercolor: "#cbd3dc", font: { color: "#17212e" }, namelength: -1 },
  // A finger on a chart should scroll the page.
  dragmode: false,
};

async function draw(node, { data, layout }) {
  await plotlyLoaded;
  const themed = { ...structuredClone(layout), template: { layout: THEME } };
  await Plotly.react(node, data, themed, { displayModeBar: false, responsive: true });
}

async function startChart(node) {
  const views = report.charts[node.dataset.chart];
  const picker = node.parentElement.querySelector("select");
  const show = () => draw(node, views[picker?.selectedIndex ?? 0]);
  picker?.addEventListener("change", show);
  await show();
  node.on("plotly_click", ({ points: [{ customdata: code }] }) => {
    const item = items.find((each) => each.item === code);
    if (item) openItem(item, items);
  });
}

const waitingCharts = new Set(document.querySelectorAll("[data-chart]"));
const startOnce = (node) => waitingCharts.delete(node) && startChart(node);
const nearby = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => startOnce(entry.target)),
  { rootMargin: "300px" },
);
waitingCharts.forEach((node) => nearby.observe(node));
addEventListener("beforeprint", () => [...waitingCharts].forEach(startOnce));

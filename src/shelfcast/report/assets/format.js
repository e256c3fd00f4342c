// The page's data, and helpers to show it. A user's text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);
const report = { ...JSON.parse(byId("data").textContent), items: JSON.parse(byId("item-columns").textContent) };

const items = report.items.item.map((_, row) => {
  const item = { row };
  for (const name in report.items) item[name] = report.items[name][row];
  return item;
});

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const formatter = (options) => {
  const { format } = new Intl.NumberFormat("en", options);
  return (value) => (value == null ? "–" : format(value).replace("-", "−"));
};
const whole = formatter({ maximumFractionDigits: 0 });
const precise = formatter({ maximumSignificantDigits: 3 });
const tenths = formatter({ maximumFractionDigits: 1 });
const small = formatter({ maximumSignificantDigits: 2 });
const amount = (value) => (Math.abs(value) >= 100 ? whole : Math.abs(value) >= 1 ? tenths : small)(value);
const percent = formatter({ style: "percent" });
const finePercent = formatter({ style: "percent", maximumFractionDigits: 1 });
const signedPercent = formatter({ style: "percent", signDisplay: "exceptZero" });
const periods = (count) => `${amount(count)} ${report.period}${count === 1 ? "" : "s"}`;

const tag = (text, tone = "plain") => element("span", { className: `tag ${tone}` }, text);
const flagTags = (item) => report.flags.filter((f) => item[f.key]).map((f) => tag(f.tag, f.tone));

// The content of an element that was deflated and written in base64.
function inflated(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

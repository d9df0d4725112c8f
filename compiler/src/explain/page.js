// Draws the table of lookups a page at a time. Text from the Web is only ever set as text.
"use strict";
const PAGE = 100;
const byId = (id) => document.getElementById(id);
const lookups = JSON.parse(byId("data").textContent);
const byUrl = new Map(lookups.map((lookup) => [lookup.url, lookup]));
const view = { status: "all", page: 0 };

function element(parent, tag, text, className) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className: className ?? "" }));
}

function step(lookup) {
  if (lookup.from) return `${lookup.link ?? "a subquery"} from ${lookup.from}`;
  return lookup.variable ? `a value of ${lookup.variable}` : "a seed";
}

// The links that led to a document, back to a seed.
function trail(lookup) {
  const seen = new Set();
  while (lookup && !seen.has(lookup) && seen.size < 200) {
    seen.add(lookup);
    const url = lookup.from?.split("#")[0];
    lookup = url && (byUrl.get(url) ?? byUrl.get(encodeURI(url)));
  }
  return [...seen].map(step).join("\n");
}

function draw() {
  const words = byId("search").value.toLowerCase();
  const matches = (lookup) => `${lookup.url} ${lookup.detail} ${step(lookup)}`.toLowerCase().includes(words);
  const shown = lookups.filter((lookup) => ["all", lookup.status].includes(view.status) && matches(lookup));
  const [start, end] = [view.page * PAGE, Math.min((view.page + 1) * PAGE, shown.length)];
  byId("rows").replaceChildren();
  for (const lookup of shown.slice(start, end)) {
    const row = element(byId("rows"), "tr", "", lookup.status);
    const through = [lookup.url, lookup.detail, step(lookup)].map((text) => element(row, "td", text))[2];
    element(row, "td", lookup.ms, "number");
    row.title = "Click for all the links that led here";
    row.onclick = () => (through.textContent = trail(lookup));
  }
  byId("place").textContent = shown.length ? `${start + 1} to ${end} of ${shown.length}` : "none";
  byId("earlier").disabled = start === 0;
  byId("later").disabled = end === shown.length;
  for (const button of byId("kinds").children) button.setAttribute("aria-pressed", button.value === view.status);
}

function show(change) {
  Object.assign(view, { page: 0 }, change);
  draw();
}

for (const status of ["all", "read", "damaged", "redirect", "dead", "failed"]) {
  const count = lookups.filter((lookup) => ["all", lookup.status].includes(status)).length;
  if (count) Object.assign(element(byId("kinds"), "button", `${status} ${count}`), { value: status, onclick: () => show({ status }) });
}
byId("search").oninput = () => show({});
byId("earlier").onclick = () => show({ page: view.page - 1 });
byId("later").onclick = () => show({ page: view.page + 1 });
draw();

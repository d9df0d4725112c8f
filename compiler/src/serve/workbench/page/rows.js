// The table of rows, of which only those in sight are elements, and their download.

/** @import { Head, Row } from "./api.js" */
import { convert } from "./api.js";
import { find, make, throttled } from "./dom.js";
import { show } from "./terms.js";

/** As in the style sheet. */
const ROW_HEIGHT = 28;
const SPARE_ROWS = 20;
const FORMATS = {
  solutions: { csv: "CSV", tsv: "TSV", json: "JSON", xml: "XML" },
  boolean: { json: "JSON", xml: "XML", csv: "CSV", tsv: "TSV" },
  triples: { ttl: "Turtle", nt: "N-Triples", jsonld: "JSON-LD", rdf: "RDF/XML" },
};

const panel = find("rows", HTMLDivElement);
const format = find("format", HTMLSelectElement);
const button = find("download", HTMLButtonElement);
const redraw = throttled(16, draw);

/** @type {Head | undefined} */
let head;
/** @type {Row[]} */
let rows = [];
let isComplete = false;
let body = make("tbody", "");
/** The rows that are elements. */
let drawn = "";

panel.addEventListener("scroll", redraw, { passive: true });
new ResizeObserver(redraw).observe(panel);

export function clear() {
  [head, rows, isComplete, drawn] = [undefined, [], false, ""];
  format.disabled = button.disabled = true;
  panel.replaceChildren();
}

/** @param {Head} next */
export function start(next) {
  head = next;
  const chosen = format.value;
  format.replaceChildren(
    ...Object.entries(FORMATS[head.answer]).map(
      ([own, name]) => new Option(name, own, false, own === chosen),
    ),
  );
  if (head.answer === "boolean") return;
  body = make("tbody", "");
  const headings = [make("th", "count", "#"), ...head.variables.map((name) => make("th", "", `?${name}`))];
  const table = make("table", "", make("thead", "", make("tr", "", ...headings)), body);
  table.style.minWidth = `${4 + 6 * head.variables.length}rem`;
  panel.replaceChildren(table);
}

/** @param {Row[]} more */
export function add(more) {
  for (const row of more) rows.push(row);
  redraw();
}

/** @param {boolean} isWhole whether no row can be missing */
export function finish(isWhole) {
  isComplete = isWhole;
  // Without a solution, an ASK that was cut short has no answer.
  const isOpen = head?.answer === "boolean" && !isWhole && rows.length === 0;
  format.disabled = button.disabled = !head || isOpen;
  if (head?.answer === "boolean")
    panel.replaceChildren(make("p", "verdict", isOpen ? "not known" : String(rows.length > 0)));
}

/** @param {(error: unknown) => void} onError */
export function offerDownload(onError) {
  button.onclick = () => download().catch(onError);
}

async function download() {
  if (!head) return;
  const vars = head.variables;
  /** @param {Row} row */
  const binding = (row) =>
    Object.fromEntries(vars.map((name, column) => [name, row[column]]).filter(([, own]) => own));
  const results =
    head.answer === "boolean"
      ? { head: {}, boolean: rows.length > 0 }
      : { head: { vars }, results: { bindings: rows.map(binding) } };
  const name = `answer${isComplete ? "" : ".partial"}.${format.value}`;
  const href = URL.createObjectURL(await convert(results, format.value));
  Object.assign(make("a", ""), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * Shares the width among the columns, by how long their first values are.
 * @param {string[]} variables
 * @param {Row[]} sample
 * @param {Record<string, string>} prefixes
 */
function share(variables, sample, prefixes) {
  const needs = variables.map((name, column) => {
    const lengths = sample.map(
      ({ [column]: term }) => (term && show(term, prefixes).textContent?.length) ?? 0,
    );
    return 3 + Math.min(Math.max(name.length + 1, ...lengths), 50);
  });
  const total = needs.reduce((sum, need) => sum + need, 0);
  const headings = [...panel.querySelectorAll("th")].slice(1);
  headings.forEach((heading, column) => (heading.style.width = `${(100 * needs[column]) / total}%`));
}

function draw() {
  if (!head) return;
  const { prefixes, variables } = head;
  const first = Math.min(Math.max(Math.floor(panel.scrollTop / ROW_HEIGHT) - SPARE_ROWS, 0), rows.length);
  const end = Math.min(first + Math.ceil(panel.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS, rows.length);
  if (drawn !== `${first} ${end}`) {
    drawn = `${first} ${end}`;
    if (first === 0) share(variables, rows.slice(0, end), prefixes);
    const lines = rows.slice(first, end).map((row, n) => {
      const cells = row.map((term) => make("td", "", term ? show(term, prefixes) : ""));
      const line = make("tr", "", make("td", "count", (first + n + 1).toLocaleString("en")), ...cells);
      line.ariaRowIndex = String(first + n + 2);
      return line;
    });
    const gaps = [0, 1].map(() =>
      make("tr", "gap", Object.assign(make("td", ""), { colSpan: variables.length + 1 })),
    );
    body.replaceChildren(gaps[0], ...lines, gaps[1]);
  }
  body.rows[0].style.height = `${first * ROW_HEIGHT}px`;
  body.rows[body.rows.length - 1].style.height = `${(rows.length - end) * ROW_HEIGHT}px`;
}

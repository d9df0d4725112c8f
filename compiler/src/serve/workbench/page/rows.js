// The table of rows, of which only those in sight are elements.

/** @import { Head } from "./api.js" */
/** @import { Session } from "./session.js" */
import { find, make, reconcile, throttled } from "../../../views/dom.js";
import { show as showTerm } from "./terms.js";

/** As in the style sheet. */
const [ROW_HEIGHT, PADDING, COUNT_WIDTH] = [28, 18, 64];
const SPARE_ROWS = 20;
/** A column whose values are wider than this, in pixels, is cut to it if the table would have to scroll. */
const SHORT = 220;

const panel = find("rows", HTMLDivElement);
const redraw = throttled(16, draw);
const ruler = document.createElement("canvas").getContext("2d");

/** @type {{ session: Session, head: Head, body: HTMLElement, gaps: HTMLElement[], widths: number[] } | undefined} */
let table;
/** @type {Map<number, HTMLElement>} The rows that are elements, by their numbers. */
let lines = new Map();
/** @type {number | undefined} */
let chosen;
/** @type {(number: number, scrolls: boolean) => void} */
let listener = () => {};

panel.addEventListener("scroll", redraw, { passive: true });
new ResizeObserver(redraw).observe(panel);
panel.addEventListener("keydown", (event) => {
  const move = { ArrowDown: 1, ArrowUp: -1, Enter: 0 }[event.key];
  if (move === undefined || event.target !== panel || event.ctrlKey || event.metaKey) return;
  const last = (table?.session.sources.length ?? 0) - 1;
  if (last < 0) return;
  event.preventDefault();
  const next = Math.min(
    Math.max(chosen === undefined ? Math.floor(panel.scrollTop / ROW_HEIGHT) : chosen + move, 0),
    last,
  );
  const top = next * ROW_HEIGHT;
  panel.scrollTop = Math.min(Math.max(panel.scrollTop, top + 2 * ROW_HEIGHT - panel.clientHeight), top);
  choose(next, move === 0);
});

/** @param {(number: number, scrolls: boolean) => void} next is told of a row that is chosen */
export function onChoice(next) {
  listener = next;
}

export function unchoose() {
  chosen = undefined;
  redraw();
}

/**
 * @param {Session | undefined} session
 * @param {boolean} isOld
 */
export function show(session, isOld) {
  const head = session?.head;
  panel.classList.toggle("old", isOld);
  if (table?.session === session && table) return redraw();
  [table, lines, chosen] = [undefined, new Map(), undefined];
  panel.replaceChildren();
  if (!session || !head) return;
  if (head.answer === "boolean") {
    const isKnown = session.isComplete || session.rows.length > 0;
    if (!session.isRunning)
      panel.append(make("p", "verdict", isKnown ? String(session.rows.length > 0) : "not known"));
    return;
  }
  const gaps = [0, 1].map(() =>
    make("tr", "gap", Object.assign(make("td", ""), { colSpan: head.variables.length + 1 })),
  );
  table = {
    session,
    head,
    body: make("tbody", ""),
    gaps,
    widths: head.variables.map((name) => widthOf(`?${name}`)),
  };
  const headings = [make("th", "count", "#"), ...head.variables.map((name) => make("th", "", `?${name}`))];
  panel.append(make("table", "", make("thead", "", make("tr", "", ...headings)), table.body));
  redraw();
}

/**
 * @param {number} number
 * @param {boolean} scrolls
 */
function choose(number, scrolls) {
  listener(number, scrolls);
  chosen = number;
  draw();
}

function draw() {
  if (!table) return;
  const { session, body, gaps } = table;
  const count = session.rows.length;
  const first = Math.min(Math.max(Math.floor(panel.scrollTop / ROW_HEIGHT) - SPARE_ROWS, 0), count);
  const end = Math.min(first + Math.ceil(panel.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS, count);
  const numbers = Array.from({ length: end - first }, (_, n) => first + n);
  const current = table;
  lines = new Map(numbers.map((number) => [number, lines.get(number) ?? line(number, current)]));
  for (const [number, own] of lines) own.classList.toggle("chosen", number === chosen);
  reconcile(body, [gaps[0], ...lines.values(), gaps[1]]);
  gaps[0].style.height = `${first * ROW_HEIGHT}px`;
  gaps[1].style.height = `${(count - end) * ROW_HEIGHT}px`;
  fit(table.widths);
}

/**
 * @param {number} number
 * @param {NonNullable<typeof table>} table whose widths grow to hold the row
 * @returns {HTMLElement}
 */
function line(number, { session, head, widths }) {
  const cells = session.rows[number].map((term) => make("td", "", term ? showTerm(term, head.prefixes) : ""));
  cells.forEach(
    (cell, column) => (widths[column] = Math.max(widths[column], widthOf(cell.textContent ?? ""))),
  );
  const row = make("tr", "", make("td", "count", (number + 1).toLocaleString("en")), ...cells);
  row.ariaRowIndex = String(number + 2);
  if (number < session.sources.length) {
    row.className = "sourced";
    row.onclick = ({ target }) => {
      const isMeant = !(target instanceof HTMLAnchorElement) && getSelection()?.isCollapsed;
      if (isMeant) choose(number, true);
    };
  }
  return row;
}

/**
 * Short columns get the width that they need, and long ones share the rest.
 * @param {number[]} widths
 */
function fit(widths) {
  const headings = [...panel.querySelectorAll("th")].slice(1);
  headings.forEach((own, column) => (own.style.width = widths[column] <= SHORT ? `${widths[column]}px` : ""));
  const least = widths.reduce((sum, width) => sum + Math.min(width, SHORT), COUNT_WIDTH);
  panel.querySelector("table")?.style.setProperty("min-width", `${least}px`);
}

/**
 * @param {string} text
 * @returns {number}
 */
function widthOf(text) {
  if (!ruler) return SHORT;
  ruler.font = "500 14px system-ui, sans-serif";
  return Math.ceil(ruler.measureText(text.slice(0, 100)).width) + PADDING;
}

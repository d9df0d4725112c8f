// The plan: a line for each operator, with what was expected of it and what was measured, and how it was chosen.

import { make } from "./dom.js";

/**
 * @typedef {{ rows: number, lookups: number, ms?: number }} Figures
 * @typedef {{ operator: string, detail?: string, estimate?: Figures, learned?: boolean, measured?: Figures,
 *   steps?: { step: string, lookups: number }[], children: Operator[] }} Operator
 * @typedef {{ root: Operator, notes: [string, string][], search: [string, string][] }} Plan
 *   `notes` and `search` are headings with their texts.
 * @typedef {{ item: Operator, depth: number, own: number }} Line `own` are the lookups that no line below it has made.
 */

const MAX_LINES = 2_000;
const MAX_INDENT = 24;

/**
 * @param {HTMLElement} host
 * @param {Plan | undefined} plan
 */
export function showPlan(host, plan) {
  if (!plan) {
    host.replaceChildren(make("p", "hint", "A query without errors has its plan here."));
    return;
  }
  const all = planLines(plan.root);
  const total = plan.root.measured?.lookups;
  const most = all.reduce((best, next) => (next.own > best.own ? next : best));
  const body = make("tbody", "", ...all.slice(0, MAX_LINES).map((own) => planRow(own, total, own === most)));
  if (all.length > MAX_LINES)
    body.append(
      make("tr", "", make("td", "faint", "The rest is left out; the text of ldqlc explain has all.")),
    );
  const names = ["rows", "lookups", ...(total === undefined ? [] : ["its own", "ms"])];
  const kinds = [
    total !== undefined && "measured",
    all.some(({ item }) => item.learned) && "learned (≈)",
    all.some(({ item }) => item.estimate && !item.learned) && "estimated (~)",
  ].filter(Boolean);
  const caption = make("th", "", kinds.length ? `operator; figures as ${kinds.join(", ")}` : "operator");
  const head = make("thead", "", make("tr", "", caption, ...names.map((name) => make("th", "figure", name))));
  const notes = plan.notes.flatMap(([heading, note]) => [make("dt", "", heading), make("dd", "", note)]);
  const wasOpen = [...host.querySelectorAll("details")].map(({ open }) => open);
  const search = plan.search.map(([heading, text], n) =>
    Object.assign(
      make("details", "", make("summary", "", heading), scrolling(make("pre", "", text), heading)),
      { open: wasOpen[n] ?? false },
    ),
  );
  host.classList.add("plan");
  host.replaceChildren(
    scrolling(make("div", "", make("table", "", head, body)), "Operators"),
    make("dl", "", ...notes),
    ...search,
  );
}

/**
 * Lets the keyboard scroll an element.
 * @param {HTMLElement} element
 * @param {string} name
 * @returns {HTMLElement}
 */
function scrolling(element, name) {
  return Object.assign(element, { className: "scrolling", tabIndex: 0, role: "region", ariaLabel: name });
}

/**
 * The operators from top to bottom, with the steps of each path below it.
 * @param {Operator} root
 * @returns {Line[]}
 */
function planLines(root) {
  /** @type {Line[]} */
  const lines = [];
  /** @type {{ item: Operator, depth: number, owner?: Line }[]} */
  const rest = [{ item: root, depth: 0 }];
  for (let next = rest.pop(); next; next = rest.pop()) {
    const { item, depth, owner } = next;
    const line = { item, depth, own: item.measured?.lookups ?? 0 };
    lines.push(line);
    if (owner) owner.own = Math.max(owner.own - line.own, 0);
    const steps = (item.steps ?? []).map(({ step, lookups }) => {
      return { operator: "step", detail: step, measured: { rows: NaN, lookups }, children: [] };
    });
    const below = [...steps, ...item.children].reverse();
    for (const child of below)
      rest.push({ item: child, depth: depth + 1, owner: item.measured ? line : owner });
  }
  return lines;
}

/**
 * @param {Line} line
 * @param {number | undefined} total the lookups of the run, if there was one
 * @param {boolean} hasMost
 * @returns {HTMLElement}
 */
function planRow({ item, depth, own }, total, hasMost) {
  const { operator, detail = "", estimate, measured, learned } = item;
  const label = make(
    "div",
    "",
    make("strong", operator.split(" ").at(-1) ?? "", operator),
    " ",
    make("code", "", detail),
  );
  label.style.marginLeft = `${0.9 * Math.min(depth, MAX_INDENT)}rem`;
  if (hasMost && own > 0) label.append(" ", make("mark", "", "most lookups"));
  const sign = learned ? "≈" : "~";
  const cells = [
    figure(measured?.rows, estimate?.rows, sign),
    figure(measured?.lookups, estimate?.lookups, sign),
  ];
  if (total !== undefined) {
    const share = own ? `(${Math.round((100 * own) / total) || "<1"}%)` : "";
    const cell = make(
      "td",
      "figure share",
      own ? own.toLocaleString("en") : "",
      make("span", "faint", ` ${share}`),
    );
    cell.style.backgroundSize = `${own && (100 * own) / total}% 3px`;
    cells.push(cell, figure(measured?.ms, undefined, sign));
  }
  return make("tr", "", make("td", "", label), ...cells);
}

/**
 * @param {number | undefined} measured
 * @param {number | undefined} estimate
 * @param {string} sign
 * @returns {HTMLElement}
 */
function figure(measured, estimate, sign) {
  const rounded = (/** @type {number} */ own) =>
    own < 1e6 ? Math.round(own).toLocaleString("en") : own.toExponential(0);
  const guess = estimate === undefined ? "" : ` ${sign}${rounded(estimate)}`;
  return make(
    "td",
    "figure",
    Number.isFinite(measured) ? (measured?.toLocaleString("en") ?? "") : "",
    make("span", "faint", guess),
  );
}

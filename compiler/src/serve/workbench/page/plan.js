// The plan: a line for each operator, with what was expected of it and what was measured.

/** @import { Operator, Plan } from "./api.js" */
import { find, make } from "./dom.js";

const MAX_LINES = 2_000;

const panel = find("plan", HTMLDivElement);

/** @param {Plan | undefined} plan */
export function show(plan) {
  if (!plan) {
    panel.replaceChildren(make("p", "hint", "A query without errors has its plan here."));
    return;
  }
  const isMeasured = plan.root.measured !== undefined;
  const body = make("tbody", "");
  const rest = [{ operator: plan.root, depth: 0 }];
  for (let next = rest.pop(); next && body.childElementCount < MAX_LINES; next = rest.pop()) {
    const { operator, depth } = next;
    body.append(line(operator, depth, isMeasured));
    rest.push(...operator.children.map((child) => ({ operator: child, depth: depth + 1 })).reverse());
  }
  if (rest.length)
    body.append(make("tr", "", make("td", "faint", "The rest is left out; ldqlc explain shows all.")));
  const headings = ["rows", "lookups", ...(isMeasured ? ["ms"] : [])].map((name) =>
    make("th", "figure", name),
  );
  const caption = isMeasured
    ? "operator; figures as measured, and as estimated (~)"
    : "operator; figures as estimated (~)";
  const notes = plan.notes.flatMap(([heading, note]) => [make("dt", "", heading), make("dd", "", note)]);
  panel.replaceChildren(
    make("table", "", make("thead", "", make("tr", "", make("th", "", caption), ...headings)), body),
    make("dl", "", ...notes),
  );
}

/**
 * @param {Operator} operator
 * @param {number} depth
 * @param {boolean} hasTime
 * @returns {HTMLElement}
 */
function line({ operator, detail = "", estimate, measured }, depth, hasTime) {
  const label = make(
    "td",
    "",
    make("strong", operator.split(" ").at(-1) ?? "", operator),
    " ",
    make("code", "", detail),
  );
  label.style.paddingLeft = `${0.9 + 1.1 * Math.min(depth, 20)}rem`;
  const cells = [figure(measured?.rows, estimate?.rows), figure(measured?.lookups, estimate?.lookups)];
  return make("tr", "", label, ...cells, ...(hasTime ? [figure(measured?.ms, undefined)] : []));
}

/**
 * @param {number | undefined} measured
 * @param {number | undefined} estimate
 * @returns {HTMLElement}
 */
function figure(measured, estimate) {
  const guess =
    estimate === undefined
      ? ""
      : ` ~${estimate < 1e6 ? Math.round(estimate).toLocaleString("en") : estimate.toExponential(0)}`;
  return make("td", "figure", measured?.toLocaleString("en") ?? "", make("span", "faint", guess));
}

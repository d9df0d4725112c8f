// Colours the text of a query, and underlines the places of its errors and warnings.

/** @import { Diagnostic } from "./api.js" */
import { make } from "../../../views/dom.js";

/** A longer text is shown without colours, so that typing stays quick. */
const MAX_COLOURED = 50_000;

const TOKENS = new RegExp(
  Object.entries({
    comment: /#.*/,
    string: /"""[^]*?"""|'''[^]*?'''|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'/,
    iri: /<[^<>"{}|^`\s]*>|(?:\p{L}[\p{L}\d_.-]{0,80})?:[\p{L}\d_%-]*/u,
    variable: /[?$][\p{L}\d_]+/u,
    number: /\d+(?:\.\d+)?/,
    navigation: /(?:FOLLOW|MATCH|QUADS|SERVICE|SEED|PATH|PARAMETER|LINK|SELF)\b/,
    keyword: /\p{L}[\p{L}\d_]*/u,
  })
    .map(([kind, pattern]) => `(?<${kind}>${pattern.source})`)
    .join("|"),
  "giu",
);

/**
 * @param {string} text
 * @param {Diagnostic[]} diagnostics
 * @returns {DocumentFragment} an element for each line
 */
export function highlight(text, diagnostics) {
  // The space is a place for an error at the very end, and gives a last empty line its height.
  const shown = `${text} `;
  /** @type {string[]} */
  const classes = Array(shown.length).fill("");
  for (const token of text.length <= MAX_COLOURED ? text.matchAll(TOKENS) : []) {
    const kind = Object.entries(token.groups ?? {}).find(([, own]) => own !== undefined)?.[0] ?? "";
    classes.fill(kind, token.index, token.index + token[0].length);
  }
  for (const { level, places } of diagnostics) {
    for (const { start, end } of places) {
      for (let at = start; at < Math.min(Math.max(end, start + 1), shown.length); at++)
        classes[at] += ` at-${level}`;
    }
  }
  const painted = document.createDocumentFragment();
  let line = painted.appendChild(make("span", "line"));
  for (let start = 0, end = 1; start < shown.length; end++) {
    const endsLine = shown[end - 1] === "\n";
    if (classes[end] === classes[start] && !endsLine) continue;
    line.append(make("span", classes[start].trim(), shown.slice(start, end)));
    if (endsLine) line = painted.appendChild(make("span", "line"));
    start = end;
  }
  return painted;
}

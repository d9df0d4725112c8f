// Keeps the query in the page's URL. It stands in the fragment, which no server sees.

/** @import { Question } from "./api.js" */
import { form } from "./api.js";

/** @param {Question} question */
export function store(question) {
  history.replaceState(null, "", `#${form(question)}`);
}

/** @returns {Question | undefined} */
export function load() {
  const fields = new URLSearchParams(location.hash.slice(1) || location.search);
  const query = fields.get("query");
  /** @type {[string, string][]} */
  const values = [...fields].flatMap(([name, value]) =>
    name.startsWith("$") ? [[name.slice(1), value]] : [],
  );
  return query === null
    ? undefined
    : { query, language: fields.get("from") ?? "", seeds: fields.getAll("seed"), values };
}

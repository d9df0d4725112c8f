// A field for each parameter of the query. What is typed stays, also while the query has an error.

/** @import { Parameter } from "./api.js" */
import { find, make } from "../../../views/dom.js";

const bar = find("parameters", HTMLElement);

/** @type {Map<string, string>} */
let typed = new Map();
/** @type {Parameter[]} */
let declared = [];

/** @param {() => void} listener */
export function onChange(listener) {
  bar.addEventListener("input", listener);
}

/** @param {[string, string][]} values those of a query that is being loaded */
export function load(values) {
  typed = new Map(values);
  declared = [];
  show(values.map(([name]) => ({ name, kind: "", default: null })));
}

/** @param {Parameter[]} parameters */
export function show(parameters) {
  bar.hidden = parameters.length === 0;
  if (parameters.length && JSON.stringify(parameters) === JSON.stringify(declared)) return;
  declared = parameters;
  bar.replaceChildren(...parameters.map(field));
}

/**
 * An empty field gives no value, so that the default counts.
 * @returns {[string, string][]}
 */
export function values() {
  return [...typed].filter(([name, value]) => value !== "" && declared.some((own) => own.name === name));
}

/**
 * @param {Parameter} parameter
 * @returns {HTMLElement}
 */
function field({ name, kind, default: usual }) {
  const input = make("input", "");
  Object.assign(input, {
    value: typed.get(name) ?? "",
    placeholder: usual ?? kind,
    title: kind,
    spellcheck: false,
  });
  input.oninput = () => typed.set(name, input.value);
  return make("label", "wide", `?${name} `, input);
}

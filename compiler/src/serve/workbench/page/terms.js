// Shows RDF terms.

/** @import { Term } from "./api.js" */
import { link, make } from "../../../views/dom.js";

const XSD = "http://www.w3.org/2001/XMLSchema#";
/** A cell shows one line; its tooltip and a download have more. */
const MAX_SHOWN = 2_000;

/**
 * @param {Term} term
 * @param {Record<string, string>} prefixes
 * @returns {HTMLElement}
 */
export function show(term, prefixes) {
  const value = term.value.slice(0, MAX_SHOWN);
  const element = {
    uri: () => link(term.value, shorten(value, prefixes)),
    bnode: () => make("span", "faint", `_:${value}`),
    literal: () =>
      make("span", "", make("bdi", "", value || '""'), make("span", "faint", suffix(term, prefixes))),
  }[term.type]();
  element.title = term.datatype ? `${value}\n${term.datatype}` : value;
  return element;
}

/**
 * @param {Term} literal
 * @param {Record<string, string>} prefixes
 * @returns {string}
 */
function suffix({ datatype, "xml:lang": language }, prefixes) {
  if (language) return ` @${language}`;
  return datatype && !datatype.startsWith(XSD) ? ` ^^${shorten(datatype, prefixes)}` : "";
}

/**
 * @param {string} iri
 * @param {Record<string, string>} prefixes
 * @returns {string}
 */
function shorten(iri, prefixes) {
  const names = Object.entries(prefixes).filter(([, namespace]) => iri.startsWith(namespace));
  const spellings = names.map(([name, namespace]) => `${name}:${iri.slice(namespace.length)}`);
  return spellings.reduce((best, next) => (next.length < best.length ? next : best), iri);
}

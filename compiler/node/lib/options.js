// The options of a run, which become the flags of `ldqlc run`.

/** @import * as RDF from "@rdfjs/types" */
/** @import { NativePlan } from "./native.js" */

/**
 * Each but the last two is the flag of `ldqlc run` with the same name. Times are in seconds.
 * @typedef {object} RunOptions
 * @property {string | URL | RDF.NamedNode | (string | URL | RDF.NamedNode)[]} [seeds]
 * @property {Record<string, string | number | bigint | boolean | Date | URL | RDF.Term | undefined>} [params]
 * @property {boolean} [sources]
 * @property {string | string[]} [web]
 * @property {string} [record]
 * @property {string} [cache]
 * @property {number | string} [cacheFor]
 * @property {number | string} [maxCacheSize]
 * @property {Record<string, Record<string, string>>} [headers] For each origin, its header fields.
 * @property {string} [as]
 * @property {string | string[]} [identifyTo]
 * @property {boolean} [ignoreDenied]
 * @property {string} [proxy]
 * @property {boolean} [allowPrivate]
 * @property {boolean} [robots]
 * @property {number | string | string[]} [rate] A number is one of requests a second.
 * @property {string} [contact]
 * @property {number} [perHost]
 * @property {number} [concurrency]
 * @property {number} [maxLookups]
 * @property {number} [timeout]
 * @property {number} [lookupTimeout]
 * @property {number | string} [maxDocumentSize]
 * @property {number | string} [maxMemory]
 * @property {boolean} [strict]
 * @property {(url: string, init: RequestInit) => Promise<Response>} [fetch] Sends every request of the run.
 * @property {AbortSignal} [signal] Ends the run, which then throws the signal's reason.
 */

const XSD = "http://www.w3.org/2001/XMLSchema#";
/** @type {Record<string, string>} */
const FLAGS = { seeds: "seed", params: "param", headers: "header" };
/** @type {Record<string, string>} */
const UNITS = { cacheFor: "s", rate: "/s" };

/**
 * @param {Omit<RunOptions, "fetch" | "signal">} options
 * @param {NativePlan} plan
 * @returns {string[]}
 */
export function flags({ params = {}, headers = {}, ...rest }, plan) {
  const given = Object.entries(params).filter(([, value]) => value !== undefined);
  const lists = {
    params: given.map(([name, value]) => `${name}=${spelled(value, plan.kind(name))}`),
    headers: Object.entries(headers).flatMap(([origin, fields]) =>
      Object.entries(fields).map(([name, value]) => `${origin} ${name}: ${value}`),
    ),
  };
  return Object.entries({ ...rest, ...lists }).flatMap(([name, value]) => {
    const flag = `--${FLAGS[name] ?? name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    if (value === true) return flag;
    if (value === undefined || value === false) return [];
    if (typeof value === "number") return `${flag}=${value}${UNITS[name] ?? ""}`;
    return [value].flat().map((own) => `${flag}=${spelled(own, null)}`);
  });
}

/**
 * @param {unknown} value
 * @param {string | null} kind that of a parameter: `IRI`, a datatype or a language tag
 * @returns {string} the bare text of a term
 */
function spelled(value, kind) {
  if (value instanceof Date)
    return kind === `<${XSD}date>` ? value.toISOString().split("T")[0] : value.toISOString();
  if (value instanceof Object && "termType" in value) {
    const term = /** @type {RDF.Term} */ (value);
    if (kind && !fits(term, kind)) throw new TypeError(`${JSON.stringify(term)} is not of the kind ${kind}`);
    return term.value;
  }
  if (typeof value === "number" && Number.isFinite(value))
    return value.toLocaleString("en", { useGrouping: false, maximumSignificantDigits: 21 });
  if (typeof value === "number") return String(value).replace("Infinity", "INF");
  if (value instanceof URL || ["string", "boolean", "bigint"].includes(typeof value)) return String(value);
  throw new TypeError(`${JSON.stringify(value) ?? typeof value} is no term`);
}

/**
 * Whether a parameter keeps what the text of a term does not say: that it is an IRI, or its language.
 * @param {RDF.Term} term
 * @param {string} kind
 */
function fits(term, kind) {
  if (term.termType !== "Literal") return term.termType === "NamedNode" && kind === "IRI";
  return kind !== "IRI" && (!term.language || kind === `@${term.language.toLowerCase()}`);
}

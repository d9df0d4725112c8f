// The documents of a run, each with the one that led to it.

/** @import { Lookup } from "./api.js" */

/**
 * @typedef {"read" | "damaged" | "redirect" | "dead" | "failed" | "denied"} Status
 * @typedef {{ lookup: Lookup, status: Status, parent: Visit | undefined, depth: number, step: string,
 *   origin: string, folder: string, number: number }} Visit
 */

export class Traversal {
  /** @type {Visit[]} Each comes after its parent. */
  visits = [];
  /** @type {Map<Status, number>} */
  counts = new Map();
  /** @type {Map<string, Visit>} */
  #byUrl = new Map();
  /** @type {Map<string, Visit>} Each redirect, by its target. */
  #redirects = new Map();

  /** @param {Lookup} lookup */
  add(lookup) {
    const redirect = this.#redirects.get(lookup.url);
    // A subquery can read many documents, and then the first to mention an IRI says more than its context does.
    const [context, mention] = [this.#documentOf(lookup.from), this.#documentOf(lookup["mentioned-in"])];
    const parent = redirect ?? (lookup.link ? (context ?? mention) : (mention ?? context));
    const status = /** @type {Status} */ (lookup.denied ? "denied" : lookup.status);
    const [, origin = "", path = ""] = /^([^:]*:(?:\/\/[^/]*)?)([^?]*)/.exec(lookup.url) ?? [];
    const visit = {
      lookup,
      status,
      parent,
      depth: parent ? parent.depth + 1 : 0,
      step: redirect ? "redirect" : (lookup.link ?? lookup.variable ?? (parent ? "mentioned" : "seed")),
      origin,
      folder: origin + path.slice(0, path.lastIndexOf("/", path.length - 2) + 1),
      number: this.visits.length,
    };
    this.visits.push(visit);
    this.counts.set(status, (this.counts.get(status) ?? 0) + 1);
    this.#byUrl.set(lookup.url, visit);
    if (lookup.target) this.#redirects.set(lookup.target, visit);
  }

  /**
   * The document that an IRI led to, after its redirects.
   * @param {string | undefined} iri
   * @returns {Visit | undefined}
   */
  #documentOf(iri) {
    if (iri === undefined) return undefined;
    const url = iri.split("#")[0];
    let visit = this.#byUrl.get(url) ?? (URL.canParse(url) ? this.#byUrl.get(new URL(url).href) : undefined);
    for (let hops = 0; visit?.lookup.target && hops < 20; hops++)
      visit = this.#byUrl.get(visit.lookup.target) ?? visit;
    return visit;
  }
}

/**
 * @param {string} url
 * @returns {string}
 */
export function withoutScheme(url) {
  return url.replace(/^https?:\/\//, "");
}

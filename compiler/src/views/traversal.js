// The documents of a run, each with the one that led to it. Where that is not known, a document has none.

/**
 * @typedef {{ url: string, status: string, detail: string, ms: number, from?: string, link?: string, variable?: string,
 *   path?: string, denied?: boolean, "given-by"?: string, "mentioned-in"?: string, target?: string,
 *   alternate?: string, translated?: boolean }} Lookup
 * @typedef {"pending" | "read" | "damaged" | "redirect" | "dead" | "failed" | "denied" | "unread"} Status
 * @typedef {{ step: string, lead: string, code?: string, tail?: string }} Reason
 *   The word on a node, and the sentence before the document's name in a way.
 * @typedef {{ lookup: Lookup, status: Status, parent: Visit | undefined, reason: Reason, origin: string,
 *   folder: string, text: string, number: number }} Visit
 */

const MAX_REDIRECTS = 20;

export class Traversal {
  /** @type {Visit[]} Each comes after its parent. */
  visits = [];
  /** @type {Map<string, Visit>} */
  #byUrl = new Map();
  /** @type {Map<string, Visit>} Each redirect by its target, and each page by its alternate. */
  #forerunners = new Map();

  /** @param {Lookup} lookup one that is sent, or that has its answer */
  add(lookup) {
    const known = this.#byUrl.get(lookup.url);
    const status = /** @type {Status} */ (lookup.denied ? "denied" : lookup.status);
    const visit = known?.status === "pending" ? known : this.#visit(lookup, known);
    Object.assign(visit, { lookup, status, text: searchable(`${lookup.url} ${lookup.detail}`) });
    const next = lookup.target ?? lookup.alternate;
    if (next) this.#forerunners.set(next, visit);
  }

  /**
   * @param {string} url
   * @returns {Visit | undefined}
   */
  at(url) {
    return this.#byUrl.get(url);
  }

  /**
   * The documents whose URL or outcome has all words of a text, in any case and any escaping.
   * @param {string} text
   * @returns {Visit[]}
   */
  search(text) {
    const bare = (/** @type {string} */ word) => word.replace(/^(<|…|\.\.\.)+|>$/g, "").split("#")[0];
    const words = text.split(/\s+/).map((word) => searchable(withoutScheme(bare(word))));
    return this.visits.filter((visit) => words.every((word) => visit.text.includes(word)));
  }

  /**
   * @param {Lookup} lookup
   * @param {Visit | undefined} earlier one of the same URL, as an endpoint has for each batch
   * @returns {Visit}
   */
  #visit(lookup, earlier) {
    const forerunner = this.#forerunners.get(lookup.url);
    const parent = earlier
      ? earlier.parent
      : (forerunner ?? this.#documentOf(lookup.from ?? lookup["given-by"]));
    const [, origin = "", path = ""] = /^([^:]*:(?:\/\/[^/]*)?)([^?]*)/.exec(lookup.url) ?? [];
    /** @type {Visit} */
    const visit = {
      lookup,
      status: "pending",
      parent,
      reason: earlier?.reason ?? reasonFor(lookup, parent, forerunner),
      origin,
      folder: origin + path.slice(0, path.lastIndexOf("/", path.length - 2) + 1),
      text: "",
      number: this.visits.length,
    };
    this.visits.push(visit);
    if (!earlier) this.#byUrl.set(lookup.url, visit);
    return visit;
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
    for (let hops = 0; visit?.lookup.target && hops < MAX_REDIRECTS; hops++)
      visit = this.#byUrl.get(visit.lookup.target) ?? visit;
    return visit;
  }
}

/**
 * @param {Lookup} lookup
 * @param {Visit | undefined} parent
 * @param {Visit | undefined} forerunner
 * @returns {Reason}
 */
function reasonFor({ link, path, variable, from, translated, "mentioned-in": mention }, parent, forerunner) {
  if (forerunner?.lookup.target) return { step: "redirect", lead: "It redirects to" };
  if (forerunner) return { step: "alternate", lead: "It has its RDF in" };
  if (link && parent) {
    const tail = path ? `, in the path ${path}, leads to` : " leads to";
    return { step: path ?? link, lead: "Its link ", code: link, tail };
  }
  if (path)
    return { step: path, lead: `${parent ? "From there, the" : "The"} path `, code: path, tail: " leads to" };
  // The variables of a translation are not the user's.
  if (variable && translated)
    return { step: "value", lead: parent ? "It names a resource of the query, in" : "The query needs" };
  if (variable && parent) return { step: variable, lead: "It gives ", code: variable, tail: " a value in" };
  if (variable) return { step: variable, lead: "A value of ", code: variable, tail: " is in" };
  if (from) return { step: "subquery", lead: `A step from ${parent ? "there" : from} leads to` };
  if (mention) return { step: "asked for", lead: "The query asks for" };
  return { step: "seed", lead: "The run starts at" };
}

/**
 * @param {string} text
 * @returns {string}
 */
function searchable(text) {
  const decoded = (/** @type {string} */ escapes) =>
    new TextDecoder().decode(Uint8Array.from(escapes.slice(1).split("%"), (hex) => parseInt(hex, 16)));
  return text
    .replace(/(%[0-9a-f]{2})+/gi, decoded)
    .normalize("NFC")
    .toLowerCase();
}

/**
 * The way from a seed to a document.
 * @param {Visit} last
 * @returns {Visit[]}
 */
export function wayTo(last) {
  const visits = [last];
  for (let visit = last.parent; visit; visit = visit.parent) visits.push(visit);
  return visits.reverse();
}

/**
 * @param {Status} status
 * @returns {string}
 */
export function statusName(status) {
  return status === "pending" ? "under way" : status;
}

/**
 * @param {string} url
 * @returns {string}
 */
export function withoutScheme(url) {
  return url.replace(/^https?:\/\//, "");
}

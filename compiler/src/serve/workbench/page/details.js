// What is chosen in the picture: why a document was read, or the documents of a group.

/** @import { Visit } from "./traversal.js" */
import { counted, find, link, make } from "./dom.js";
import { withoutScheme } from "./traversal.js";

const MAX_LISTED = 100;
const MAX_STEPS = 30;

const panel = find("details", HTMLDivElement);

/** @type {{ explained?: Visit, listed?: Visit }} */
let choice = {};
let listener = () => {};

/** @param {() => void} next */
export function onChoice(next) {
  listener = next;
}

/** @returns {Visit[]} the way from a seed to the chosen document */
export function trail() {
  const visits = [];
  for (let visit = choice.explained; visit; visit = visit.parent) visits.push(visit);
  return visits.reverse();
}

/** @returns {Visit | undefined} a member of the chosen group */
export function listed() {
  return choice.listed;
}

export function close() {
  choice = {};
  panel.hidden = true;
  listener();
}

/** @param {Visit} visit */
export function explain(visit) {
  choice = { explained: visit };
  const { url, detail, ms } = visit.lookup;
  const all = trail();
  const steps = make(
    "ol",
    "",
    ...all.slice(-MAX_STEPS).map((own) => make("li", "", reason(own), " ", chooser(own))),
  );
  steps.start = Math.max(all.length - MAX_STEPS, 0) + 1;
  open(link(url, url), make("p", `outcome ${visit.status}`, `${detail}, in ${ms} ms`), steps);
}

/**
 * @param {string} name
 * @param {Visit[]} members
 */
export function list(name, members) {
  choice = { listed: members[0] };
  const search = Object.assign(make("input", ""), {
    type: "search",
    placeholder: "Find a document",
    ariaLabel: "Find a document",
  });
  const entries = make("ul", "");
  search.oninput = () => {
    const found = members.filter(({ lookup }) => lookup.url.includes(search.value));
    entries.replaceChildren(...found.slice(0, MAX_LISTED).map((own) => make("li", "", chooser(own))));
    if (found.length > MAX_LISTED)
      entries.append(make("li", "faint", `and ${counted(found.length - MAX_LISTED, "other")}`));
  };
  search.dispatchEvent(new Event("input"));
  open(`${counted(members.length, "document")} in ${name}`, search, entries);
}

/**
 * @param {Node | string} title
 * @param {...Node} content
 */
function open(title, ...content) {
  const closer = Object.assign(make("button", "close", "×"), { ariaLabel: "Close", onclick: close });
  const hadFocus = panel.contains(document.activeElement);
  panel.replaceChildren(make("h3", "", make("span", "", title), closer), ...content);
  panel.hidden = false;
  panel.scrollTop = 0;
  if (hadFocus) closer.focus();
  listener();
}

/**
 * @param {Visit} visit
 * @returns {HTMLElement}
 */
function chooser(visit) {
  return Object.assign(make("button", "place", withoutScheme(visit.lookup.url)), {
    onclick: () => explain(visit),
  });
}

/**
 * @param {Visit} visit
 * @returns {Node}
 */
function reason({ step, parent, lookup }) {
  if (step === "redirect") return make("span", "", "It redirects to");
  if (lookup.link) return make("span", "", "Its link ", make("code", "iri", lookup.link), " leads to");
  if (lookup.variable)
    return make(
      "span",
      "",
      parent ? "It gives " : "The query gives ",
      make("code", "variable", lookup.variable),
      " a value in",
    );
  if (lookup["mentioned-in"]) return make("span", "", "It mentions an IRI that a subquery chose, in");
  return make("span", "", parent ? "From there, the query itself names" : "The run starts at");
}

// The field of seeds. Those that the page fills in belong to one query, and go when another takes its place.

import { find } from "../../../views/dom.js";

const field = find("seeds", HTMLInputElement);
const remark = find("seeds-remark", HTMLElement);

/** @type {string[]} Those that count while the field is empty. */
let ofServer = [];
/** @type {{ text: string, words: string[] } | undefined} What the page has filled in, and the words of its query. */
let filled;

field.addEventListener("input", () => {
  filled = undefined;
  explain();
});

/** @param {string[]} seeds */
export function setServers(seeds) {
  ofServer = seeds;
  explain();
}

/** Whether a run would get any. */
export function areGiven() {
  return values().length + ofServer.length > 0;
}

/**
 * Spaces, commas and semicolons part seeds, but not between `<` and `>`.
 * @returns {string[]}
 */
export function values() {
  const tokens = [...field.value.matchAll(/<([^>]*)>|[^\s<]+/g)];
  const seeds = tokens.flatMap(
    ([bare, bracketed]) => bracketed ?? bare.split(/[,;]+(?=[a-z]+:\/\/|$)|^[,;]+/i),
  );
  return seeds.filter(Boolean);
}

/**
 * @param {string[]} seeds
 * @param {string} query
 */
export function fill(seeds, query) {
  field.value = seeds.map((seed) => (/[,;\s]/.test(seed) ? `<${seed}>` : seed)).join(" ");
  filled = { text: field.value, words: wordsOf(query) };
  explain();
}

/** @param {string} query the editor's text, which is still the query of the seeds while it has half of its words */
export function follow(query) {
  if (!filled) return;
  const words = new Set(wordsOf(query));
  const kept = filled.words.filter((word) => words.has(word));
  field.value = 2 * kept.length >= filled.words.length ? filled.text : "";
  explain();
}

/**
 * @param {string} query
 * @returns {string[]} the distinct names and variables outside its prologue and its comments
 */
function wordsOf(query) {
  const body = query.replace(/^\s*(#|PREFIX\b|BASE\b).*$/gim, "");
  return [...new Set(body.match(/<[^\s<>]*>|[?$]\w+|\w*:\w+/g))];
}

function explain() {
  const seeds = values();
  const inForce = seeds.length ? seeds : ofServer;
  remark.hidden = seeds.length === 1 || inForce.length === 0;
  remark.textContent = `${seeds.length ? `${seeds.length} seeds` : "The server's seeds count"}: ${inForce.map((own) => `<${own}>`).join(" ")}`;
}

// The requests to the server, and the shapes of its replies.

/** @import { Plan } from "../../../views/plan.js" */
/** @import { Lookup } from "../../../views/traversal.js" */

/**
 * @typedef {{ query: string, language: string, seeds: string[], values: [string, string][] }} Question
 * @typedef {{ name: string, kind: string, default: string | null }} Parameter
 * @typedef {{ name: string, query: string[], language?: string, seed?: string }} Example
 * @typedef {{ language: string, languages: { name: string, help: string }[], examples: Example[],
 *   isRecorded: boolean, seeds: string[] }} Setup
 * @typedef {{ start: number, end: number, position: string, label: string }} Place
 * @typedef {{ level: "error" | "warning", message: string, help: string | null, places: Place[] }} Diagnostic
 * @typedef {{ language: string, diagnostics: Diagnostic[], ldql?: string | null, plan?: Plan,
 *   parameters?: Parameter[], seeds?: string[] }} Verdict `seeds` are those that the query has by itself.
 * @typedef {{ type: "uri" | "bnode" | "literal", value: string, datatype?: string, "xml:lang"?: string }} Term
 * @typedef {(Term | null)[]} Row
 * @typedef {{ answer: "solutions" | "boolean" | "triples", variables: string[], prefixes: Record<string, string>,
 *   id: string, holdsBack: string | null }} Head
 * @typedef {{ rows: number, documents: number, pending: number, failed: number, denied: number, damaged: number,
 *   complete: boolean }} Stats
 * @typedef {{ error: string | null, notes: string[], plan: Plan | null, isStopped: boolean }} End
 * @typedef {{ stats: Stats, ms: number, rows: Row[], sources: string[], lookups: Lookup[], end?: End }} Tick
 */

/** @returns {Promise<Setup>} */
export async function setup() {
  return (await ask("setup", {})).json();
}

/**
 * @param {Question} question
 * @param {AbortSignal} signal
 * @returns {Promise<Verdict>}
 */
export async function check(question, signal) {
  return (await ask("check", { method: "POST", body: form(question), signal })).json();
}

/**
 * The lines of a run. Only a run that came to its end has a tick with `end`.
 * @param {Question} question
 * @param {boolean} listsSources
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<{ head: Head } | Tick>}
 */
export async function* run(question, listsSources, signal) {
  const response = await ask(`run?sources=${listsSources}`, { method: "POST", body: form(question), signal });
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const lines = chunk.value.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    for (const line of lines) yield JSON.parse(line);
  }
}

/** @param {string} id that of a run, which then ends with its figures so far */
export async function stop(id) {
  await ask(`stop.${id}`, { method: "POST" });
}

/**
 * A part of a file. One that continues another starts with the last row of that.
 * @param {object} results in SPARQL's JSON form
 * @param {string} format
 * @param {{ continues: boolean, ends: boolean }} place
 * @returns {Promise<{ bytes: Blob, warning: string | null }>}
 */
export async function convert(results, format, { continues, ends }) {
  const route = `download.${format}?${continues ? "continues" : ""}&${ends ? "" : "open"}`;
  const response = await ask(route, { method: "POST", body: JSON.stringify(results) });
  return { bytes: await response.blob(), warning: response.headers.get("ldqlc-warning") };
}

/**
 * @param {unknown} error
 * @returns {string}
 */
export function describe(error) {
  if (error instanceof TypeError) return "The server cannot be reached.";
  return error instanceof Error ? error.message : String(error);
}

/**
 * @param {Question} question
 * @returns {URLSearchParams}
 */
export function form({ query, language, seeds, values }) {
  return new URLSearchParams([
    ["query", query],
    ["from", language],
    ...seeds.map((seed) => ["seed", seed]),
    ...values.map(([name, value]) => [`$${name}`, value]),
  ]);
}

/**
 * @param {string} route
 * @param {RequestInit} request
 * @returns {Promise<Response>}
 */
async function ask(route, request) {
  const response = await fetch(`workbench/${route}`, request);
  if (!response.ok) throw new Error((await response.text()).trim() || `HTTP ${response.status}`);
  return response;
}

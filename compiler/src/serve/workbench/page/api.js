// The requests to the server, and the shapes of its replies.

/**
 * @typedef {{ query: string, language: string, seeds: string[], values: [string, string][] }} Question
 * @typedef {{ name: string, kind: string, default: string | null }} Parameter
 * @typedef {{ name: string, query: string[], language?: string, seed?: string }} Example
 * @typedef {{ language: string, languages: { name: string, help: string }[], examples: Example[],
 *   isRecorded: boolean }} Setup
 * @typedef {{ start: number, end: number, position: string, label: string }} Place
 * @typedef {{ level: "error" | "warning", message: string, help: string | null, places: Place[] }} Diagnostic
 * @typedef {{ rows: number, lookups: number, ms?: number }} Figures
 * @typedef {{ operator: string, detail?: string, estimate?: Figures, measured?: Figures, children: Operator[] }} Operator
 * @typedef {{ root: Operator, notes: [string, string][] }} Plan
 * @typedef {{ language: string, diagnostics: Diagnostic[], ldql?: string | null, plan?: Plan,
 *   parameters?: Parameter[] }} Verdict
 * @typedef {{ type: "uri" | "bnode" | "literal", value: string, datatype?: string, "xml:lang"?: string }} Term
 * @typedef {(Term | null)[]} Row
 * @typedef {{ answer: "solutions" | "boolean" | "triples", variables: string[], prefixes: Record<string, string> }} Head
 * @typedef {{ url: string, status: string, detail: string, ms: number, from?: string, link?: string, variable?: string,
 *   denied?: boolean, "mentioned-in"?: string, target?: string }} Lookup
 * @typedef {{ rows: number, documents: number, pending: number, failed: number, denied: number, damaged: number,
 *   complete: boolean }} Stats
 * @typedef {{ error: string | null, notes: string[], plan: Plan | null }} End
 * @typedef {{ stats: Stats, ms: number, rows: Row[], lookups: Lookup[], end?: End }} Tick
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
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<{ head: Head } | Tick>}
 */
export async function* run(question, signal) {
  const response = await ask("run", { method: "POST", body: form(question), signal });
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const lines = chunk.value.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    for (const line of lines) yield JSON.parse(line);
  }
}

/**
 * @param {object} results in SPARQL's JSON form
 * @param {string} format
 * @returns {Promise<Blob>}
 */
export async function convert(results, format) {
  return (await ask(`download.${format}`, { method: "POST", body: JSON.stringify(results) })).blob();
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

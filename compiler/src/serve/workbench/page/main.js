// Ties the controls to the editor and the run.

/** @import { Question } from "./api.js" */
import * as api from "./api.js";
import { find } from "./dom.js";
import * as editor from "./editor.js";
import { highlight } from "./highlight.js";
import * as parameters from "./parameters.js";
import * as plan from "./plan.js";
import * as rows from "./rows.js";
import * as session from "./session.js";
import * as share from "./share.js";
import * as status from "./status.js";
import * as tabs from "./tabs.js";

/** How long typing has to pause before the query is checked. */
const PAUSE = 250;

const seeds = find("seeds", HTMLInputElement);
const language = find("language", HTMLSelectElement);
const examples = find("examples", HTMLSelectElement);

let checking = new AbortController();
/** The query whose plan shows measured figures, or will. */
let measured = "";

/** @returns {Question} */
function question() {
  const iris = seeds.value
    .split(/\s+/)
    .filter(Boolean)
    .map((seed) => seed.replace(/^<(.*)>$/, "$1"));
  return { query: editor.text(), language: language.value, seeds: iris, values: parameters.values() };
}

/** @param {Question} next */
function load(next) {
  seeds.value = next.seeds.join(" ");
  if ([...language.options].some(({ value }) => value === next.language)) language.value = next.language;
  parameters.load(next.values);
  editor.set(next.query);
}

function changed() {
  checking.abort();
  const { signal } = (checking = new AbortController());
  setTimeout(() => {
    if (signal.aborted) return;
    check(signal).catch((error) => {
      if (!signal.aborted)
        editor.annotate([{ level: "warning", message: session.describe(error), help: null, places: [] }]);
    });
  }, PAUSE);
}

/** @param {AbortSignal} signal */
async function check(signal) {
  const own = question();
  share.store(own);
  /** @type {api.Verdict} */
  const verdict = own.query.trim() ? await api.check(own, signal) : { language: "", diagnostics: [] };
  if (signal.aborted) return;
  editor.annotate(verdict.diagnostics);
  if (verdict.parameters) parameters.show(verdict.parameters);
  find("detected", HTMLElement).textContent = verdict.language;
  if (measured !== JSON.stringify(own) || !verdict.plan) {
    measured = "";
    plan.show(verdict.plan);
  }
  const ldql = verdict.ldql ?? "";
  tabs.offer("ldql", ldql !== "");
  find("translation", HTMLElement).replaceChildren(highlight(ldql, []));
  find("adopt", HTMLButtonElement).onclick = () => adopt(ldql);
}

/** @param {string} ldql a translation, whose comment names the seeds that the original has by itself */
function adopt(ldql) {
  const implied = /^# Given no seeds.*/m.exec(ldql)?.[0].split(" --seed ").slice(1) ?? [];
  load({ ...question(), query: ldql, seeds: question().seeds.length ? question().seeds : implied });
  find("query", HTMLElement).focus();
}

function run() {
  measured = JSON.stringify(question());
  void session.run(question());
}

async function start() {
  const setup = await api.setup();
  find("web", HTMLElement).textContent = setup.isRecorded ? "a Web in a file" : "the live Web";
  for (const { name, help } of setup.languages) {
    language.add(Object.assign(new Option(name, name, false, name === setup.language), { title: help }));
  }
  setup.examples.forEach(({ name }, number) => examples.add(new Option(name, String(number))));
  /** @param {number} number */
  const loadExample = (number) => {
    const { query = [], language = setup.language, seed } = setup.examples[number] ?? {};
    load({ query: query.join("\n"), language, seeds: seed ? [seed] : [], values: [] });
  };
  examples.onchange = () => examples.value && loadExample(Number(examples.value));
  const loadShared = () => {
    const shared = share.load();
    if (shared) load(shared);
    else loadExample(0);
  };
  addEventListener("hashchange", loadShared);
  loadShared();
  status.say("idle", "Ready", "Press Run, or Ctrl+Enter.");
}

editor.onChange(changed);
seeds.oninput = language.onchange = changed;
parameters.onChange(changed);
for (const field of [seeds, find("parameters", HTMLElement)]) {
  field.onkeydown = (event) => {
    if (event.key === "Enter" && !event.ctrlKey && !event.metaKey) run();
  };
}
find("run", HTMLButtonElement).onclick = run;
find("stop", HTMLButtonElement).onclick = session.stop;
rows.offerDownload((error) => status.say("error", "No download", session.describe(error)));
addEventListener("keydown", (event) => {
  if (event.key === "Escape") session.stop();
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    run();
  }
});
start().catch((error) => status.say("error", "No server", session.describe(error)));

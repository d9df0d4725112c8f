// Holds the state of the page, which is a verdict and a session, and draws all from those and the controls.

/** @import { Question, Verdict } from "./api.js" */
import { find } from "../../../views/dom.js";
import { Explorer } from "../../../views/explorer.js";
import { showPlan } from "../../../views/plan.js";
import * as api from "./api.js";
import * as download from "./download.js";
import * as editor from "./editor.js";
import { highlight } from "./highlight.js";
import * as parameters from "./parameters.js";
import * as rows from "./rows.js";
import * as seeds from "./seeds.js";
import { Session } from "./session.js";
import * as share from "./share.js";
import * as status from "./status.js";
import * as tabs from "./tabs.js";

/** How long typing has to pause before the query is checked. */
const PAUSE = 250;

const language = find("language", HTMLSelectElement);
const examples = find("examples", HTMLSelectElement);
const [runButton, stopButton] = [find("run", HTMLButtonElement), find("stop", HTMLButtonElement)];
const explorer = new Explorer(find("traversal-panel", HTMLElement));

/** @type {Verdict | undefined} That of the latest check. */
let verdict;
/** @type {Session | undefined} */
let session;
let checking = new AbortController();
/** @type {Map<string, Question>} The questions that others have replaced, by their text, for when that is undone. */
const replaced = new Map();
/** @type {Verdict["plan"] | null} The plan that is drawn. */
let drawnPlan = null;

/** @returns {Question} */
function question() {
  return {
    query: editor.text(),
    language: language.value,
    seeds: seeds.values(),
    values: parameters.values(),
  };
}

function render() {
  const isOld = session !== undefined && String(api.form(session.question)) !== String(api.form(question()));
  status.show(session, isOld);
  rows.show(session, isOld);
  download.offer(session);
  find("traversal-panel", HTMLElement).classList.toggle("old", isOld);
  if (!session?.isRunning && document.activeElement === stopButton) runButton.focus();
  stopButton.disabled = !session?.isRunning;
  const plan = (isOld ? undefined : session?.end?.plan) ?? verdict?.plan;
  if (plan !== drawnPlan) showPlan(find("plan", HTMLElement), (drawnPlan = plan));
}

/** @param {Question} next */
function setControls(next) {
  seeds.fill(next.seeds, next.query);
  if ([...language.options].some(({ value }) => value === next.language)) language.value = next.language;
  parameters.load(next.values);
}

/** @param {Question} next */
function load(next) {
  const before = question();
  replaced.set(before.query, before);
  editor.set(next.query);
  setControls(next);
  changed();
}

/** @param {boolean} isUndone */
function edited(isUndone) {
  const earlier = isUndone ? replaced.get(editor.text()) : undefined;
  if (earlier) setControls(earlier);
  else seeds.follow(editor.text());
  changed();
}

function changed() {
  render();
  checking.abort();
  const { signal } = (checking = new AbortController());
  setTimeout(() => {
    if (signal.aborted) return;
    check(signal).catch((error) => {
      if (!signal.aborted)
        editor.annotate([{ level: "warning", message: api.describe(error), help: null, places: [] }]);
    });
  }, PAUSE);
}

/** @param {AbortSignal} signal */
async function check(signal) {
  const own = question();
  share.store(own);
  /** @type {Verdict} */
  const next = own.query.trim() ? await api.check(own, signal) : { language: "", diagnostics: [] };
  if (signal.aborted) return;
  verdict = next;
  editor.annotate(next.diagnostics);
  if (next.parameters) parameters.show(next.parameters);
  find("detected", HTMLElement).textContent = next.language;
  const ldql = next.ldql ?? "";
  tabs.offer("ldql", ldql !== "");
  find("translation", HTMLElement).replaceChildren(highlight(ldql, []));
  find("adopt", HTMLButtonElement).onclick = () => {
    load({ ...question(), query: ldql, seeds: seeds.areGiven() ? seeds.values() : (next.seeds ?? []) });
    editor.focus();
  };
  render();
}

function run() {
  session?.abandon();
  const own = new Session(question(), find("sources", HTMLInputElement).checked, () => {
    if (own !== session) return;
    explorer.update();
    render();
  });
  session = own;
  explorer.show(own.traversal);
  render();
}

function stop() {
  session?.stop("You stopped the run.");
}

async function start() {
  const setup = await api.setup();
  find("web", HTMLElement).textContent = setup.isRecorded ? "a Web in a file" : "the live Web";
  seeds.setServers(setup.seeds);
  for (const { name, help } of setup.languages) {
    language.add(Object.assign(new Option(name, name, false, name === setup.language), { title: help }));
  }
  setup.examples.forEach(({ name }, number) => examples.add(new Option(name, String(number))));
  /** @type {(number: number) => Question} */
  const example = (number) => {
    const { query = [], language = setup.language, seed } = setup.examples[number] ?? {};
    return { query: query.join("\n"), language, seeds: seed ? [seed] : [], values: [] };
  };
  examples.onchange = () => examples.value && load(example(Number(examples.value)));
  addEventListener("hashchange", () => load(share.load() ?? example(0)));
  // Something may have been typed while the page was loading.
  if (editor.text()) changed();
  else load(share.load() ?? example(0));
}

editor.onChange(edited);
find("seeds", HTMLElement).oninput = language.onchange = changed;
parameters.onChange(changed);
for (const id of ["seeds", "parameters"]) {
  find(id, HTMLElement).onkeydown = (event) => {
    if (event.key === "Enter" && !event.ctrlKey && !event.metaKey) run();
  };
}
[runButton.onclick, stopButton.onclick] = [run, stop];
rows.onChoice((number, scrolls) => {
  const urls = session?.sources[number].split(" ") ?? [];
  explorer.choose({ kind: "sources", name: `row ${(number + 1).toLocaleString("en")}`, urls }, scrolls);
});
explorer.onClose = rows.unchoose;
addEventListener("keydown", (event) => {
  // In the field of the search, Escape empties that.
  const isSearching =
    event.target instanceof HTMLInputElement && event.target.type === "search" && event.target.value;
  if (event.key === "Escape" && !explorer.close() && !isSearching) stop();
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    run();
  }
});
start().catch((error) => status.say("error", "No server", api.describe(error)));

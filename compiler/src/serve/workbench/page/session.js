// One run at a time: from the server's lines to the rows, the picture, the plan and the status.

/** @import { Question, Tick } from "./api.js" */
import * as api from "./api.js";
import { find } from "./dom.js";
import * as picture from "./picture.js";
import * as plan from "./plan.js";
import * as rows from "./rows.js";
import * as status from "./status.js";
import { Traversal } from "./traversal.js";

/** More would be taller than a browser lets a table be. */
const MAX_ROWS = 500_000;

const stopButton = find("stop", HTMLButtonElement);

/** @type {AbortController | undefined} */
let current;

export function stop() {
  current?.abort("You stopped the run.");
}

/** @param {Question} question */
export async function run(question) {
  stop();
  const own = (current = new AbortController());
  const traversal = new Traversal();
  /** @type {Tick | undefined} */
  let last;
  /** @type {unknown} */
  let failure;
  let hasStarted = false;
  stopButton.disabled = false;
  rows.clear();
  picture.start(traversal);
  status.running(undefined);
  try {
    for await (const line of api.run(question, own.signal)) {
      if (own.signal.aborted) break;
      hasStarted = true;
      if ("head" in line) {
        rows.start(line.head);
        continue;
      }
      last = line;
      rows.add(line.rows);
      for (const lookup of line.lookups) traversal.add(lookup);
      if (line.lookups.length) picture.update();
      status.running(line);
      if (line.stats.rows >= MAX_ROWS)
        own.abort("The page holds no more rows; ldqlc run and /sparql give all.");
    }
  } catch (error) {
    failure = error;
  }
  if (current !== own) return;
  current = undefined;
  if (document.activeElement === stopButton) find("run", HTMLButtonElement).focus();
  stopButton.disabled = true;
  rows.finish(last?.stats.complete ?? false);
  if (last?.end) {
    status.ended(last, last.end);
    if (last.end.plan) plan.show(last.end.plan);
  } else if (own.signal.aborted || hasStarted) {
    status.cutShort(last, own.signal.aborted ? own.signal.reason : "The connection to the server was lost.");
  } else {
    status.say(
      "error",
      "Not run",
      describe(failure)
        .split("\n")[0]
        .replace(/^error: /, ""),
    );
  }
}

/**
 * @param {unknown} error
 * @returns {string}
 */
export function describe(error) {
  if (error instanceof TypeError) return "The server cannot be reached.";
  return error instanceof Error ? error.message : String(error);
}

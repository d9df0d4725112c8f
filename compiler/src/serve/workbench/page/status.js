// Says how a run stands: above all, whether its answer is complete.

/** @import { End, Tick } from "./api.js" */
import { counted, find, make } from "./dom.js";

const panel = find("status", HTMLDivElement);

/**
 * @param {"idle" | "running" | "complete" | "short" | "error"} kind
 * @param {string} heading
 * @param {string} text
 * @param {string[]} [notes]
 */
export function say(kind, heading, text, notes = []) {
  panel.className = kind;
  // A screen reader waits for the end, and does not read every count.
  panel.ariaBusy = String(kind === "running");
  panel.replaceChildren(
    make("p", "", make("strong", "", heading), " ", text),
    ...notes.map((note) => make("p", "note", note)),
  );
}

/** @param {Tick | undefined} tick */
export function running(tick) {
  say(
    "running",
    "Running",
    tick ? `${counts(tick)}; ${counted(tick.stats.pending, "request")} under way` : "",
  );
}

/**
 * @param {Tick | undefined} tick
 * @param {string} why
 */
export function cutShort(tick, why) {
  say("short", "Incomplete", `${why}${tick ? ` So far: ${counts(tick)}.` : ""}`);
}

/**
 * @param {Tick} tick
 * @param {End} end
 */
export function ended(tick, { error, notes }) {
  const { complete, failed, denied, damaged } = tick.stats;
  const all = [
    error,
    failed > 0 && `${counted(failed, "lookup")} failed, so rows may be missing; the picture shows which`,
    denied > 0 &&
      `${counted(denied, "private document")}: to read as yourself, run ldqlc login, and serve with --as`,
    damaged > 0 && `bad statements were skipped in ${counted(damaged, "document")}`,
    ...notes,
  ];
  const sentences = all
    .filter((note) => typeof note === "string")
    .map((note) => `${note[0].toUpperCase()}${note.slice(1)}`);
  say(complete ? "complete" : "short", complete ? "Complete" : "Incomplete", counts(tick), sentences);
}

/**
 * @param {Tick} tick
 * @returns {string}
 */
function counts({ stats, ms }) {
  const time = ms < 1_000 ? `${ms} ms` : `${(ms / 1_000).toFixed(1)} s`;
  return `${counted(stats.rows, "row")} from ${counted(stats.documents, "document")} in ${time}`;
}

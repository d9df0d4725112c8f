// Says how a run stands: above all, whether its answer is complete.

/** @import { Session } from "./session.js" */
import { counted, find, make } from "../../../views/dom.js";

/** How long a message that is not about the run stays. */
const NOTICE_TIME = 8_000;

const panel = find("status", HTMLDivElement);
const noticeBar = find("notice", HTMLDivElement);
let noticeTimer = 0;

/**
 * @param {"idle" | "running" | "complete" | "short" | "error"} kind
 * @param {string} heading
 * @param {string} text
 * @param {string[]} [notes]
 */
export function say(kind, heading, text, notes = []) {
  const lines = [
    make("p", "", make("strong", "", heading), " ", text),
    ...notes.map((note) => make("p", "note", note)),
  ];
  if (panel.textContent === lines.map((line) => line.textContent).join("")) return;
  panel.className = kind;
  // A screen reader waits for the end, and does not read every count.
  panel.ariaBusy = String(kind === "running");
  panel.replaceChildren(...lines);
}

/**
 * A passing message, beside the status. An empty one takes the last away.
 * @param {"running" | "warning" | "error"} kind
 * @param {string} text
 */
export function notice(kind, text) {
  clearTimeout(noticeTimer);
  [noticeBar.className, noticeBar.textContent] = [kind, text];
  if (text && kind !== "running") noticeTimer = setTimeout(() => notice(kind, ""), NOTICE_TIME);
}

/**
 * @param {Session | undefined} session
 * @param {boolean} isOld whether the query has changed since the run started
 */
export function show(session, isOld) {
  if (!session || (isOld && session.refusal !== undefined))
    return say("idle", "Ready", "Press Run, or Ctrl+Enter.");
  const { progress, refusal, isRunning, isComplete, interruption } = session;
  if (refusal !== undefined) return say("error", "Not run", refusal.split("\n")[0].replace(/^error: /, ""));
  const done = progress ? counts(progress) : "";
  if (isRunning) {
    const pending = progress ? `; ${counted(progress.stats.pending, "request")} under way` : "";
    return say("running", isOld ? "Running an earlier query" : "Running", done + pending);
  }
  if (isOld)
    return say("idle", "Changed", "The rows and the picture are those of an earlier query. Press Run.");
  const text = interruption ? `${interruption}${done && ` So far: ${done}.`}` : done;
  say(isComplete ? "complete" : "short", isComplete ? "Complete" : "Incomplete", text, notes(session));
}

/**
 * @param {Session} session
 * @returns {string[]}
 */
function notes({ end, progress, head, interruption, rows }) {
  const { failed = 0, denied = 0, damaged = 0 } = progress?.stats ?? {};
  const all = [
    end?.error,
    interruption &&
      head?.holdsBack &&
      rows.length === 0 &&
      `rows were held back, since ${head.holdsBack} needs all of them first`,
    failed > 0 &&
      `${counted(failed, "lookup")} failed, so rows may be missing; choose “failed” in the legend to list them`,
    denied > 0 &&
      `${counted(denied, "private document")}: to read as yourself, run ldqlc login, and serve with --as`,
    damaged > 0 && `bad statements were skipped in ${counted(damaged, "document")}`,
    ...(end?.notes ?? []),
  ];
  return all.flatMap((note) => (note ? `${note[0].toUpperCase()}${note.slice(1)}` : []));
}

/**
 * @param {NonNullable<Session["progress"]>} progress
 * @returns {string}
 */
function counts({ stats, ms }) {
  const time = ms < 1_000 ? `${ms} ms` : `${(ms / 1_000).toFixed(1)} s`;
  return `${counted(stats.rows, "row")} from ${counted(stats.documents, "document")} in ${time}`;
}

// One run, and all that is known of it. The status, the rows, the plan and the picture are drawn from it alone.

/** @import { End, Head, Question, Row, Tick } from "./api.js" */
import { Traversal } from "../../../views/traversal.js";
import * as api from "./api.js";

/** More would be taller than a browser lets a table be. */
const MAX_ROWS = 500_000;
/** How long the server has to tell the figures of a run that is stopped. */
const PATIENCE = 3_000;

export class Session {
  traversal = new Traversal();
  /** @type {Row[]} */
  rows = [];
  /** @type {string[]} The URLs that each row was matched in, if they were asked for. */
  sources = [];
  /** @type {Head | undefined} */
  head;
  /** @type {Pick<Tick, "stats" | "ms"> | undefined} */
  progress;
  /** @type {End | undefined} */
  end;
  isRunning = true;
  /** Why it was stopped, or why it broke off. */
  interruption = "";
  /** @type {string | undefined} Why the server did not start it. */
  refusal;
  #connection = new AbortController();

  /**
   * @param {Question} question
   * @param {boolean} listsSources
   * @param {() => void} onChange
   */
  constructor(question, listsSources, onChange) {
    this.question = question;
    void this.#watch(listsSources, onChange);
  }

  /** Whether no row can be missing. */
  get isComplete() {
    return (this.end && this.progress?.stats.complete) ?? false;
  }

  /** @param {string} why */
  stop(why) {
    if (!this.isRunning || this.interruption) return;
    this.interruption = why;
    if (!this.head) return this.abandon();
    api.stop(this.head.id).catch(() => this.abandon());
    setTimeout(() => this.abandon(), PATIENCE);
  }

  /** Ends it at once, without its figures. */
  abandon() {
    this.#connection.abort();
  }

  /**
   * @param {boolean} listsSources
   * @param {() => void} onChange
   */
  async #watch(listsSources, onChange) {
    try {
      for await (const line of api.run(this.question, listsSources, this.#connection.signal)) {
        if ("head" in line) this.head = line.head;
        else this.#take(line);
        if (!this.end) onChange();
      }
    } catch (error) {
      if (!this.head && !this.interruption) this.refusal = api.describe(error);
    }
    // A run can end by itself just before it is stopped.
    if (this.end && !this.end.isStopped) this.interruption = "";
    if (!this.end) this.interruption ||= "The connection to the server was lost.";
    this.isRunning = false;
    onChange();
  }

  /** @param {Tick} tick */
  #take({ rows, sources, lookups, stats, ms, end }) {
    for (const row of rows) this.rows.push(row);
    for (const urls of sources) this.sources.push(urls);
    for (const lookup of lookups) this.traversal.add(lookup);
    [this.progress, this.end] = [{ stats, ms }, end];
    if (stats.rows >= MAX_ROWS) this.stop("The page holds no more rows; ldqlc run and /sparql give all.");
  }
}

// Compiling, and what can be done with a plan.

/** @import { NativePlan } from "./native.js" */
/** @import { RunOptions } from "./options.js" */
import { NotWebSafeError, QueryError } from "./errors.js";
import { native } from "./native.js";
import { Run } from "./run.js";

/**
 * @typedef {object} CompileOptions
 * @property {string} [language] A name that `--from` takes.
 * @property {boolean} [optimize]
 * @property {string[]} [without]
 * @property {string} [learnFrom]
 * @property {string} [baseIri]
 */

/** A compiled query. It can be run any number of times, also at once. */
export class Plan {
  #native;

  /** @param {NativePlan} plan */
  constructor(plan) {
    this.#native = plan;
  }

  /**
   * Reads what `JSON.stringify(plan)` or `ldqlc compile` has written.
   * @param {string | object} json its text, or that text parsed
   * @returns {Plan}
   */
  static fromJSON(json) {
    return new Plan(native.load(typeof json === "string" ? json : JSON.stringify(json)));
  }

  /** @returns {object} */
  toJSON() {
    return JSON.parse(this.#native.stored());
  }

  /** A report on each likely slip in its query. */
  get warnings() {
    return this.#native.slips();
  }

  /**
   * What `ldqlc explain` shows.
   * @param {"text" | "json" | "dot" | "html"} [format]
   * @returns {string}
   */
  explain(format = "text") {
    return this.#native.explain(format);
  }

  /**
   * Nothing is looked up until the run is read.
   * @param {RunOptions} [options]
   * @returns {Run}
   */
  run(options = {}) {
    return new Run(this.#native, options);
  }
}

/**
 * Proves that a query is Web-safe, and makes its plan. It throws a `QueryError` if it cannot.
 * @param {string} text
 * @param {CompileOptions} [options]
 * @returns {Plan}
 */
export function compile(text, { language = "ldql", optimize = true, without = [], learnFrom, baseIri } = {}) {
  const outcome = native.compile(text, { language, optimize, without, learnFrom, baseIri });
  if (!("report" in outcome)) return new Plan(outcome);
  throw new (outcome.isUnsafe ? NotWebSafeError : QueryError)(outcome.report, outcome.line, outcome.column);
}

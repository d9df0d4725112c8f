// A run: a stream of rows.

/** @import * as RDF from "@rdfjs/types" */
/** @import { NativePlan } from "./native.js" */
/** @import { RunOptions } from "./options.js" */
import { randomUUID } from "node:crypto";
import { Bindings, factory } from "./bindings.js";
import { IncompleteError } from "./errors.js";
import { Sender } from "./fetch.js";
import { flags } from "./options.js";

/**
 * The counts of a run so far, as `ldqlc run --stats` has them.
 * @typedef {{ requests: number, lookups: number, documents: number, triples: number, rows: number, complete: boolean,
 *   dead: number, failed: number, denied: number, damaged: number, pending: number, reused?: number, oldest?: number }} Stats
 */

/**
 * @typedef {{ terms: [string, string, string][], rows: number[][], warnings: string[], notes: string[], stats: Stats,
 *   end: { kind?: keyof typeof ERRORS, message?: string } | null }} Batch
 */

const ERRORS = { option: TypeError, file: Error, incomplete: IncompleteError };

/** The rows of a plan, for one loop. Nothing is looked up before that starts, and leaving it ends the crawl. */
export class Run {
  /** @type {Stats} */
  stats = {
    requests: 0,
    lookups: 0,
    documents: 0,
    triples: 0,
    rows: 0,
    complete: false,
    dead: 0,
    failed: 0,
    denied: 0,
    damaged: 0,
    pending: 0,
  };
  /** @type {string[]} The lookups that failed, and whatever else may have made the answer short. */
  warnings = [];
  /** @type {string[]} Once the run has ended: why its answer is empty, if it is. */
  notes = [];
  #plan;
  #flags;
  #signal;
  #sender;
  #isRead = false;
  /** It starts the label of each blank node, so that those of two runs differ. */
  #scope = `b${randomUUID().replaceAll("-", "")}`;

  /**
   * @param {NativePlan} plan
   * @param {RunOptions} options
   */
  constructor(plan, { fetch, signal, ...options }) {
    this.#plan = plan;
    this.#flags = flags(options, plan);
    this.#signal = signal;
    this.#sender = fetch && new Sender(fetch);
    /** The names of the columns. */
    this.variables = [...plan.variables(), ...(options.sources ? ["_sources"] : [])];
  }

  /** @returns {AsyncGenerator<RDF.Bindings, void>} */
  async *[Symbol.asyncIterator]() {
    for await (const rows of this.#batches()) {
      for (const row of rows) {
        this.#signal?.throwIfAborted();
        yield row;
      }
    }
  }

  /** @returns {Promise<RDF.Bindings[]>} */
  async toArray() {
    const all = [];
    for await (const rows of this.#batches()) all.push(...rows);
    return all;
  }

  /**
   * The triples of a `CONSTRUCT` or a `DESCRIBE`, in the default graph.
   * @returns {AsyncGenerator<RDF.Quad, void>}
   */
  async *quads() {
    if (!this.#plan.givesTriples()) throw new TypeError("only CONSTRUCT and DESCRIBE give triples");
    for await (const row of this) {
      const terms = /** @type {[RDF.Quad_Subject, RDF.Quad_Predicate, RDF.Quad_Object]} */ ([
        ...row.values(),
      ]);
      yield factory.quad(...terms);
    }
  }

  /**
   * Whether there is any row: the answer to an `ASK`.
   * @returns {Promise<boolean>}
   */
  async boolean() {
    let isTrue = false;
    for await (const rows of this.#batches()) {
      isTrue ||= rows.length > 0;
      // An `ASK` has one row at most, and reading on tells that it is complete.
      if (isTrue && this.variables.length > 0) break;
    }
    return isTrue;
  }

  /** @returns {AsyncGenerator<Bindings[], void>} */
  async *#batches() {
    // A second loop would be short, and would look complete.
    if (this.#isRead) throw new Error("a run is read once; keep its rows in an array, or run the plan again");
    this.#isRead = true;
    const [signal, sender] = [this.#signal, this.#sender];
    signal?.throwIfAborted();
    const job = await this.#plan.start(this.#flags, sender && ((request) => sender.send(request)));
    const cancel = () => job.cancel();
    signal?.addEventListener("abort", cancel);
    /** @type {Batch | undefined} */
    let batch;
    try {
      while (!batch?.end) {
        signal?.throwIfAborted();
        batch = this.#take(await job.next());
        signal?.throwIfAborted();
        yield this.#rowsOf(batch);
      }
      if (batch.end.kind) throw new ERRORS[batch.end.kind](batch.end.message);
    } finally {
      signal?.removeEventListener("abort", cancel);
      cancel();
      while (!batch?.end) batch = this.#take(await job.next());
      sender?.close();
    }
  }

  /**
   * @param {string} json
   * @returns {Batch}
   */
  #take(json) {
    /** @type {Batch} */
    const batch = JSON.parse(json);
    this.stats = batch.stats;
    this.warnings.push(...batch.warnings);
    this.notes.push(...batch.notes);
    return batch;
  }

  /**
   * @param {Batch} batch
   * @returns {Bindings[]}
   */
  #rowsOf({ terms, rows }) {
    const made = terms.map(([kind, value, more]) => {
      if (kind === "iri") return factory.namedNode(value);
      if (kind === "blank") return factory.blankNode(this.#scope + value);
      return factory.literal(value, kind === "typed" ? factory.namedNode(more) : more || undefined);
    });
    return rows.map(
      (cells) =>
        new Bindings(
          this.variables,
          cells.map((cell) => (cell ? made[cell - 1] : undefined)),
        ),
    );
  }
}

// The errors.

/** A query does not compile. The message is the compiler's report, which quotes the query. */
export class QueryError extends Error {
  name = "QueryError";

  /**
   * @param {string} report
   * @param {number} [line]
   * @param {number} [column]
   */
  constructor(report, line, column) {
    super(report);
    /** The first is 1. There is none if the error is about the whole query. */
    this.line = line;
    /** The first is 1, and each Unicode character counts once. */
    this.column = column;
  }
}

/** A query cannot be proven to have an answer that a crawl can find. */
export class NotWebSafeError extends QueryError {
  name = "NotWebSafeError";
}

/** The rows so far are not the whole answer: a budget ran out, or a lookup failed in a strict run. */
export class IncompleteError extends Error {
  name = "IncompleteError";
}

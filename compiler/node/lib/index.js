// Query the Web of Linked Data with LDQL: say which links to follow, and what to match there.

export { IncompleteError, NotWebSafeError, QueryError } from "./errors.js";
export { Plan, compile } from "./plan.js";
export { Run } from "./run.js";

/**
 * @typedef {import("./plan.js").CompileOptions} CompileOptions
 * @typedef {import("./options.js").RunOptions} RunOptions
 * @typedef {import("./run.js").Stats} Stats
 */

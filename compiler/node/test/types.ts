// What a program in TypeScript can rely on. `tsc` checks this file, and nothing runs it.

import type * as RDF from "@rdfjs/types";
import { compile, QueryError, type RunOptions } from "ldqlc";

const options: RunOptions = { seeds: ["https://example.org/"], params: { since: new Date() }, fetch };
const run = compile("MATCH { ?s ?p ?o }", { language: "ldql" }).run(options);

export const rows: RDF.Bindings[] = await run.toArray();
export const quads: AsyncIterable<RDF.Quad> = run.quads();
export const isComplete: boolean = run.stats.complete;
export const line = (error: QueryError): number | undefined => error.line;

// @ts-expect-error: there is no such option.
compile("").run({ seed: "https://example.org/" });

// The package, as its users meet it.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { IncompleteError, NotWebSafeError, Plan, compile } from "ldqlc";
import { DataFactory } from "rdf-data-factory";

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const POD = "https://pod.example.org/";
const CRAWL = compile("FOLLOW <urn:next>* MATCH { ?s <urn:next> ?o }");
const turtle = (text) => new Response(text, { headers: { "content-type": "text/turtle" } });
const endless = async (url) => turtle(`<> <urn:next> <${url}x> .`);

test("the manual runs", () => {
  for (const page of ["README.md", "docs/node.md"]) {
    const blocks = [...readFileSync(ROOT + page, "utf8").matchAll(/```js\n(.*?)```/gs)].map(
      ([, code]) => code,
    );
    const input = blocks.join("\n").replaceAll('"ldqlc"', JSON.stringify(import.meta.resolve("ldqlc")));
    const printed = execFileSync(process.execPath, ["--input-type=module"], {
      cwd: ROOT,
      input,
      encoding: "utf8",
    });
    assert.match(printed, /Atlas of the Tides/, page);
  }
});

test("rows are bindings that do not change", async () => {
  const [row] = await compile('MATCH { VALUES (?n ?t ?u) { (01.50 "Ebbe"@de UNDEF) } }').run().toArray();
  assert.deepEqual(
    [row.size, row.get("n").value, row.get("t").language, row.has("u")],
    [2, "01.50", "de", false],
  );
  const other = row.set("u", row.get("n")).delete("t");
  assert.deepEqual(
    [...other.keys()].map(({ value }) => value),
    ["n", "u"],
  );
  assert.ok(row.merge(other).equals(row.set("u", row.get("n"))) && !row.equals(other));
  assert.equal(row.merge(row.map(() => row.get("t"))), undefined);
});

test("triples, booleans, dates and notes", async () => {
  const plan = Plan.fromJSON(compile("CONSTRUCT { [] <urn:p> 1 } WHERE MATCH {}").toJSON());
  const [first, second] = await Promise.all([0, 1].map(async () => (await plan.run().quads().next()).value));
  assert.ok(first.predicate.equals(second.predicate) && !first.subject.equals(second.subject));
  const ask = compile("ASK WHERE MATCH {}").run();
  assert.ok((await ask.boolean()) && ask.stats.complete);
  const dated = compile("PARAMETER ?d <http://www.w3.org/2001/XMLSchema#date> SELECT ?d WHERE MATCH {}");
  const [row] = await dated.run({ params: { d: new Date("2030-01-02") } }).toArray();
  assert.equal(row.get("d").value, "2030-01-02");
  const empty = compile("MATCH { VALUES ?n { 1 } FILTER(?n > 1) }").run();
  assert.deepEqual(await empty.toArray(), []);
  assert.match(empty.notes[0], /FILTER\(\?n > 1\)/);
});

test("a parameter does not turn a value into another", async () => {
  const rdf = new DataFactory();
  const decimal = "http://www.w3.org/2001/XMLSchema#decimal";
  for (const [kind, fitting, term, other] of [
    ["", "x", rdf.literal("x"), rdf.literal("x", "de")],
    ["", rdf.literal("urn:a"), rdf.literal("urn:a"), rdf.namedNode("urn:a")],
    ["@en", rdf.literal("x", "EN"), rdf.literal("x", "en"), rdf.literal("x", "de")],
    ["IRI", rdf.namedNode("urn:a"), rdf.namedNode("urn:a"), rdf.literal("urn:a")],
    [`<${decimal}>`, 1e-7, rdf.literal("0.0000001", rdf.namedNode(decimal)), () => 1],
    [`<${decimal}>`, 1234.1, rdf.literal("1234.1", rdf.namedNode(decimal)), rdf.blankNode("1")],
  ]) {
    const plan = compile(`PARAMETER ?v ${kind} SELECT ?v WHERE MATCH {}`);
    const [row] = await plan.run({ params: { v: fitting } }).toArray();
    assert.deepEqual(row.get("v"), term);
    assert.throws(() => plan.run({ params: { v: other } }), TypeError);
  }
});

test("bad input throws the error of its kind", async () => {
  assert.throws(() => compile("SEED ?x MATCH { ?x ?p ?o }"), NotWebSafeError);
  assert.throws(() => compile("", { language: "sql" }), /one of ldql/);
  assert.match(compile("SELECT ?nme WHERE MATCH { ?s ?p ?name }").warnings[0], /nothing binds/);
  await assert.rejects(CRAWL.run({ maxLookup: 5 }).toArray(), TypeError);
  await assert.rejects(CRAWL.run({ seeds: POD, fetch, cache: "cache" }).toArray(), /takes no cache/);
});

test("a short answer never looks complete", async () => {
  const [rows, run] = [[], CRAWL.run({ seeds: POD, fetch: endless, maxLookups: 3 })];
  await assert.rejects(async () => {
    for await (const row of run) rows.push(row);
  }, IncompleteError);
  assert.equal(rows.length, 3);
  await assert.rejects(run.toArray(), /read once/);
  const large = CRAWL.run({
    seeds: POD,
    fetch: async () => turtle("<a> <b> <c> .\n".repeat(999)),
    maxDocumentSize: 99,
    strict: true,
  });
  await assert.rejects(large.toArray(), IncompleteError);
});

test("with fetch, a literal private address is still refused, also after a redirect", async () => {
  const asked = [];
  const fetch = async (url) => (asked.push(url), Response.redirect("http://127.0.0.1:9/", 302));
  const run = CRAWL.run({ seeds: POD, fetch });
  await run.toArray();
  assert.deepEqual(asked, [POD]);
  assert.match(run.warnings.join(), /refused/);
});

test("with fetch, an endpoint is asked through it too", async () => {
  const answer = { head: { vars: ["n"] }, results: { bindings: [{ n: { type: "literal", value: "Ada" } }] } };
  const fetch = async () =>
    Response.json(answer, { headers: { "content-type": "application/sparql-results+json" } });
  const [row] = await compile(`SERVICE <${POD}sparql> { [] <urn:name> ?n }`).run({ fetch }).toArray();
  assert.equal(row.get("n").value, "Ada");
});

test("the real fetch reads a compressed document under the URL that it has moved to", async (t) => {
  const server = createServer((request, response) => {
    if (request.url === "/old") return response.writeHead(301, { Location: "/new/" }).end();
    response
      .writeHead(200, { "Content-Type": "text/turtle", "Content-Encoding": "gzip" })
      .end(gzipSync("<a> <urn:p> 1 ."));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  const base = `http://127.0.0.1:${server.address().port}`;
  for (const own of [fetch, (url) => fetch(url)]) {
    const [row] = await compile("MATCH { ?s ?p 1 }")
      .run({ seeds: `${base}/old`, fetch: own })
      .toArray();
    assert.equal(row.get("s").value, `${base}/new/a`);
  }
});

test("a signal ends the run, and the requests that are under way", async () => {
  const [controller, signals] = [new AbortController(), []];
  const fetch = (_, { signal }) => (signals.push(signal), controller.abort(), new Promise(() => {}));
  await assert.rejects(CRAWL.run({ seeds: POD, fetch, signal: controller.signal }).toArray(), {
    name: "AbortError",
  });
  assert.deepEqual(
    signals.map(({ aborted }) => aborted),
    [true],
  );
});

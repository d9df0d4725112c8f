// The editor loses no text, a status never outlives its query, and the rows can be read and saved.

import assert from "node:assert/strict";
import { test } from "node:test";
import { file } from "./setting.js";
import { crawl, download, live, open, openWith, press, run, says, type, web } from "./steps.js";

const EXAMPLES = ["--web", "examples/web.trig"];
const PREFIX = "PREFIX : <http://example.org/>\n";
const numbers = (count) => Array.from({ length: count }, (_, n) => n).join(" ");

test("Ctrl+Z brings back what an example or a translation has replaced, with its seeds", async (t) => {
  const page = await openWith(t, EXAMPLES);
  const query = "SELECT * { <http://example.org/a> ?p ?o }";
  await type(page, query);
  await page.locator("#seeds").fill("http://example.org/mine");
  await page.locator("#examples").focus();
  await page.locator("#examples").selectOption("1");
  await page.keyboard.press("Control+z");
  assert.deepEqual(
    [await page.locator("#query").inputValue(), await page.locator("#seeds").inputValue()],
    [query, "http://example.org/mine"],
  );
  await page.getByRole("tab", { name: "As LDQL" }).click();
  await page.locator("#translation", { hasText: "example.org/a>" }).waitFor();
  await press(page, "Put into the editor");
  assert.notEqual(await page.locator("#query").inputValue(), query);
  await page.keyboard.press("Control+z");
  assert.equal(await page.locator("#query").inputValue(), query);
});

test("the seeds in force are in sight, and those that were filled in go with their query", async (t) => {
  const page = await open(t, live.url);
  await page.locator("#seeds").fill(`${web.url}new#a, ${web.url}rough#b`);
  await run(page, "MATCH { [] ?p ?name FILTER(isLiteral(?name)) }", "Complete 2 rows");
  await page.locator("#seeds").fill("");
  await page.locator("#language").selectOption("sparql-match");
  await type(page, `SELECT * { <${web.url}new> <${web.url}name> ?name }`);
  await page.getByRole("tab", { name: "As LDQL" }).click();
  await press(page, "Put into the editor");
  assert.match(await page.locator("#seeds").inputValue(), /\/new/);
  await type(page, `SELECT * { <${web.url}old> ?p ?o }`);
  assert.equal(await page.locator("#seeds").inputValue(), "");
  const seeded = await openWith(t, ["--seed", `${web.url}new`]);
  await seeded.locator("#seeds").fill("");
  await seeded.getByText(`The server's seeds count: <${web.url}new>`).waitFor();
});

test("a status goes when its query does", async (t) => {
  const page = await openWith(t, EXAMPLES);
  await press(page, "Run");
  await says(page, "Complete");
  await page.locator("#examples").selectOption("1");
  await says(page, /^Changed.*earlier query/);
  await page.locator("#rows.old").waitFor();
  await run(page, "MATCH {", "Not run");
  await type(page, "MATCH {}");
  await says(page, "Ready");
});

test("an empty answer names what the page offers", async (t) => {
  const page = await open(t, live.url);
  await run(page, crawl("gone"), /choose “dead” in the legend/);
  await press(page, "1 dead");
});

test("the place of an error scrolls into sight", async (t) => {
  const page = await open(t, live.url);
  await type(page, `${"# a line\n".repeat(61)}MATCH { ] }${"\n# more".repeat(60)}`);
  await page.getByRole("button", { name: /^62:/ }).click();
  const [line, editor] = await Promise.all(
    [".at-error", "#editor"].map((own) => page.locator(own).boundingBox()),
  );
  assert.ok(line.y > editor.y && line.y + line.height < editor.y + editor.height);
  assert.equal(await page.locator("#painted .line").count(), 122);
});

test("short columns keep their width in a narrow window", async (t) => {
  const page = await open(t, live.url, 400);
  const long = `"${"long ".repeat(30)}"`;
  await run(page, `MATCH { VALUES (?a ?year ?b ?c) { (${long} 2019 ${long} ${long}) } }`, "Complete");
  const isWhole = (own) => own.scrollWidth <= own.clientWidth;
  assert.ok(await page.locator("#rows td", { hasText: "2019" }).evaluate(isWhole));
  assert.deepEqual(
    [await page.locator("#rows").evaluate(isWhole), await page.locator("html").evaluate(isWhole)],
    [false, true],
  );
});

test("a download tells of what it changed, and a refusal leaves the status alone", async (t) => {
  const page = await open(t, live.url);
  await run(page, 'MATCH { VALUES ?x { "=1+1" "\\u0001" } }', "Complete");
  for (const [format, words] of [
    ["csv", "spreadsheet"],
    ["xml", "U+FFFD"],
  ]) {
    await download(page, format);
    await page.locator("#notice", { hasText: words }).waitFor();
  }
  await page.route(/download/, (route) => route.fulfill({ status: 503, body: "busy" }));
  await press(page, "Download");
  await page.locator("#notice", { hasText: "No download: busy" }).waitFor();
  await says(page, "Complete 2 rows");
});

test("a download that is larger than one request may be is the file that the server would write", async (t) => {
  const server = ["--web", file(t, "web.trig", `${PREFIX} :a { :a :p 1 }`), "--max-memory", "32M"];
  const page = await openWith(t, server);
  const body = `MATCH { VALUES ?a { ${numbers(150)} } VALUES ?b { ${numbers(100)} } BIND(IRI(CONCAT("urn:", STR(?a))) AS ?s) }`;
  for (const [query, formats] of [
    [body, { csv: "text/csv", xml: "application/sparql-results+xml" }],
    [
      `CONSTRUCT { ?s <urn:x:p> ?b ; <urn:x:q> ?b } WHERE ${body}`,
      { ttl: "text/turtle", jsonld: "application/ld+json", rdf: "application/rdf+xml" },
    ],
  ]) {
    await run(page, query, /Complete \d\d,000 rows/);
    for (const [format, Accept] of Object.entries(formats)) {
      const request = { method: "POST", headers: { Accept }, body: new URLSearchParams({ query }) };
      const whole = await (await fetch(new URL("sparql", page.url()), request)).text();
      assert.ok((await download(page, format)).text === whole, format);
    }
  }
});

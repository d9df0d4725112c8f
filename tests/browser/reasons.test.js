// The picture and the plan tell why, in the workbench and on the page of `explain` alike.

import assert from "node:assert/strict";
import { test } from "node:test";
import { explained, file } from "./setting.js";
import {
  crawl,
  details,
  hasFocus,
  live,
  node,
  open,
  openWith,
  press,
  run,
  says,
  type,
  web,
} from "./steps.js";

const PREFIX = "PREFIX : <http://example.org/>\n";
const PRESS = `${PREFIX} :a { :a :member :h, :t } :h { :h :cites :atlas } :t { :t :published :atlas } :atlas { :atlas :title "Atlas" }`;
const WORKS = `${PREFIX} SEED :a FOLLOW :member MATCH { { ?m :published ?w } UNION { ?m :cites [] ; :published ?w } } AND SEED ?w MATCH { ?w :title ?t }`;
const range = (count, text) => Array.from({ length: count }, (_, n) => text(n)).join("\n");
const lit = (page) => page.locator(".node.lit .name").allTextContents();

test("a value is reached through the document that gave it, and a row lights its sources", async (t) => {
  const flags = ["--web", file(t, "web.trig", PRESS)];
  const workbench = await openWith(t, flags);
  await run(workbench, WORKS, "Complete 1 row");
  const alone = await open(t, await explained(t, file(t, "q.ldql", WORKS), "--analyze", ...flags));
  for (const page of [workbench, alone]) {
    await node(page, "/atlas").press("Enter");
    await details(page, /starts at example.org\/a.*:member leads to example.org\/t.*It gives \?w a value in/);
    assert.deepEqual((await lit(page)).sort(), ["/a", "/atlas", "/t"]);
    await page.locator("summary", { hasText: "Orders" }).waitFor({ state: "attached" });
    await page.locator("summary", { hasText: "Rewrites" }).waitFor({ state: "attached" });
  }
  await workbench.locator("#rows").press("ArrowDown");
  await details(workbench, /2 documents gave row 1.*example.org\/atlas.*example.org\/t/);
  assert.deepEqual((await lit(workbench)).sort(), ["/a", "/atlas", "/t"]);
});

test("in a group, the lit way is that of the chosen member", async (t) => {
  const library = (n) =>
    `<http://l${n}.example/> { <http://l${n}.example/> :link :book${n}, <http://people.example/${n}>, <http://gone.example/${n}> }`;
  const all = (n) =>
    `:root { :root :link <http://l${n}.example/> } ${library(n)} :book${n} { [] :p 1 } <http://people.example/${n}> { [] :p 1 }`;
  const page = await openWith(t, ["--web", file(t, "web.trig", PREFIX + range(12, all))]);
  await run(page, `${PREFIX} SEED :root FOLLOW :link* MATCH { ?s ?p ?o }`, "Complete");
  await page.locator(".node.dead.many").click();
  await press(page, "gone.example/7");
  assert.deepEqual((await lit(page)).sort(), ["/root", "12 documents", "l7.example"]);
  assert.deepEqual([await page.locator("path.lit").count(), await page.locator("path").count()], [2, 48]);
});

test("a built-in path is named, and has its share of the lookups", async (t) => {
  const page = await open(
    t,
    await explained(t, "examples/shelves.ldql", "--analyze", "--web", "examples/pods.trig"),
    1000,
  );
  await page.getByLabel("Find a document").fill("index");
  await page.locator(".details li button").first().click();
  await details(page, /path instances/);
  assert.match(
    await page.locator("tr", { has: page.locator("mark") }).textContent(),
    /step instances.*most lookups.*%/,
  );
});

test("a deep plan can be read in a narrow window, and learned figures are marked", async (t) => {
  const page = await openWith(t, ["--web", "examples/pods.trig", "--learn-from", "examples/pods.trig"], 1000);
  await page.locator("#examples").selectOption({ label: "Plain SPARQL over pods" });
  await page.getByRole("tab", { name: "As LDQL" }).waitFor();
  await page.getByRole("tab", { name: "Plan" }).click();
  await page.locator("#plan .figure", { hasText: "≈" }).first().waitFor();
  const widths = await page.locator("#plan td > div").evaluateAll((all) => all.map((own) => own.clientWidth));
  assert.ok(widths.length > 5 && Math.min(...widths) >= 200, String(widths));
});

test("over HTTP, a redirect, a failure and a page that hangs each have their node", async (t) => {
  const page = await openWith(t, ["--allow-private", "--timeout", "2"]);
  await run(page, crawl("rough"), /Incomplete.*2 lookups failed/);
  await node(page, /hanging.*under way/).waitFor();
  await node(page, "/new").click();
  await details(page, /Its link :next leads to.*old.*It redirects to/);
  await press(page, "2 failed");
  await details(page, /2 documents: failed/);
  assert.deepEqual(
    (await page.locator(".details li").allTextContents()).map((own) => own.split("/")[1]).sort(),
    ["broken", "private"],
  );
  const query = file(t, "q.ldql", crawl("old"));
  const alone = await open(t, await explained(t, query, "--analyze"));
  await node(alone, "/new").press("Enter");
  await details(alone, /The run starts at.*old.*It redirects to/);
});

test("one box searches all documents, and says if none matches", async (t) => {
  const items = range(
    5_000,
    (n) =>
      `:root { :root :link <http://example.org/items/Item${n}#it> } <http://example.org/items/Item${n}> { [] :p 1 }`,
  );
  const page = await openWith(t, [
    "--web",
    file(t, "web.trig", `${PREFIX}${items} :root { :root :link :Café }`),
  ]);
  await run(page, `${PREFIX} SEED :root FOLLOW :link MATCH { ?s ?p ?o }`, "Complete");
  for (const [text, title] of [
    ["http://example.org/items/Item4321#it", "1 document with"],
    ["…/Item4321#it", "1 document with"],
    ["item4321", "1 document with"],
    ["Café", "1 document with"],
    ["nowhere", "No document with"],
    ["item", "5,000 documents with"],
  ]) {
    await page.getByLabel("Find a document").fill(text);
    await details(page, `${title} “${text}”`);
  }
  await page.getByRole("button", { name: /Show more/ }).click();
  assert.equal(await page.locator(".details li").count(), 200);
});

test("the keyboard keeps its place while a run goes on", async (t) => {
  const page = await open(t, live.url, 400);
  web.allow(5);
  await run(page, crawl("gated/0"), "Running 5 rows");
  await node(page, /^\/gated\/1:/).focus();
  await page.keyboard.press("ArrowLeft");
  assert.ok(await hasFocus(node(page, /^\/gated\/0/)));
  await page.keyboard.press("ArrowRight");
  await page.keyboard.press("Enter");
  await details(page, `${web.url}gated/1`);
  const overhang = await page.evaluate(() => {
    scrollTo(0, 0);
    document.activeElement.click();
    return document.querySelector(".details").getBoundingClientRect().bottom - innerHeight;
  });
  assert.ok(overhang <= 1, `the details end ${overhang} px below the window`);
  web.allow(50);
  await page.locator(".legend", { hasText: "50 read" }).waitFor();
  assert.ok(await page.evaluate(() => document.activeElement.matches(".node")));
  await page.getByRole("button", { name: "Close" }).focus();
  await page.keyboard.press("Escape");
  await page.locator(".details").waitFor({ state: "hidden" });
  assert.ok(await page.evaluate(() => document.activeElement.matches(".node")));
  web.allow(60);
  await says(page, "Running 60 rows");
  await page.keyboard.press("Escape");
  await says(page, "You stopped the run.");
});

test("a stopped run has its own figures, and says that it held rows back", async (t) => {
  const page = await open(t, live.url);
  web.allow(12);
  await run(page, crawl("new"), "Complete 1 row");
  await type(page, `${crawl("gated/0").replace("SEED", "SELECT ?name WHERE SEED")} ORDER BY ?name`);
  await press(page, "Run");
  await says(page, "Running 0 rows from 12 documents");
  await page.getByRole("tab", { name: "Plan" }).click();
  assert.doesNotMatch(await page.locator("#plan").textContent(), /measured/);
  await press(page, "Stop");
  await says(page, /You stopped the run.*Rows were held back, since ORDER BY/);
  assert.match(await page.locator("#plan tr", { hasText: "match" }).textContent(), /\}12 ~/);
});

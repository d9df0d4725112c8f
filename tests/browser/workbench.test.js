// Drives the workbench in Chromium, as a user would.

import assert from "node:assert/strict";
import { test } from "node:test";
import { MARKUP, serve } from "./setting.js";
import { crawl, download, live, open, press, says, type, web } from "./steps.js";

test("each parameter has a field, whose value stays through an error and a reload", async (t) => {
  const page = await open(t, live.url);
  const query = "PARAMETER ?word\nSELECT ?word WHERE MATCH {}";
  await type(page, query);
  await page.getByLabel("?word").waitFor();
  await press(page, "Run");
  await says(page, "needs a value");
  await page.getByLabel("?word").fill('tides" }');
  await type(page, `${query} oops`);
  await page.locator("#diagnostics .error").waitFor();
  await type(page, query);
  await page.locator("#diagnostics .error").waitFor({ state: "detached" });
  await page.reload();
  await page.getByText("Ready").waitFor();
  await page.getByLabel("?word").press("Enter");
  await page.locator("#rows", { hasText: 'tides" }' }).waitFor();
});

test("an error is mended, the run is stopped, a document is chosen, and the rows are downloaded", async (t) => {
  const page = await open(t, live.url);
  await type(page, `# 𝒳\n${crawl("slow/0").replace(":next", "foaf:next")}`);
  await page.locator("#diagnostics .error", { hasText: "PREFIX foaf: <http://xmlns" }).waitFor();
  assert.equal(await page.locator("#painted .at-error").textContent(), "foaf:next");

  await type(page, crawl("slow/0"));
  await page.locator("#diagnostics .error").waitFor({ state: "detached" });
  await press(page, "Run");
  await page.locator("#rows").getByText("Page 3", { exact: true }).waitFor();
  await press(page, "Stop");
  await says(page, "Incomplete You stopped the run.");

  await page.locator(".node").first().focus();
  await page.keyboard.press("Enter");
  await page.locator(".details", { hasText: /slow\// }).waitFor();

  const { name, text } = await download(page, "csv");
  assert.equal(name, "answer.partial.csv");
  assert.ok(text.startsWith("name\r\nPage 0\r\nPage 1\r\n"), text);
  const shown = /(\d+) rows/.exec(await page.locator("#status").textContent())[1];
  assert.equal(text.trim().split("\r\n").length - 1, Number(shown));
});

test("markup in a literal, an IRI or a server's error stays text", async (t) => {
  const page = await open(t, live.url);
  await type(page, crawl("odd"));
  await page.keyboard.press("Control+Enter");
  await says(page, /Incomplete.*1 private document/);
  await page.locator("#rows").getByText(MARKUP).waitFor();
  const links = await page.locator("#rows a").evaluateAll((all) => all.map((link) => link.href));
  assert.deepEqual(links, [`${web.url}odd?&lt;b&gt;`]);
  await page.locator(".node.denied").waitFor();
  await page.locator(".node.dead", { hasText: "garbled" }).click();
  await page.locator(".details", { hasText: /<img src=x.*Its link :next leads to/ }).waitFor();
  await type(page, `MATCH { "${MARKUP}" }`);
  await page.locator("#diagnostics .error").waitFor();
  assert.equal(await page.locator("main img, main b").count(), 0);
});

test("a shared URL holds the query, and runs nothing", async (t) => {
  const first = await open(t, live.url);
  await type(first, crawl("odd"));
  await first.waitForURL(/odd/);
  const before = web.requests;
  const second = await open(t, first.url());
  await second.locator("#detected", { hasText: "ldql" }).waitFor();
  assert.deepEqual([await second.locator("#query").inputValue(), web.requests], [crawl("odd"), before]);
});

test("an empty answer says why", async (t) => {
  const page = await open(t, live.url);
  await type(page, crawl("gone"));
  await press(page, "Run");
  await says(page, /0 rows.*is dead: HTTP 404/);
});

test("10,000 documents are grouped, and of 100,000 rows only a few are elements", async (t) => {
  const page = await open(t, live.url);
  await type(page, crawl("many/0"));
  await press(page, "Run");
  await says(page, "Complete 100,000 rows from 10,000 documents");
  await page.locator(".legend", { hasText: "10,000 read" }).waitFor();
  await page.locator("#rows").evaluate((panel) => (panel.scrollTop = panel.scrollHeight));
  await page.locator("#rows .count", { hasText: "100,000" }).waitFor();
  assert.ok((await page.locator("#rows tr, .node").count()) < 200);
  await page.locator(".node.many").last().click();
  await page.locator(".details li button").first().click();
  await page.locator(".details", { hasText: "The run starts at" }).waitFor();
  assert.equal(JSON.parse((await download(page, "json")).text).results.bindings.length, 100_000);
});

for (const file of ["web", "pods"]) {
  test(`each example has rows on examples/${file}.trig, and so has its translation`, async (t) => {
    const server = await serve("--web", `examples/${file}.trig`);
    t.after(server.close);
    const page = await open(t, server.url);
    const count = (await page.locator("#examples option").count()) - 1;
    assert.ok(count >= 2);
    const run = async () => {
      await press(page, "Run");
      await says(page, /^Complete [1-9]/);
      return /\d+ rows?/.exec(await page.locator("#status").textContent())[0];
    };
    for (let example = 0; example < count; example++) {
      await Promise.all([
        page.waitForResponse(/check/),
        page.locator("#examples").selectOption(String(example)),
      ]);
      const rows = await run();
      await page.getByRole("tab", { name: "Plan" }).click();
      await page.locator("#plan", { hasText: /as measured.*Web-safe/ }).waitFor();
      if (await page.getByRole("tab", { name: "As LDQL" }).isVisible()) {
        await page.getByRole("tab", { name: "As LDQL" }).click();
        await press(page, "Put into the editor");
        await page.locator("#detected", { hasText: /^ldql$/ }).waitFor();
        assert.equal(await run(), rows);
      }
    }
  });
}

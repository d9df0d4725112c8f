// What the browser tests share: a browser, a server over a site on loopback, and the steps that a user takes.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after } from "node:test";
import { browser, serve, site } from "./setting.js";

export const [chromium, live, web] = await Promise.all([browser(), serve("--allow-private"), site()]);
after(() => Promise.all([chromium, live, web].map((own) => own.close())));

/** Opens a page, and fails the test at any error, alert, or request to another host. */
export async function open(context, url, width = 1280) {
  const page = await chromium.newPage({ viewport: { width, height: 800 } });
  page.setDefaultTimeout(20_000);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(dialog.message()) && dialog.dismiss());
  page.on(
    "console",
    (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  page.on("request", (request) => request.url().includes(new URL(url).host) || faults.push(request.url()));
  context.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(url);
  await page.locator("#detected:not(:empty), #data").waitFor({ state: "attached" });
  return page;
}

export const crawl = (seed) =>
  `PREFIX : <${web.url}>\nSEED <${web.url}${seed}> FOLLOW :next* MATCH { [] :name ?name }`;
export const type = (page, text) => page.locator("#query").fill(text);
export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
export const says = (page, text) => page.locator("#status", { hasText: text }).waitFor({ timeout: 120_000 });

export async function download(page, format) {
  await page.locator("#format").selectOption(format);
  const [file] = await Promise.all([page.waitForEvent("download"), press(page, "Download")]);
  return { name: file.suggestedFilename(), text: readFileSync(await file.path(), "utf8") };
}

/** Runs a query, and waits until the status has this text. */
export async function run(page, query, status) {
  await type(page, query);
  await press(page, "Run");
  await says(page, status);
}

/** A page of a server of its own. */
export async function openWith(context, flags, width) {
  const server = await serve(...flags);
  context.after(server.close);
  return open(context, server.url, width);
}

export const node = (page, text) => page.locator(".node", { hasText: text });
export const details = (page, text) => page.locator(".details", { hasText: text }).waitFor();
export const hasFocus = (locator) => locator.evaluate((own) => own === document.activeElement);

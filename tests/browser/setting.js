// What the browser tests run against: `ldqlc serve`, a site on loopback for it to crawl, and Chromium.

import { execFileSync, spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { once } from "node:events";
import { createServer } from "node:http";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const MARKUP = "<img src=x onerror=alert(1)><b>bold</b>";

const BINARY = process.env.LDQLC ?? `${ROOT}target/debug/ldqlc`;
const OPTIONS = { cwd: ROOT, env: { ...process.env, NO_PROXY: "*" }, stdio: ["ignore", "pipe", "inherit"] };

/** The path of a file that lasts as long as a test. */
export function file(context, name, content) {
  const folder = mkdtempSync(`${tmpdir()}/ldqlc-`);
  context.after(() => rmSync(folder, { recursive: true }));
  writeFileSync(`${folder}/${name}`, content);
  return `${folder}/${name}`;
}

/** The URL of the page of `explain`. */
export async function explained(context, ...flags) {
  const page = file(context, "plan.html", "");
  await once(spawn(BINARY, ["explain", "--quiet", "-o", page, ...flags], OPTIONS), "exit");
  return `file://${page}`;
}

export async function serve(...flags) {
  const server = spawn(BINARY, ["serve", "--port", "0", "--quiet", ...flags], OPTIONS);
  const [url] = await once(createInterface(server.stdout), "line");
  return { url, close: () => server.kill() };
}

/**
 * `slow/N` goes on for ever, and `gated/N` as far as `allow` says. `many/N` is one of 10,000 documents, and `odd` and
 * `rough` link to all that can go wrong.
 */
export async function site() {
  let [allowed, waiting] = [0, undefined];
  const server = createServer((request, response) => {
    state.requests++;
    const [, kind, name] = request.url.split("/");
    const n = Number(name);
    const send = (status, type, body) => response.writeHead(status, { "Content-Type": type }).end(body);
    const turtle = (body) => send(200, "text/turtle", `PREFIX : <${state.url}> ${body}`);
    if (kind === "slow") {
      setTimeout(() => turtle(`<> :name "Page ${n}" ; :next <${n + 1}> .`), 30);
    } else if (kind === "gated") {
      const answer = () => turtle(`<> :name "Page ${n}" ; :next <${n + 1}> .`);
      if (n < allowed) answer();
      else waiting = answer;
    } else if (kind === "many") {
      const links = [1, 2, 3, 4, 5].map((k) => `; :next <${(5 * n + k) % 10_000}>`).join(" ");
      turtle(`<> :name ${Array.from({ length: 10 }, (_, k) => `"Name ${k} of ${n}"`)} ${links} .`);
    } else if (kind === "odd") {
      turtle(
        `<> :name "${MARKUP}", <javascript:alert(1)>, <odd?&lt;b&gt;> ; :next :gone, :private, :garbled .`,
      );
    } else if (kind === "rough") {
      turtle(`<> :name "Rough" ; :next :old, :broken, :private, :hanging .`);
    } else if (kind === "old") {
      response.writeHead(301, { Location: "/new" }).end();
    } else if (kind === "new") {
      turtle(`:old :name "Moved" .`);
    } else if (kind === "broken") {
      send(200, "text/turtle", "not Turtle at all");
    } else if (kind === "hanging") {
      return;
    } else if (kind === "garbled") {
      send(200, `x/${MARKUP}`, "\0");
    } else {
      send(kind === "private" ? 401 : 404, "text/plain", "");
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const allow = (count) => {
    const answer = count > allowed && waiting;
    [allowed, waiting] = [count, undefined];
    if (answer) answer();
  };
  const close = () => server.close().closeAllConnections();
  const state = { url: `http://127.0.0.1:${server.address().port}/`, requests: 0, close, allow };
  return state;
}

export function browser() {
  const onPath = () => execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
  return chromium.launch({ executablePath: process.env.CHROMIUM ?? onPath() });
}

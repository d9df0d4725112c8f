// Builds the native part for this machine, as `ldqlc.node`. `LDQLC_PROFILE=dev` builds it quickly.

import { execFileSync } from "node:child_process";
import { copyFileSync, rmSync } from "node:fs";

const profile = process.env.LDQLC_PROFILE ?? "release";
const flags = ["build", "--locked", "--profile", profile, "--message-format", "json-render-diagnostics"];
const output = execFileSync("cargo", flags, {
  encoding: "utf8",
  maxBuffer: 1 << 30,
  stdio: ["ignore", "pipe", "inherit"],
});
const messages = output
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));
const files = messages.findLast(({ target }) => target?.kind.includes("cdylib")).filenames;
rmSync("ldqlc.node", { force: true });
copyFileSync(
  files.find((name) => /\.(so|dylib|dll)$/.test(name)),
  "ldqlc.node",
);

// One measurement for `cargo bench -- packages`: `node --expose-gc bench.js crawl|runs|slow QUERY SEED`.

import { setTimeout } from "node:timers/promises";
import { compile } from "ldqlc";

const [mode, query, seeds] = process.argv.slice(2);
const start = performance.now();
const plan = compile(query);

function report() {
  globalThis.gc();
  console.log(process.memoryUsage.rss() >> 20);
}

if (mode === "crawl") {
  const rows = await plan.run({ seeds, perHost: 64 }).toArray();
  console.log((performance.now() - start) / 1e3, rows.length);
} else if (mode === "runs") {
  for (let count = 1; count <= 1_000; count++) {
    await plan.run({ seeds, fetch }).toArray();
    if (count === 100 || count === 1_000) report();
  }
} else {
  let count = 0;
  for await (const row of plan.run({ seeds, perHost: 64 })) {
    await setTimeout(1, row);
    if (++count === 1_000 || count === 5_000) report();
    if (count === 5_000) break;
  }
}

// Fills the page of `explain` from the data that it holds.

/** @import { Plan } from "../views/plan.js" */
/** @import { Lookup } from "../views/traversal.js" */
import { find } from "../views/dom.js";
import { Explorer } from "../views/explorer.js";
import { showPlan } from "../views/plan.js";
import { Traversal } from "../views/traversal.js";

/** @type {{ plan: Plan, lookups: Lookup[] | null }} */
const data = JSON.parse(find("data", HTMLScriptElement).text);

showPlan(find("plan", HTMLElement), data.plan);
if (data.lookups) {
  const [host, traversal] = [find("traversal", HTMLElement), new Traversal()];
  for (const lookup of data.lookups) traversal.add(lookup);
  host.hidden = false;
  const explorer = new Explorer(host);
  explorer.show(traversal);
  addEventListener("keydown", ({ key }) => key === "Escape" && explorer.close());
}

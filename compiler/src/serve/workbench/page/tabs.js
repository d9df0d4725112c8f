// The tabs of the answer.

import { find } from "../../../views/dom.js";

const bar = find("tabs", HTMLDivElement);
const tabs = [...bar.querySelectorAll("button")];

/** @param {string} name the id of a panel */
export function select(name) {
  for (const tab of tabs) {
    const own = tab.getAttribute("aria-controls") ?? "";
    tab.ariaSelected = String(own === name);
    tab.tabIndex = own === name ? 0 : -1;
    find(own, HTMLElement).hidden = own !== name;
  }
}

/**
 * @param {string} name
 * @param {boolean} isOffered
 */
export function offer(name, isOffered) {
  const tab = find(`${name}-tab`, HTMLButtonElement);
  tab.hidden = !isOffered;
  if (!isOffered && tab.ariaSelected === "true") select("rows");
}

for (const tab of tabs) tab.onclick = () => select(tab.getAttribute("aria-controls") ?? "");
bar.addEventListener("keydown", (event) => {
  const move = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
  if (!move) return;
  const shown = tabs.filter((tab) => !tab.hidden);
  const next = shown.at((shown.findIndex((tab) => tab === event.target) + move) % shown.length);
  next?.focus();
  next?.click();
});
select("rows");

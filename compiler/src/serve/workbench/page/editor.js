// The editor: a plain text area, over a coloured copy of its text, and the compiler's messages below.

/** @import { Diagnostic } from "./api.js" */
import { find, make } from "./dom.js";
import { highlight } from "./highlight.js";

const area = find("query", HTMLTextAreaElement);
const painted = find("painted", HTMLPreElement);
const list = find("diagnostics", HTMLUListElement);

/** @param {() => void} listener */
export function onChange(listener) {
  area.addEventListener("input", () => {
    painted.replaceChildren(highlight(area.value, []));
    listener();
  });
}

/** @returns {string} */
export function text() {
  return area.value;
}

/** @param {string} query */
export function set(query) {
  area.value = query;
  area.dispatchEvent(new Event("input"));
}

/** @param {Diagnostic[]} diagnostics */
export function annotate(diagnostics) {
  painted.replaceChildren(highlight(area.value, diagnostics));
  list.replaceChildren(...diagnostics.map(entry));
  area.ariaInvalid = String(diagnostics.some(({ level }) => level === "error"));
}

/**
 * @param {Diagnostic} diagnostic
 * @returns {HTMLElement}
 */
function entry({ level, message, help, places }) {
  const item = make("li", level, make("strong", "", level), " ", message);
  for (const { start, end, position, label } of places) {
    const button = make("button", "place", position);
    button.title = "Go there";
    button.onclick = () => {
      area.focus();
      area.setSelectionRange(start, end);
    };
    item.append(label ? make("div", "", button, " ", label) : make("span", "", " at ", button));
  }
  if (help) item.append(make("div", "help", help.replaceAll("\n", " ")));
  return item;
}

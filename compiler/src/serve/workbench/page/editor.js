// The editor: a plain text area, over a coloured copy of its text, and the compiler's messages below.

/** @import { Diagnostic } from "./api.js" */
import { find, make } from "../../../views/dom.js";
import { highlight } from "./highlight.js";

const area = find("query", HTMLTextAreaElement);
const painted = find("painted", HTMLPreElement);
const list = find("diagnostics", HTMLUListElement);

// The text area may not have the focus after its text has been replaced.
addEventListener("keydown", (event) => {
  const isTyping = event.target === area || event.target instanceof HTMLInputElement;
  if (isTyping || event.key.toLowerCase() !== "z" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  area.focus();
  document.execCommand(event.shiftKey ? "redo" : "undo");
});

/** @param {(isUndone: boolean) => void} listener */
export function onChange(listener) {
  area.addEventListener("input", (event) => {
    painted.replaceChildren(highlight(area.value, []));
    listener(event instanceof InputEvent && event.inputType.startsWith("history"));
  });
}

export function focus() {
  area.focus();
}

/** @returns {string} */
export function text() {
  return area.value;
}

/**
 * Replaces the text as typing would, so that Ctrl+Z brings the old one back.
 * @param {string} query
 */
export function set(query) {
  if (area.value === query) return;
  const before = document.activeElement;
  let isTyped = false;
  if (area.value) {
    area.focus({ preventScroll: true });
    area.select();
    isTyped = document.execCommand("insertText", false, query);
    if (before instanceof HTMLElement) before.focus({ preventScroll: true });
  }
  if (!isTyped) {
    area.value = query;
    area.dispatchEvent(new Event("input"));
  }
  area.setSelectionRange(0, 0);
  find("editor", HTMLElement).scrollTop = 0;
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
      const line = area.value.slice(0, start).split("\n").length - 1;
      painted.children[line]?.scrollIntoView({ block: "center" });
    };
    item.append(label ? make("div", "", button, " ", label) : make("span", "", " at ", button));
  }
  if (help) item.append(make("div", "help", help.replaceAll("\n", " ")));
  return item;
}

// Builds elements. Text only ever becomes text nodes, so nothing from the Web can be markup.

/**
 * The element of the page with this id.
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T}
 */
export function find(id, kind) {
  const element = document.getElementById(id);
  if (!(element instanceof kind)) throw new Error(`the page has no #${id}`);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/**
 * A link if the IRI is `http` or `https`, and else its text.
 * @param {string} iri
 * @param {string} text
 * @returns {HTMLElement}
 */
export function link(iri, text) {
  if (!/^https?:\/\//i.test(iri)) return make("span", "iri", text);
  return Object.assign(make("a", "iri", text), { href: iri, target: "_blank", rel: "noopener noreferrer" });
}

/**
 * `1 row`, `1,024 rows`.
 * @param {number} count
 * @param {string} noun
 * @returns {string}
 */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * A function that has `work` done soon, and at most once in so many milliseconds.
 * @param {number} interval
 * @param {() => void} work
 * @returns {() => void}
 */
export function throttled(interval, work) {
  let [isDue, last] = [false, 0];
  return () => {
    if (isDue) return;
    isDue = true;
    setTimeout(
      () => {
        isDue = false;
        work();
        last = performance.now();
      },
      last + interval - performance.now(),
    );
  };
}

/**
 * @param {string} className
 * @param {string} text
 * @param {() => void} action
 * @returns {HTMLButtonElement}
 */
export function button(className, text, action) {
  return Object.assign(make("button", className, text), { onclick: action });
}

/**
 * Gives `parent` these children. Those that it has already stay in place, and so keep the focus.
 * @param {Element} parent
 * @param {Element[]} children in which those keep their order
 */
export function reconcile(parent, children) {
  const kept = new Set(children);
  for (const child of [...parent.children]) if (!kept.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

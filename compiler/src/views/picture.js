// Draws the groups of a traversal from left to right. Each line stands for at least one link that was followed.

/** @import { Group, Grouping } from "./groups.js" */
/** @import { Visit } from "./traversal.js" */
import { counted, make } from "./dom.js";
import { statusName, withoutScheme } from "./traversal.js";

const [HEIGHT, GAP_X, GAP_Y, MARGIN] = [40, 34, 7, 14];
const [MIN_WIDTH, MAX_WIDTH] = [138, 220];
const SVG = "http://www.w3.org/2000/svg";

export class Picture {
  #edges = document.createElementNS(SVG, "svg");
  #drawing = make("div", "drawing", this.#edges);
  #hint = make("p", "hint", "Each document of a run appears here, joined to the one that led to it.");
  frame = make("div", "picture", this.#hint, this.#drawing);
  /** @type {Map<HTMLButtonElement, Group>} From top to bottom. */
  #nodes = new Map();
  #onChoice;

  /** @param {(group: Group) => void} onChoice */
  constructor(onChoice) {
    this.#onChoice = onChoice;
    this.#edges.ariaHidden = "true";
    this.#drawing.addEventListener("keydown", (event) => this.#move(event));
  }

  /**
   * @param {Grouping} grouping
   * @param {Visit[]} chosen the documents to mark. The ways to them are lit.
   * @param {Group | undefined} listed a group to mark
   */
  draw({ groups, homes }, chosen, listed) {
    const { order, lines, count } = arrange(groups);
    const columns = 1 + Math.max(0, ...groups.map(({ depth }) => depth));
    const fitting = (this.frame.clientWidth - 2 * MARGIN + GAP_X) / columns - GAP_X;
    const width = Math.floor(Math.min(Math.max(fitting, MIN_WIDTH), MAX_WIDTH));
    /** @type {(own: Group) => [number, number]} */
    const corner = (own) => [
      MARGIN + own.depth * (width + GAP_X),
      MARGIN + (lines.get(own) ?? 0) * (HEIGHT + GAP_Y),
    ];
    const marked = new Set(listed ? [listed] : chosen.map(({ number }) => homes[number]));
    const lit = light(chosen, homes);

    const focused = this.#nodes.get(/** @type {HTMLButtonElement} */ (document.activeElement));
    const old = new Map([...this.#nodes].map(([node, own]) => [own.key, node]));
    this.#nodes = new Map(order.map((own) => [old.get(own.key) ?? this.#newNode(), own]));
    // One stop for Tab; the arrow keys do the rest.
    const stop = order.find((own) => marked.has(own)) ?? order[0];
    for (const [node, own] of this.#nodes) {
      const [x, y] = corner(own);
      label(node, own, lit.visits.get(own));
      Object.assign(node.style, { left: `${x}px`, top: `${y}px`, width: `${width}px` });
      node.ariaPressed = String(marked.has(own));
      node.tabIndex = own === stop ? 0 : -1;
    }
    for (const node of old.values()) if (!this.#nodes.has(node)) node.remove();
    if (focused && !this.#drawing.contains(document.activeElement))
      this.focus(homes[focused.members[0].number]);

    const edges = order.flatMap((own) =>
      [...own.parents].map((parent) =>
        edge(corner(parent), corner(own), width, lit.edges.has(`${parent.key}\n${own.key}`)),
      ),
    );
    this.#edges.replaceChildren(...edges.sort((a, b) => a.classList.length - b.classList.length));
    this.#drawing.style.width = `${2 * MARGIN + columns * (width + GAP_X) - GAP_X}px`;
    this.#drawing.style.height = `${2 * MARGIN + count * (HEIGHT + GAP_Y) - GAP_Y}px`;
    [this.#hint.hidden, this.#drawing.hidden] = [groups.length > 0, groups.length === 0];
  }

  /** @param {Group | undefined} own */
  focus(own) {
    for (const [node, shown] of this.#nodes) if (shown === own) node.focus();
  }

  /** Scrolls the picture, and not the page, to the first marked node. */
  reveal() {
    const node = this.#drawing.querySelector("[aria-pressed=true]");
    if (!(node instanceof HTMLElement)) return;
    const [left, top] = [parseFloat(node.style.left), parseFloat(node.style.top)];
    const { clientWidth, clientHeight, scrollLeft, scrollTop } = this.frame;
    this.frame.scrollTo(
      Math.min(
        Math.max(scrollLeft, left + parseFloat(node.style.width) + MARGIN - clientWidth),
        left - MARGIN,
      ),
      Math.min(Math.max(scrollTop, top + HEIGHT + MARGIN - clientHeight), top - MARGIN),
    );
  }

  /** @returns {HTMLButtonElement} */
  #newNode() {
    const node = this.#drawing.appendChild(make("button", "", make("span", "name"), make("small", "")));
    node.onclick = () => {
      const own = this.#nodes.get(node);
      if (own) this.#onChoice(own);
    };
    return node;
  }

  /** @param {KeyboardEvent} event */
  #move(event) {
    const order = [...this.#nodes.values()];
    const own = this.#nodes.get(/** @type {HTMLButtonElement} */ (event.target));
    if (!own || !event.key.startsWith("Arrow")) return;
    event.preventDefault();
    const parents = [...own.parents];
    const position = order.indexOf(own);
    const next = {
      ArrowLeft: parents.find((parent) => this.#isLit(parent)) ?? parents[0],
      ArrowRight: own.children[0] ?? order.find((other) => other.parents.has(own)),
      ArrowUp: order[position - 1],
      ArrowDown: order[position + 1],
    }[event.key];
    this.focus(next);
  }

  /** @param {Group} own */
  #isLit(own) {
    return [...this.#nodes].some(([node, shown]) => shown === own && node.classList.contains("lit"));
  }
}

/**
 * The edges on the ways to some documents, and for each group on them one member that they pass.
 * @param {Visit[]} chosen
 * @param {Group[]} homes
 * @returns {{ edges: Set<string>, visits: Map<Group, Visit> }}
 */
function light(chosen, homes) {
  const [seen, edges, visits] = [new Set(), new Set(), new Map()];
  for (const last of chosen) {
    /** @type {Visit | undefined} */
    let visit = last;
    for (; visit && !seen.has(visit); visit = visit.parent) {
      seen.add(visit);
      const home = homes[visit.number];
      if (!visits.has(home)) visits.set(home, visit);
      if (visit.parent) edges.add(`${homes[visit.parent.number].key}\n${home.key}`);
    }
  }
  return { edges, visits };
}

/**
 * @param {[number, number]} from the corners of two nodes
 * @param {[number, number]} to
 * @param {number} width
 * @param {boolean} isLit
 * @returns {SVGPathElement}
 */
function edge([left, top], [x, y], width, isLit) {
  const [start, from, to, bend] = [left + width, top + HEIGHT / 2, y + HEIGHT / 2, GAP_X / 2];
  const path = document.createElementNS(SVG, "path");
  path.setAttribute("d", `M${start} ${from}C${start + bend} ${from} ${x - bend} ${to} ${x} ${to}`);
  if (isLit) path.classList.add("lit");
  return path;
}

/**
 * Gives each leaf a line, and puts a parent amid its first few children, where it stays in sight.
 * @param {Group[]} groups
 * @returns {{ order: Group[], lines: Map<Group, number>, count: number }}
 */
function arrange(groups) {
  /** @type {ReturnType<typeof arrange>} */
  const layout = { order: [], lines: new Map(), count: 0 };
  /** @type {(own: Group) => number} */
  const place = (own) => {
    layout.order.push(own);
    const below = own.children.map(place);
    const line = below.length
      ? Math.min((below[0] + below[below.length - 1]) / 2, below[0] + 3)
      : layout.count++;
    layout.lines.set(own, line);
    return line;
  };
  groups.filter(({ depth }) => depth === 0).forEach(place);
  return layout;
}

/**
 * @param {HTMLButtonElement} node
 * @param {Group} own
 * @param {Visit | undefined} passed a member on a lit way
 */
function label(node, { name, members }, passed) {
  const [{ status, reason, lookup, origin, parent }] = members;
  const isMany = members.length > 1;
  const host = withoutScheme(origin);
  const path = withoutScheme(lookup.url).slice(host.length);
  const [isRoot, isNear] = [path.length <= 1, parent?.origin === origin];
  const own = isRoot ? host + (isNear ? path : "") : path.replace(/^\/.{12,}(\/.+)$/, "…$1");
  const many = counted(
    members.length,
    members.every((other) => other.lookup.url === lookup.url) ? "request" : "document",
  );
  // An IRI that has no prefix in the query is known by its last part.
  const steps = members.every((member) => member.reason.step === reason.step)
    ? reason.step.replace(/^<.*[#/](.+)>$/, "$1")
    : "several links";
  const folder = isNear && name.startsWith(`${host}/`) ? name.slice(host.length) : name;
  const remarks = [status !== "read" && status !== reason.step && statusName(status), steps];
  remarks.push(isMany ? folder : !isRoot && !isNear && host);
  const via = isMany && passed && `with ${withoutScheme(passed.lookup.url).replace(`${host}/`, "/")}`;
  node.className = `node ${status}${isMany ? " many" : ""}${passed ? " lit" : ""}`;
  node.children[0].textContent = isMany ? many : own;
  node.children[1].textContent = via || remarks.filter(Boolean).join(" · ");
  node.title = isMany ? `${many} in ${name}` : lookup.url;
}

// Draws a traversal as a tree that grows from left to right.

/** @import { Group } from "./groups.js" */
/** @import { Traversal } from "./traversal.js" */
import * as details from "./details.js";
import { counted, find, make, throttled } from "./dom.js";
import { group } from "./groups.js";
import { withoutScheme } from "./traversal.js";

const [HEIGHT, GAP_X, GAP_Y, MARGIN] = [40, 34, 7, 14];
const [MIN_WIDTH, MAX_WIDTH] = [138, 220];

const frame = find("picture", HTMLDivElement);
const drawing = find("drawing", HTMLDivElement);
const edges = find("edges", SVGSVGElement);

/** @type {Traversal | undefined} */
let traversal;
/** @type {Map<string, { button: HTMLButtonElement, edge: SVGPathElement }>} By the key of a group. */
const drawn = new Map();

export const update = throttled(120, draw);

new ResizeObserver(update).observe(frame);
details.onChoice(() => {
  draw();
  // The details take some of the picture's room.
  drawing.querySelector("[aria-pressed=true]")?.scrollIntoView({ block: "nearest", inline: "nearest" });
});
drawing.addEventListener("keydown", (event) => {
  const move = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 }[event.key];
  const buttons = [...drawn.values()].map(({ button }) => button);
  const next = move && buttons[buttons.findIndex((button) => button === event.target) + move];
  if (!next) return;
  event.preventDefault();
  next.focus();
});

/** @param {Traversal} next */
export function start(next) {
  traversal = next;
  details.close();
  draw();
}

function draw() {
  if (!traversal) return;
  const groups = group(traversal.visits);
  const { order, lines, count } = arrange(groups);
  const columns = 1 + Math.max(0, ...groups.map(({ depth }) => depth));
  const fitting = (frame.clientWidth - 2 * MARGIN + GAP_X) / columns - GAP_X;
  const width = Math.floor(Math.min(Math.max(fitting, MIN_WIDTH), MAX_WIDTH));
  /** @param {Group} own */
  const corner = (own) => [
    MARGIN + own.depth * (width + GAP_X),
    MARGIN + (lines.get(own) ?? 0) * (HEIGHT + GAP_Y),
  ];
  const trail = details.trail();
  const chosen = groups.find(({ members }) =>
    members.some((member) => member === trail.at(-1) || member === details.listed()),
  );
  const lit = new Set();
  for (let own = chosen; own; own = own.parent) lit.add(own);

  const old = new Map(drawn);
  drawn.clear();
  for (const own of order) {
    const parts = old.get(own.key) ?? create();
    old.delete(own.key);
    drawn.set(own.key, parts);
    const [x, y] = corner(own);
    label(parts.button, own);
    Object.assign(parts.button.style, { left: `${x}px`, top: `${y}px`, width: `${width}px` });
    parts.button.ariaPressed = String(own === chosen);
    // One stop for Tab; the arrow keys do the rest.
    parts.button.tabIndex = own === (chosen ?? order[0]) ? 0 : -1;
    const [from, to, middle] = [
      own.parent ? corner(own.parent)[1] + HEIGHT / 2 : 0,
      y + HEIGHT / 2,
      x - GAP_X / 2,
    ];
    parts.edge.setAttribute(
      "d",
      own.parent ? `M${x - GAP_X} ${from}C${middle} ${from} ${middle} ${to} ${x} ${to}` : "",
    );
    parts.edge.classList.toggle("lit", lit.has(own));
  }
  for (const { button, edge } of old.values()) [button, edge].forEach((own) => own.remove());
  drawing.style.width = `${2 * MARGIN + columns * (width + GAP_X) - GAP_X}px`;
  drawing.style.height = `${2 * MARGIN + count * (HEIGHT + GAP_Y) - GAP_Y}px`;
  find("picture-hint", HTMLElement).hidden = groups.length > 0;
  const legend = [...traversal.counts].map(([status, own]) =>
    make("li", status, `${own.toLocaleString("en")} ${status}`),
  );
  find("legend", HTMLElement).replaceChildren(...legend);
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
  groups.filter(({ parent }) => !parent).forEach(place);
  return layout;
}

/** @returns {{ button: HTMLButtonElement, edge: SVGPathElement }} */
function create() {
  const button = drawing.appendChild(make("button", "", make("span", "name"), make("small", "")));
  return { button, edge: edges.appendChild(document.createElementNS("http://www.w3.org/2000/svg", "path")) };
}

/**
 * @param {HTMLButtonElement} button
 * @param {Group} own
 */
function label(button, { name, members }) {
  const [{ status, step, lookup, origin, parent }] = members;
  const isMany = members.length > 1;
  const host = withoutScheme(origin);
  const path = withoutScheme(lookup.url).slice(host.length);
  const isRoot = path.length <= 1;
  const title = isMany
    ? counted(members.length, "document")
    : isRoot
      ? host + (parent?.origin === origin ? path : "")
      : path.replace(/^\/.{12,}(\/.+)$/, "…$1");
  // An IRI that has no prefix in the query is known by its last part.
  const steps = members.every((member) => member.step === step)
    ? step.replace(/^<.*[#/](.+)>$/, "$1")
    : "several links";
  const isNear = parent?.origin === origin;
  const folder = isMany && isNear && name.startsWith(`${host}/`) ? name.slice(host.length) : name;
  const place = isMany ? folder : !isRoot && !isNear && host;
  const remarks = [status !== "read" && status !== step && status, steps, place];
  button.className = `node ${status}${isMany ? " many" : ""}`;
  button.children[0].textContent = title;
  button.children[1].textContent = remarks.filter(Boolean).join(" · ");
  button.title = isMany ? `${counted(members.length, "document")} in ${name}` : lookup.url;
  button.onclick = () => (isMany ? details.list(name, members) : details.explain(members[0]));
}

// The view of a traversal: its legend, its search, its picture and its details, which all show one choice.

/** @import { Group, Grouping } from "./groups.js" */
/** @import { Status, Visit } from "./traversal.js" */
import { Details } from "./details.js";
import { button, counted, make, reconcile, throttled } from "./dom.js";
import { group } from "./groups.js";
import { Picture } from "./picture.js";
import { Traversal, statusName } from "./traversal.js";

/**
 * @typedef {{ kind: "document", visit: Visit } | { kind: "group", group: Group } | { kind: "status", status: Status }
 *   | { kind: "search", text: string } | { kind: "sources", name: string, urls: string[] }} Choice
 */

/** @type {Status[]} */
const STATUSES = ["read", "damaged", "redirect", "dead", "failed", "denied", "unread", "pending"];

export class Explorer {
  #traversal = new Traversal();
  /** @type {Grouping} */
  #grouping = { groups: [], homes: [] };
  /** @type {Choice | undefined} */
  #choice;
  /** @type {Element | null} What had the focus when the details were opened. */
  #opener = null;
  #picture = new Picture((own) =>
    this.choose(
      own.members.length > 1 ? { kind: "group", group: own } : { kind: "document", visit: own.members[0] },
    ),
  );
  #details = new Details(
    (visit) => this.choose({ kind: "document", visit }),
    () => this.close(),
  );
  #search = Object.assign(make("input", ""), {
    type: "search",
    placeholder: "Find a document",
    ariaLabel: "Find a document",
  });
  #legend = make("div", "legend");
  #counts = new Map(
    STATUSES.map((status) => [status, button(status, "", () => this.choose({ kind: "status", status }))]),
  );
  /** Draws what has come since the last time, soon. */
  update = throttled(120, () => this.#draw());
  /** Is called when no row is chosen any more. */
  onClose = () => {};

  /** @param {HTMLElement} host */
  constructor(host) {
    const bar = make("div", "bar", make("h2", "", "Traversal"), this.#search, this.#legend);
    host.append(bar, make("div", "stage", this.#picture.frame, this.#details.panel));
    this.#search.oninput = () => {
      const text = this.#search.value.trim();
      if (text) this.choose({ kind: "search", text }, false);
      else this.close();
    };
    this.#search.onkeydown = ({ key }) =>
      key === "Enter" && this.#details.panel.scrollIntoView({ block: "nearest" });
    new ResizeObserver(this.update).observe(this.#picture.frame);
    this.#draw();
  }

  /** @param {Traversal} traversal */
  show(traversal) {
    [this.#traversal, this.#choice, this.#search.value] = [traversal, undefined, ""];
    this.#draw();
  }

  /**
   * @param {Choice} choice
   * @param {boolean} [scrolls] whether the page may scroll to the details
   */
  choose(choice, scrolls = true) {
    if (!this.#details.panel.contains(document.activeElement)) this.#opener = document.activeElement;
    if (choice.kind !== "sources") this.onClose();
    this.#choice = choice;
    this.#details.reset();
    this.#draw();
    this.#picture.reveal();
    if (scrolls) this.#details.panel.scrollIntoView({ block: "nearest" });
  }

  /** @returns {boolean} whether the details were open */
  close() {
    const [choice, hadFocus] = [this.#choice, this.#details.panel.contains(document.activeElement)];
    this.#choice = undefined;
    this.onClose();
    this.#draw();
    if (hadFocus && this.#opener instanceof HTMLElement && this.#opener.isConnected) this.#opener.focus();
    else if (hadFocus) this.#picture.focus(this.#groupOf(choice) ?? this.#grouping.groups[0]);
    return choice !== undefined;
  }

  #draw() {
    const choice = this.#choice;
    this.#grouping = group(this.#traversal.visits);
    this.#details.panel.hidden = !choice;
    const chosen = choice ? this.#fillDetails(choice) : [];
    this.#picture.draw(this.#grouping, chosen, choice?.kind === "group" ? this.#groupOf(choice) : undefined);
    const legend = [...this.#counts].filter(([status, entry]) => {
      const count = this.#withStatus(status).length;
      entry.textContent = `${count.toLocaleString("en")} ${status === "denied" ? "of them denied" : statusName(status)}`;
      entry.ariaPressed = String(choice?.kind === "status" && choice.status === status);
      return count > 0 || entry === document.activeElement;
    });
    reconcile(
      this.#legend,
      legend.map(([, entry]) => entry),
    );
  }

  /**
   * @param {Choice} choice
   * @returns {Visit[]} the documents whose ways are to be lit
   */
  #fillDetails(choice) {
    /** @type {(visits: Visit[], title: (count: string) => string) => Visit[]} */
    const list = (visits, title) => {
      this.#details.list(title(visits.length ? counted(visits.length, "document") : "No document"), visits);
      return visits;
    };
    switch (choice.kind) {
      case "document":
        this.#details.explain(choice.visit);
        return [choice.visit];
      case "group": {
        const own = this.#groupOf(choice);
        list(own?.members ?? [], (count) => `${count} in ${own?.name}`);
        return [];
      }
      case "status":
        return list(this.#withStatus(choice.status), (count) => `${count}: ${statusName(choice.status)}`);
      case "search":
        return list(this.#traversal.search(choice.text), (count) => `${count} with “${choice.text}”`);
      case "sources": {
        const visits = choice.urls.flatMap((url) => this.#traversal.at(url) ?? []);
        return list(visits, (count) => `${count} gave ${choice.name}`);
      }
    }
  }

  /**
   * The groups change while a run goes on.
   * @param {Choice | undefined} choice
   * @returns {Group | undefined}
   */
  #groupOf(choice) {
    const { groups, homes } = this.#grouping;
    if (choice?.kind === "document") return homes[choice.visit.number];
    if (choice?.kind !== "group") return undefined;
    return groups.find(({ key }) => key === choice.group.key) ?? homes[choice.group.members[0].number];
  }

  /**
   * A lookup that was denied has failed too.
   * @param {Status} status
   * @returns {Visit[]}
   */
  #withStatus(status) {
    return this.#traversal.visits.filter((own) => own.status === status || own.lookup.status === status);
  }
}

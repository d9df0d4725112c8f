// The panel beside the picture: why a document was read, or a list of documents.

/** @import { Visit } from "./traversal.js" */
import { button, counted, link, make, reconcile } from "./dom.js";
import { wayTo, withoutScheme } from "./traversal.js";

/** So many entries are shown at first, and so many more on request. */
const PAGE = 100;

export class Details {
  #title = make("span", "");
  #content = make("div", "");
  #entries = make("ul", "");
  #more = button("place", "", () => {
    this.#shown += PAGE;
    this.#redraw();
  });
  #closer = Object.assign(make("button", "close", "×"), { ariaLabel: "Close" });
  panel = make("div", "details", make("h3", "", this.#title, this.#closer), this.#content);
  /** @type {Map<Visit, HTMLElement>} */
  #items = new Map();
  #shown = PAGE;
  #redraw = () => {};
  #onChoice;

  /**
   * @param {(visit: Visit) => void} onChoice
   * @param {() => void} onClose
   */
  constructor(onChoice, onClose) {
    this.#onChoice = onChoice;
    this.#closer.onclick = onClose;
    this.panel.hidden = true;
    this.#title.ariaLive = "polite";
  }

  /** Starts on a new choice. The next call of `explain` or `list` fills the panel. */
  reset() {
    if (this.#content.contains(document.activeElement)) this.#closer.focus();
    [this.#items, this.#shown, this.panel.scrollTop] = [new Map(), PAGE, 0];
    this.#content.replaceChildren();
  }

  /** @param {Visit} visit */
  explain(visit) {
    this.#redraw = () => this.explain(visit);
    const { url, detail, ms } = visit.lookup;
    const way = wayTo(visit);
    const step = (/** @type {Visit} */ own) => {
      const { lead, code, tail = "" } = own.reason;
      return make("li", "", lead, code ? make("code", "iri", code) : "", `${tail} `, this.#chooser(own));
    };
    const list = this.#content.querySelector("ol") ?? make("ol", "");
    reconcile(list, this.#itemsFor(way.slice(-this.#shown), step));
    list.start = Math.max(way.length - this.#shown, 0) + 1;
    const outcome = make(
      "p",
      `outcome ${visit.status}`,
      visit.status === "pending" ? "It has not answered." : `${detail}, in ${ms} ms`,
    );
    if (this.#title.textContent !== url) this.#title.replaceChildren(link(url, url));
    reconcile(this.#content, [outcome, ...this.#offer(list.start - 1, "earlier step"), list]);
  }

  /**
   * @param {string} title
   * @param {Visit[]} visits
   */
  list(title, visits) {
    this.#redraw = () => this.list(title, visits);
    if (this.#title.textContent !== title) this.#title.replaceChildren(title);
    const entry = (/** @type {Visit} */ own) => make("li", "", this.#chooser(own));
    reconcile(this.#entries, this.#itemsFor(visits.slice(0, this.#shown), entry));
    reconcile(this.#content, [this.#entries, ...this.#offer(visits.length - this.#shown, "other")]);
  }

  /**
   * @param {Visit[]} visits
   * @param {(visit: Visit) => HTMLElement} create
   * @returns {HTMLElement[]}
   */
  #itemsFor(visits, create) {
    this.#items = new Map(visits.map((own) => [own, this.#items.get(own) ?? create(own)]));
    return [...this.#items.values()];
  }

  /**
   * @param {number} count how many are left out
   * @param {string} noun
   * @returns {HTMLElement[]}
   */
  #offer(count, noun) {
    this.#more.textContent = `Show more of ${counted(count, noun)}`;
    if (count <= 0 && document.activeElement === this.#more) this.#closer.focus();
    return count > 0 ? [this.#more] : [];
  }

  /** @param {Visit} visit */
  #chooser(visit) {
    return button("place", withoutScheme(visit.lookup.url), () => this.#onChoice(visit));
  }
}

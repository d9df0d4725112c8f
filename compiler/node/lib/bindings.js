// A row, as RDF/JS has it.

/** @import * as RDF from "@rdfjs/types" */
import { DataFactory } from "rdf-data-factory";

/** @type {RDF.DataFactory & { variable(name: string): RDF.Variable }} */
export const factory = new DataFactory();

/** @type {(key: RDF.Variable | string) => string} */
const nameOf = (key) => (typeof key === "string" ? key : key.value);

/** @implements {RDF.Bindings} */
export class Bindings {
  /** @readonly @type {"bindings"} */
  type = "bindings";
  #names;
  #cells;

  /**
   * @param {readonly string[]} names
   * @param {readonly (RDF.Term | undefined)[]} cells
   */
  constructor(names, cells) {
    this.#names = names;
    this.#cells = cells;
  }

  get size() {
    return this.values().length;
  }

  /** @param {RDF.Variable | string} key */
  get(key) {
    return this.#cells[this.#names.indexOf(nameOf(key))];
  }

  /** @param {RDF.Variable | string} key */
  has(key) {
    return this.get(key) !== undefined;
  }

  /**
   * @param {RDF.Variable | string} key
   * @param {RDF.Term} value
   * @returns {Bindings}
   */
  set(key, value) {
    const [name, cells] = [nameOf(key), [...this.#cells]];
    const names = this.#names.includes(name) ? this.#names : [...this.#names, name];
    cells[names.indexOf(name)] = value;
    return new Bindings(names, cells);
  }

  /** @param {RDF.Variable | string} key */
  delete(key) {
    return this.filter((_, own) => own.value !== nameOf(key));
  }

  keys() {
    return [...this].map(([key]) => key);
  }

  values() {
    return this.#cells.filter((cell) => cell !== undefined);
  }

  /** @param {(value: RDF.Term, key: RDF.Variable) => unknown} visit */
  forEach(visit) {
    for (const [key, value] of this) visit(value, key);
  }

  /** @returns {Generator<[RDF.Variable, RDF.Term]>} */
  *[Symbol.iterator]() {
    for (const [column, cell] of this.#cells.entries())
      if (cell) yield [factory.variable(this.#names[column]), cell];
  }

  /** @param {RDF.Bindings | null | undefined} other */
  equals(other) {
    return other?.size === this.size && [...this].every(([key, value]) => value.equals(other.get(key)));
  }

  /** @param {(value: RDF.Term, key: RDF.Variable) => boolean} isKept */
  filter(isKept) {
    return this.#changed((value, key) => (isKept(value, key) ? value : undefined));
  }

  /** @param {(value: RDF.Term, key: RDF.Variable) => RDF.Term} change */
  map(change) {
    return this.#changed(change);
  }

  /** @param {RDF.Bindings} other */
  merge(other) {
    const agrees = [...other].every(([key, value]) => this.get(key)?.equals(value) ?? true);
    return agrees ? this.mergeWith((own) => own, other) : undefined;
  }

  /**
   * @param {(own: RDF.Term, other: RDF.Term, key: RDF.Variable) => RDF.Term} settle
   * @param {RDF.Bindings} other
   * @returns {Bindings}
   */
  mergeWith(settle, other) {
    /** @type {(merged: Bindings, entry: [RDF.Variable, RDF.Term]) => Bindings} */
    const add = (merged, [key, value]) => {
      const own = this.get(key);
      return merged.set(key, own && !own.equals(value) ? settle(own, value, key) : value);
    };
    return [...other].reduce(add, this);
  }

  toJSON() {
    return Object.fromEntries([...this].map(([key, value]) => [key.value, value]));
  }

  [Symbol.for("nodejs.util.inspect.custom")]() {
    return this.toJSON();
  }

  /**
   * @param {(value: RDF.Term, key: RDF.Variable) => RDF.Term | undefined} change
   * @returns {Bindings}
   */
  #changed(change) {
    const cells = this.#cells.map(
      (cell, column) => cell && change(cell, factory.variable(this.#names[column])),
    );
    return new Bindings(this.#names, cells);
  }
}

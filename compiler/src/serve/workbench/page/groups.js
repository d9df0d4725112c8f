// Groups the documents of a traversal until their tree is small enough to take in.

/** @import { Visit } from "./traversal.js" */
import { withoutScheme } from "./traversal.js";

/** @typedef {{ key: string, name: string, members: Visit[], parent: Group | undefined, children: Group[], depth: number }} Group */

const MAX_GROUPS = 32;
const MAX_DEPTH = 9;

/**
 * The ways to group, the finest first. Each gives a group's name, and whether it splits by what led to it.
 * @type {{ name: (visit: Visit) => string, splits: boolean }[]}
 */
const WAYS = [
  { name: (visit) => visit.lookup.url, splits: true },
  { name: (visit) => visit.folder, splits: true },
  { name: (visit) => visit.origin, splits: true },
  { name: (visit) => visit.folder, splits: false },
  { name: (visit) => visit.origin, splits: false },
  { name: (visit) => (visit.parent ? "many origins" : "seeds"), splits: true },
  { name: (visit) => (visit.parent ? "many origins" : "seeds"), splits: false },
];

/**
 * The groups, each after its parent. What went wrong is never grouped with what did not.
 * @param {Visit[]} visits
 * @returns {Group[]}
 */
export function group(visits) {
  for (const way of WAYS) {
    const groups = attempt(visits, way);
    if (groups) return groups;
  }
  return [];
}

/**
 * @param {Visit[]} visits
 * @param {(typeof WAYS)[number]} way
 * @returns {Group[] | undefined} nothing if there would be too many
 */
function attempt(visits, way) {
  /** @type {Map<string, Group>} */
  const groups = new Map();
  /** @type {Group[]} By the number of a visit. */
  const homes = [];
  for (const visit of visits) {
    const parent = visit.parent && homes[visit.parent.number];
    const name = way.name(visit);
    const key = `${way.splits ? parent?.members[0].number : ""} ${visit.status} ${name}`;
    let home = groups.get(key);
    if (!home) {
      home = {
        key,
        name: withoutScheme(name),
        members: [],
        parent,
        children: [],
        depth: parent ? parent.depth + 1 : 0,
      };
      if (groups.size === MAX_GROUPS || (home.depth > MAX_DEPTH && way !== WAYS[0] && way !== WAYS.at(-1)))
        return undefined;
      groups.set(key, home);
      parent?.children.push(home);
    }
    home.members.push(visit);
    homes.push(home);
  }
  return [...groups.values()];
}

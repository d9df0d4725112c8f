// Groups the documents of a traversal until their picture is small enough to take in.

/** @import { Visit } from "./traversal.js" */
import { withoutScheme } from "./traversal.js";

/**
 * `parents` are the other groups that hold the parent of a member. The first decides where the group is drawn.
 * @typedef {{ key: string, name: string, members: Visit[], parents: Set<Group>, children: Group[], depth: number }} Group
 * @typedef {{ groups: Group[], homes: Group[] }} Grouping `homes` has the group of each visit, by its number.
 */

const MAX_GROUPS = 32;
const MAX_DEPTH = 9;

/**
 * The ways to group, the finest first. Each gives a group's name, and whether it splits by what led to it.
 * @type {{ name: (visit: Visit) => string, splits: boolean }[]}
 */
const WAYS = [
  { name: (visit) => visit.lookup.url, splits: false },
  { name: (visit) => visit.folder, splits: true },
  { name: (visit) => visit.origin, splits: true },
  { name: (visit) => visit.folder, splits: false },
  { name: (visit) => visit.origin, splits: false },
  { name: (visit) => (visit.parent ? "many origins" : "seeds"), splits: true },
  { name: (visit) => (visit.parent ? "many origins" : "seeds"), splits: false },
];

/**
 * The groups, each after its first parent. What went wrong is never grouped with what did not.
 * @param {Visit[]} visits
 * @returns {Grouping}
 */
export function group(visits) {
  for (const way of WAYS) {
    const grouping = attempt(visits, way);
    if (grouping) return grouping;
  }
  return { groups: [], homes: [] };
}

/**
 * @param {Visit[]} visits
 * @param {(typeof WAYS)[number]} way
 * @returns {Grouping | undefined} nothing if there would be too many
 */
function attempt(visits, way) {
  /** @type {Map<string, Group>} */
  const groups = new Map();
  /** @type {Group[]} */
  const homes = [];
  for (const visit of visits) {
    const parent = visit.parent && homes[visit.parent.number];
    const name = way.name(visit);
    const key = `${way.splits ? parent?.members[0].number : !parent} ${visit.status} ${name}`;
    let home = groups.get(key);
    if (!home) {
      const depth = parent ? parent.depth + 1 : 0;
      if (groups.size === MAX_GROUPS || (depth > MAX_DEPTH && way !== WAYS[0] && way !== WAYS.at(-1)))
        return undefined;
      home = { key, name: withoutScheme(name), members: [], parents: new Set(), children: [], depth };
      groups.set(key, home);
      parent?.children.push(home);
    }
    if (parent && parent !== home) home.parents.add(parent);
    home.members.push(visit);
    homes.push(home);
  }
  return { groups: [...groups.values()], homes };
}

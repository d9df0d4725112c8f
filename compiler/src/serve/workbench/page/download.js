// Saves the rows that the page holds. The server writes them in the chosen format, one part at a time.

/** @import { Head, Row } from "./api.js" */
/** @import { Session } from "./session.js" */
import { counted, find, make } from "../../../views/dom.js";
import { convert, describe } from "./api.js";
import { notice } from "./status.js";

/** About so many characters of values are in one part. */
const PART_SIZE = 1 << 19;
const FORMATS = {
  solutions: { csv: "CSV", tsv: "TSV", json: "JSON", xml: "XML" },
  boolean: { json: "JSON", xml: "XML", csv: "CSV", tsv: "TSV" },
  triples: { ttl: "Turtle", nt: "N-Triples", jsonld: "JSON-LD", rdf: "RDF/XML" },
};

const format = find("format", HTMLSelectElement);
const button = find("download", HTMLButtonElement);
let offered = "";
let isBusy = false;

/** @param {Session | undefined} session */
export function offer(session) {
  const head = session?.head;
  // Without a solution, an ASK that was cut short has no answer.
  const isOpen = head?.answer === "boolean" && !session?.isComplete && session?.rows.length === 0;
  format.disabled = button.disabled = !session || !head || session.isRunning || isOpen;
  if (!session || !head) return;
  button.onclick = async () => {
    if (isBusy) return;
    isBusy = true;
    await save(session, head, format.value).catch((error) =>
      notice("error", `No download: ${describe(error)}`),
    );
    isBusy = false;
  };
  if (offered === head.answer) return;
  offered = head.answer;
  format.replaceChildren(...Object.entries(FORMATS[head.answer]).map(([own, name]) => new Option(name, own)));
}

/**
 * @param {Session} session
 * @param {Head} head
 * @param {string} extension
 */
async function save({ rows, isComplete }, head, extension) {
  const [parts, warnings] = [/** @type {Blob[]} */ ([]), new Set()];
  for (let start = 0, end = 0; parts.length === 0 || start < rows.length; start = end) {
    end = endOfPart(rows, start, head);
    notice(
      "running",
      `Writing ${counted(rows.length, "row")}: ${Math.floor((100 * start) / (rows.length || 1))}%`,
    );
    const place = { continues: start > 0, ends: end === rows.length };
    const { bytes, warning } = await convert(
      results(rows.slice(Math.max(start - 1, 0), end), head),
      extension,
      place,
    );
    parts.push(bytes);
    if (warning) warnings.add(warning);
  }
  const href = URL.createObjectURL(new Blob(parts));
  Object.assign(make("a", ""), {
    href,
    download: `answer${isComplete ? "" : ".partial"}.${extension}`,
  }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  notice("warning", [...warnings].join(" "));
}

/**
 * Triples with one subject stay together, since their formats write them as one.
 * @param {Row[]} rows
 * @param {number} start
 * @param {Head} head
 * @returns {number}
 */
function endOfPart(rows, start, { answer }) {
  let end = start;
  const goesOn = () => answer === "triples" && rows[end][0]?.value === rows[end - 1][0]?.value;
  for (let size = 0; end < rows.length && (size < PART_SIZE || goesOn()); end++)
    size += rows[end].reduce((sum, term) => sum + 16 + (term?.value.length ?? 0), 16);
  return end;
}

/**
 * @param {Row[]} rows
 * @param {Head} head
 * @returns {object} in SPARQL's JSON form
 */
function results(rows, { answer, variables }) {
  if (answer === "boolean") return { head: {}, boolean: rows.length > 0 };
  /** @param {Row} row */
  const binding = (row) =>
    Object.fromEntries(variables.map((name, column) => [name, row[column]]).filter(([, own]) => own));
  return { head: { vars: variables }, results: { bindings: rows.map(binding) } };
}

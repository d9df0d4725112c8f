// Sends the requests of a run through the application's `fetch`.

/** @import { NativeRequest, NativeResponse } from "./native.js" */

/** The longest time that a timer takes. */
const MAX_DELAY = 2 ** 31 - 1;

export class Sender {
  /** @type {Set<AbortController>} */
  #underWay = new Set();
  #isClosed = false;
  #fetch;

  /** @param {(url: string, init: RequestInit) => Promise<Response>} fetch */
  constructor(fetch) {
    this.#fetch = fetch;
  }

  /**
   * It never throws.
   * @param {NativeRequest} request
   * @returns {Promise<NativeResponse>}
   */
  async send({ url, headers, body, maxSize, timeout }) {
    const [controller, fetch] = [new AbortController(), this.#fetch];
    const timer = setTimeout(() => controller.abort(), Math.min(timeout + 100, MAX_DELAY)).unref();
    this.#underWay.add(controller);
    try {
      if (this.#isClosed) throw new Error("the run has ended");
      const init = { method: body ? "POST" : "GET", headers: Object.fromEntries(headers), body };
      const response = await fetch(url, { ...init, redirect: "manual", signal: controller.signal });
      // Some wrappers follow redirects all the same. A document has to be read under its own URL.
      if (response.redirected && response.url !== url && !body) {
        await response.body?.cancel();
        return { status: 303, headers: [["location", response.url]] };
      }
      return { status: response.status, headers: [...response.headers], body: await read(response, maxSize) };
    } catch (error) {
      return { status: 0, headers: [], failure: describe(error) };
    } finally {
      clearTimeout(timer);
      this.#underWay.delete(controller);
    }
  }

  close() {
    this.#isClosed = true;
    for (const controller of this.#underWay) controller.abort();
  }
}

/**
 * @param {Response} response
 * @param {number} maxSize
 * @returns {Promise<Uint8Array>} the body, or a start of it that is larger than `maxSize`
 */
async function read(response, maxSize) {
  if (!response.body) return new Uint8Array(await response.arrayBuffer());
  const chunks = [];
  let size = 0;
  for await (const chunk of /** @type {AsyncIterable<Uint8Array>} */ (
    /** @type {unknown} */ (response.body)
  )) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > maxSize) break;
  }
  return Buffer.concat(chunks);
}

/**
 * @param {unknown} error
 * @returns {string}
 */
function describe(error) {
  if (!(error instanceof Error)) return String(error);
  return error.cause instanceof Error ? `${error.message}: ${error.cause.message}` : error.message;
}

// The native part, and the shapes of what it takes and gives.

import { createRequire } from "node:module";

/**
 * @typedef {{ url: string, headers: [string, string][], body?: string, maxSize: number, timeout: number }} NativeRequest
 * @typedef {{ status: number, headers: [string, string][], body?: Uint8Array, failure?: string }} NativeResponse
 * @typedef {{ next(): Promise<string>, cancel(): void }} NativeJob
 * @typedef {{ stored(): string, slips(): string[], variables(): string[], givesTriples(): boolean,
 *   kind(name: string): string | null, explain(format: string): string,
 *   start(flags: string[], send?: (request: NativeRequest) => Promise<NativeResponse>): Promise<NativeJob> }} NativePlan
 * @typedef {{ report: string, line?: number, column?: number, isUnsafe: boolean }} Refusal
 */

/** @type {{ compile(text: string, settings: object): NativePlan | Refusal, load(text: string): NativePlan }} */
export const native = createRequire(import.meta.url)("../ldqlc.node");

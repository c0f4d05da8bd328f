/*
 * Writes checkpoints into a WebAssembly module.
 *
 * It only appends: a type, a function, a table, a global and exports. So no index changes, and names, elements
 * and data stay as they are. An import would be the natural way to JavaScript, but it renumbers every function,
 * and the module could no longer be instantiated by a Worker that knows nothing of evint. Instead the module
 * exports an empty table, and polls once somebody has put a function there.
 *
 * The input must be valid. An index that is just out of range would otherwise find what has been appended.
 */
import { name, unsigned } from "./binary.ts";
import { FUEL_GLOBAL, I32 } from "./check.ts";
import { rewriteCode } from "./code.ts";
import { HEADER, KIND, readFacts, SECTION, Sections } from "./sections.ts";

/** Part of every cache key: raise it whenever the same input would give another output. */
export const WASM_TRANSFORM_VERSION = 1;

export const MAX_MODULE_SIZE = 128 * 1024 * 1024;

/** The exported table, for a function that takes nothing and returns the new fuel. */
export const POLL_EXPORT = "evint:poll";
/** The start function, if there is one that may run for long. */
export const START_EXPORT = "evint:start";

/** The module's own hints would point at the wrong instructions, so they move to the second name. */
export const HINTS = "metadata.code.branch_hint";
export const ORIGINAL_HINTS = `evint:${HINTS}`;

const POLL_TYPE = [0x60, 0, 1, I32];
/** Of functions, with room for none so far and one at most. */
const POLL_TABLE = [0x70, 1, 0, 1];

/** Returns `module` itself if it needs no checkpoint. Throws if it is too large, or not understood. */
export function transformWasm(module: Uint8Array<ArrayBuffer>): Uint8Array<ArrayBuffer> {
  if (module.length > MAX_MODULE_SIZE) {
    throw new RangeError(`it has ${module.length} bytes, and the limit is ${MAX_MODULE_SIZE}`);
  }
  const sections = new Sections(module);
  const facts = readFacts(sections);
  const rewritten = rewriteCode(sections.read(SECTION.code), facts);
  if (!rewritten) return module;

  sections.append(SECTION.type, POLL_TYPE);
  sections.append(SECTION.function, unsigned(facts.types));
  sections.append(SECTION.table, POLL_TABLE);
  sections.append(SECTION.global, FUEL_GLOBAL);
  sections.append(SECTION.export, [...name(POLL_EXPORT), KIND.table, ...unsigned(facts.tables)]);
  const start = sections.find(SECTION.start) ? sections.read(SECTION.start).u32() : -1;
  if (rewritten.mayRunLong(start)) {
    sections.append(SECTION.export, [...name(START_EXPORT), KIND.function, ...unsigned(start)]);
  }
  sections.set(SECTION.code, rewritten.code);
  sections.renameCustom(HINTS, ORIGINAL_HINTS);
  sections.addCustomBefore(SECTION.code, HINTS, rewritten.hints);
  return sections.encode();
}

/** A start function runs before the table can be filled. This leaves the call to whoever instantiates. */
export function withoutStart(transformed: Uint8Array): Uint8Array<ArrayBuffer> {
  const sections = new Sections(transformed);
  sections.remove(SECTION.start);
  return sections.encode();
}

/** A table takes no JavaScript function. This module imports one as `evint.poll`, and exports it as `poll`. */
export function pollAdapter(): Uint8Array<ArrayBuffer> {
  const sections = new Sections(Uint8Array.from(HEADER));
  sections.append(SECTION.type, POLL_TYPE);
  sections.append(SECTION.import, [...name("evint"), ...name("poll"), KIND.function, 0]);
  sections.append(SECTION.export, [...name("poll"), KIND.function, 0]);
  return sections.encode();
}

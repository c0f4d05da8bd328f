// Turns the bytes that a program is about to compile into bytes with checkpoints.
import { RUNTIME_RELEASE } from "../../../ffi/detect.ts";
import { attempt } from "../../common/attempt.ts";
import { forceHooks } from "../../common/force_hooks.ts";
import { transformWasm, WASM_TRANSFORM_VERSION } from "../../instrument/wasm/transform.ts";
import { noteSkipped, noteTransformed, warnOfFile } from "../../runtime/shared/notices.ts";
import { type Bytes, type Cache, readOrCompute } from "../cache.ts";

/** A smaller module is transformed in a moment, and a program that generates code makes thousands of them. */
const MIN_CACHED_SIZE = 32 * 1024;

const { validate } = WebAssembly;
/** Only what has proved valid is cached, and that depends on the engine. */
const RECIPE = `wasm ${WASM_TRANSFORM_VERSION} ${RUNTIME_RELEASE}`;

/** A copy, since the program may change its buffer at any time. Throws if the engine takes no such thing. */
function copyOf(source: BufferSource): Bytes {
  // The engines differ over the rarer kinds.
  if (!(source instanceof Uint8Array || source instanceof ArrayBuffer)) validate(source);
  const view = ArrayBuffer.isView(source) ? source : new DataView(source);
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice();
}

class InvalidModule extends Error {}

function transformChecked(bytes: Bytes): Bytes {
  if (!validate(bytes)) throw new InvalidModule();
  const result = transformWasm(bytes);
  if (result !== bytes && !validate(result)) throw new Error("they would take it past a limit of the engine");
  return result;
}

/** Undefined if `source` is to go to the engine as it is. That includes all that the engine will refuse. */
export function rewriteWasm(source: BufferSource, cache: Cache | undefined): Bytes | undefined {
  const bytes = attempt(() => copyOf(source));
  if (!bytes) return undefined;
  const name = `a WebAssembly module of ${bytes.length} bytes`;
  let isCached = true;
  try {
    const entry = bytes.length < MIN_CACHED_SIZE ? undefined : cache?.entry(RECIPE, bytes);
    const result = readOrCompute(entry, () => (isCached = false, transformChecked(bytes)));
    if (result === bytes) return void noteSkipped(name, "nothing to add");
    noteTransformed(name, isCached);
    return result;
  } catch (error) {
    if (!(error instanceof InvalidModule)) warnOfFile(name, (error as Error).message);
  } finally {
    forceHooks.throwIfOverdue();
  }
}

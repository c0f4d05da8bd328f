import { dependencyOf } from "../common/modules.ts";
import { isOwnModule } from "../common/own_modules.ts";
import { dialectOf } from "../common/sources.ts";
import { wrongType } from "../common/validate.ts";
import { transform } from "./javascript/transform.ts";
import { parsers } from "./parsers.ts";

/**
 * Returns `source` with a checkpoint in every loop and in every function that can recurse. Every line keeps
 * its number, and instrumenting the result again changes nothing. The result imports nothing and runs on
 * any engine; its checkpoints come to life once the thread uses evint.
 *
 * @example
 * ```ts
 * import { instrument } from "evint/instrument";
 *
 * const code = instrument("export function spin(): never { for (;;); }", "spin.ts");
 * ```
 *
 * @param source An ES module or a CommonJS script.
 * @param filename Its extension selects TypeScript, TSX or, by default, JavaScript with JSX. Given the
 * absolute path of one of evint's own files, it returns `source` as it is. A path under node_modules, or a
 * URL, marks the code as a dependency, which a scope's `shield` spares.
 * @throws {SyntaxError} If the source cannot be parsed.
 * @throws {RangeError} If it is longer than 16 Mi characters, or nested too deeply for the parser.
 */
export function instrument(source: string, filename: string): string {
  if (typeof source !== "string") throw wrongType("source", "a string", source);
  if (typeof filename !== "string") throw wrongType("filename", "a string", filename);
  // A checkpoint inside the code that serves checkpoints would recurse for ever.
  if (isOwnModule(filename)) return source;
  try {
    const dialect = dialectOf(filename) ?? "js";
    const dependency = dependencyOf(filename);
    return transform(source, { dialect, hoistsReads: true, dependency, announces: true }, parsers);
  } catch (cause) {
    if (cause instanceof SyntaxError) throw new SyntaxError(`${filename}: ${cause.message}`, { cause });
    if (cause instanceof RangeError) throw new RangeError(`${filename}: ${cause.message}`, { cause });
    throw cause;
  }
}

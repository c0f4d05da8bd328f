/**
 * Writes checkpoints into code that has none, so that interrupts and timeouts reach it while it is busy.
 * `evint/preempt` does this for every module. Use this module to choose the modules, or from a bundler.
 *
 * @module
 */
import { surviveHotReloads } from "../common/hot_reload.ts";
import { isOwnModule } from "../common/own_modules.ts";
import { flag, knownOptions, wrongType } from "../common/validate.ts";
import { dialectOf } from "../instrument/javascript/parse.ts";
import { transform } from "../instrument/javascript/transform.ts";
import { chooseModules } from "./installation.ts";
import { parsers } from "./parsers.ts";
import { extendReach } from "./reach.ts";
import { dependencyOf, type InstallOptions } from "./selection.ts";

export type { InstallOptions, ModulePattern } from "./selection.ts";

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
    return transform(source, { dialect, hoistsReads: true, dependency: dependencyOf(filename) }, parsers);
  } catch (cause) {
    if (cause instanceof SyntaxError) throw new SyntaxError(`${filename}: ${cause.message}`, { cause });
    if (cause instanceof RangeError) throw new RangeError(`${filename}: ${cause.message}`, { cause });
    throw cause;
  }
}

/**
 * Instruments the chosen modules that this thread loads from now on. Call it from a preload file, since a
 * module's static imports are loaded before it runs. A later call replaces the choice of modules. It cannot
 * switch `eval`, `wasm` or `workers` off again.
 *
 * @example
 * ```ts
 * import { install } from "evint/instrument";
 *
 * install({ exclude: ["/node_modules/", /\.generated\.ts$/], wasm: true });
 * ```
 */
export function install(options: InstallOptions = {}): void {
  const { include, exclude } = knownOptions(options, ["include", "exclude", "eval", "wasm", "workers"]);
  const reach = {
    eval: flag("eval", options.eval, false),
    wasm: flag("wasm", options.wasm, false),
    workers: flag("workers", options.workers, false),
  };
  extendReach(chooseModules({ include, exclude }), reach);
}

surviveHotReloads();

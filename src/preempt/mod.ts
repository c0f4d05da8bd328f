/**
 * Writes checkpoints into code that has none, so that interrupts and timeouts reach it while it is busy.
 * `evint/preempt` does this for every module. Use this module to choose the modules, or from a bundler.
 *
 * @module
 */
import { flag, knownOptions } from "../common/validate.ts";
import { host } from "../runtime/current.ts";
import { installHooks } from "./installation.ts";
import { extendReach } from "./reach.ts";
import type { InstallOptions } from "./options.ts";

export { instrument } from "../instrument/mod.ts";
export type { ModuleChoice, ModulePattern } from "../common/selection.ts";
export type { InstallOptions } from "./options.ts";

/**
 * Instruments the chosen modules that this thread loads from now on. Call it from a preload file, since a
 * module's static imports are loaded before it runs. A later call replaces the choice of modules. It cannot
 * switch `eval`, `regexp`, `wasm` or `workers` off again.
 *
 * @example
 * ```ts
 * import { install } from "evint/instrument";
 *
 * install({ exclude: ["/node_modules/", /\.generated\.ts$/], wasm: true });
 * ```
 */
export function install(options: InstallOptions = {}): void {
  const { include, exclude } = knownOptions(options, [
    "include",
    "exclude",
    "eval",
    "regexp",
    "wasm",
    "workers",
  ]);
  const reach = {
    eval: flag("eval", options.eval, false),
    regexp: flag("regexp", options.regexp, false),
    wasm: flag("wasm", options.wasm, false),
    workers: flag("workers", options.workers, false),
  };
  extendReach(installHooks({ include, exclude }), reach);
}

host.surviveReloads();

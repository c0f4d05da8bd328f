import type { ModuleChoice } from "../common/selection.ts";

export { type ModuleChoice, type ModulePattern, selection } from "../common/selection.ts";

/** What `install` gives checkpoints to. The last three are off by default, since each wraps some globals. */
export interface InstallOptions extends ModuleChoice {
  /** The code that `eval`, the four Function constructors and `node:vm` compile. */
  eval?: boolean;
  /** The modules that are compiled through the `WebAssembly` API. */
  wasm?: boolean;
  /** Web Workers and `node:worker_threads`, which get the same options. `terminate()` then ends a busy one. */
  workers?: boolean;
}

export type Reach = Omit<InstallOptions, keyof ModuleChoice>;

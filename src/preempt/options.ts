import type { ModuleChoice } from "../common/selection.ts";

/** What `install` gives checkpoints to. The last four are off by default: each wraps some globals or calls. */
export interface InstallOptions extends ModuleChoice {
  /** The code that `eval`, the four Function constructors and `node:vm` compile. */
  eval?: boolean;
  /** Matches of regular expressions that could run away. */
  regexp?: boolean;
  /** The modules that are compiled through the `WebAssembly` API. */
  wasm?: boolean;
  /** Web Workers and `node:worker_threads`, which get the same options. `terminate()` then ends a busy one. */
  workers?: boolean;
}

export type Reach = Omit<InstallOptions, keyof ModuleChoice>;

/*
 * Keeps the load hook registered so that it gets along with other people's, and with require().
 *
 * The latest hook is the outermost, and ours should be that: the others then see each source as it is written,
 * and whatever they make of it gets checkpoints. Deno does not announce a new hook, so ours is registered anew
 * wherever one may have come. Only the entry can slip through, if a preload waits for something and then
 * registers a hook: Deno loads the entry straight after, and resolves nothing first.
 *
 * While any load hook is registered, require() compiles JSON and native addons as JavaScript, ignores
 * require.extensions, and fails on an ES module that has imports. So ours steps aside for it.
 */
import Module, { type LoadHookSync } from "node:module";
import { postponePastForce } from "../../scope/force/fragile_work.ts";
import { setImmediate, soon } from "../host.ts";
import { commonJs } from "./common_js.ts";
import { observeImports } from "./imports.ts";

/** Whether the caller, a load hook, has been called by another. That is the name of Deno's `nextLoad` there. */
export function isInsideOtherHook(): boolean {
  return new Error().stack?.includes("wrappedNext") ?? false;
}

export class Registration {
  readonly #load: LoadHookSync;
  #handle: { deregister(): void };
  #isAside = false;
  #expectsOthers = false;

  constructor(load: LoadHookSync) {
    this.#load = load;
    this.#handle = Module.registerHooks({ load });
    // The file that imports the preload may go on to register a hook. Deno waits for this before the entry.
    setImmediate(this.moveLast);
    this.#stepAsideForRequire();
  }

  readonly moveLast = (): void => {
    if (this.#isAside) return;
    this.#handle.deregister();
    this.#handle = Module.registerHooks({ load: this.#load });
  };

  /** Call it with a module's source before that runs, to be ahead of any hook that it registers. */
  lookForOthers(source: string): void {
    if (this.#expectsOthers || !source.includes("registerHooks")) return;
    this.#expectsOthers = true;
    soon(() => observeImports(() => soon(this.moveLast)));
  }

  #stepAsideForRequire(): void {
    const comeBack = (): void => {
      if (!this.#isAside) return;
      this.#isAside = false;
      this.moveLast();
    };
    const stepAside = (): boolean => {
      // A forced stop would skip the `finally`, or strike in registerHooks() and lose the handle.
      const mustComeBack = !this.#isAside && !postponePastForce(comeBack);
      // The program may use a node:vm timeout of its own, which would skip the `finally` too.
      if (mustComeBack) soon(comeBack);
      this.#isAside = true;
      this.#handle.deregister();
      return mustComeBack;
    };
    const { load } = commonJs;
    commonJs.load = function (filename) {
      const mustComeBack = stepAside();
      try {
        return load.call(this, filename);
      } finally {
        if (mustComeBack) comeBack();
      }
    };
  }
}

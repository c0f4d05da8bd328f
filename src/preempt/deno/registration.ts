/*
 * Keeps the load hook registered so that it gets along with other people's, and with require().
 *
 * The latest hook is the outermost, and ours should be that: the others then see each source as it is written,
 * and whatever they make of it gets checkpoints. Deno does not announce a new hook, so ours is registered anew
 * wherever one may have come. Only the entry can slip through, as nothing runs between the last preload and
 * its load.
 *
 * While any load hook is registered, require() compiles JSON and native addons as JavaScript, ignores
 * require.extensions, and fails on an ES module that has imports. So ours steps aside for it.
 */
import Module, { type LoadHookSync } from "node:module";
import { postponePastForce } from "../../scope/force/fragile_work.ts";
import { setImmediate, soon } from "../host.ts";
import { commonJs } from "./common_js.ts";

export class Registration {
  readonly #load: LoadHookSync;
  #handle: { deregister(): void };
  #isAside = false;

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

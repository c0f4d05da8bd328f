/*
 * Lets Deno see that a top-level `await` will never end, by pausing its load hooks while nothing is loading.
 *
 * Deno reports such an `await` only when no operation is pending, and there it counts the unref'ed ones too.
 * The first load hook starts a loop that always has one: it awaits a request, answers it, and awaits the next.
 * Removing the hooks does not end that loop, and nothing would start it again. Nor can evint decide in Deno's
 * place, since JavaScript cannot see all that a program may be waiting for.
 *
 * So the loop is given a request that needs no answer, and is held before it asks for another. We import a
 * module with two imports, and fail the first, which makes Deno abandon the second. That request is an array
 * with which a promise is resolved, so a `then` on it decides when the loop goes on.
 *
 * It must go on before any real request comes, and Deno resolves every import first. One that was resolved
 * earlier, and is still downloading, cannot be overtaken by ours: Deno prepares one import at a time.
 */
import type { LoadFnOutput } from "node:module";
import { postponePastForce } from "../../scope/force/fragile_work.ts";
import { runAsFile } from "../generated/caller.ts";
import { clearTimeout, deno, mainModule, setTimeout, soon } from "../host.ts";
import type { Registration } from "./registration.ts";
import { OWN_SCHEME } from "./virtual_modules.ts";

/** A pause costs an import, so it waits until loading seems to be over. */
const QUIET_MS = 100;

const ROOT = `${OWN_SCHEME}pause`;
const FAILING = `${ROOT}/failing`;
const ABANDONED = `${ROOT}/abandoned`;

/** Deno runs none between a test file's "load" event and the sanitizers' first look. */
function runMicrotasks(): void {
  Reflect.get(deno!, Reflect.get(deno!, "internal")).core.runMicrotasks();
}

export class Pause {
  readonly #registration: Registration;
  /** A Worker always waits for messages, so Deno would report nothing there anyway. */
  #timer = mainModule ? setTimeout(() => this.#begin(), QUIET_MS).unref() : undefined;
  /** Set from the start of a pause to its end. */
  #stopObserving: (() => void) | undefined;
  #resume: (() => void) | undefined;

  constructor(registration: Registration) {
    this.#registration = registration;
    registration.onStepAside = this.#endSafely;
    // The sanitizers excuse the loop only if it is running when a test file has loaded, and would blame a test
    // for a pause. Deno sees a test that is stuck without one.
    addEventListener("load", () => {
      if (!this.#resume) return;
      this.#end();
      runMicrotasks();
    });
    deno!.test?.beforeAll?.(() => {
      clearTimeout(this.#timer);
      this.#timer = undefined;
      this.#end();
    });
  }

  /** Call it first for each request. Unless the result is undefined, it is the answer. */
  load(url: string): LoadFnOutput | undefined {
    if (!url.startsWith(ROOT)) return void this.#end();
    if (url === ROOT) {
      return { format: "module", source: `import "${FAILING}"; import "${ABANDONED}";`, shortCircuit: true };
    }
    // The pause is over, and the resolve hook is no longer needed.
    if (url === ABANDONED) this.#registration.moveLast();
    if (url === FAILING && this.#stopObserving) this.#holdNextRequest();
    throw new Error("evint pauses the load hooks");
  }

  #begin(): void {
    // A hook that came during the pause could keep an import from ours, and that import would hang.
    if (this.#registration.expectsOthers) return;
    this.#stopObserving = this.#registration.observeImports(this.#endSafely);
    // JSR accepts import() only of modules that exist.
    runAsFile(`import("${ROOT}").catch(() => {})`, import.meta.url);
  }

  /** Deno takes the next request before any other code runs, so the program never sees this property. */
  #holdNextRequest(): void {
    const release = (): boolean => Reflect.deleteProperty(Array.prototype, "then");
    const hold = (request: unknown[]) => (proceed: (request: unknown[]) => void): void => {
      if (this.#stopObserving) this.#resume = () => proceed(request);
      else proceed(request);
    };
    function get(this: unknown[]): unknown {
      release();
      return this[1] === ABANDONED ? hold(this) : undefined;
    }
    if (
      !("then" in Array.prototype) &&
      Reflect.defineProperty(Array.prototype, "then", { get, configurable: true })
    ) {
      soon(release);
    }
  }

  readonly #end = (): void => {
    this.#resume?.();
    this.#stopObserving?.();
    this.#resume = this.#stopObserving = undefined;
    this.#timer?.refresh();
  };

  /** A forced stop could leave Deno's timers half updated. */
  readonly #endSafely = (): void => {
    if (!postponePastForce(this.#end)) this.#end();
  };
}

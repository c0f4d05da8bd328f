/*
 * Keeps the hooks registered so that they get along with other people's, and with require().
 *
 * The latest load hook is the outermost, and ours should be that: the others then see each source as it is
 * written, and whatever they make of it gets checkpoints. Deno does not announce a new hook, so ours is
 * registered anew wherever one may have come. Only the entry can slip through, if a preload waits for
 * something and then registers a hook: Deno loads the entry straight after, and resolves nothing first.
 *
 * While any load hook is registered, require() compiles JSON and native addons as JavaScript, and ignores
 * require.extensions. With a hook of either kind, it fails or panics on an ES module that has imports. So
 * ours step aside for it.
 */
import Module, { type LoadHookSync, type ResolveFnOutput, type ResolveHookSync } from "node:module";
import { withStackTraceLimit } from "../../../common/frames.ts";
import { exists, fileURLToPath, mayRead, moduleName, setImmediate, soon } from "../../system.ts";
import { mayImportStandIn, urlOfStandIn } from "./virtual_modules.ts";

type ImportObserver = (specifier: string, url: string, parentUrl: string | undefined) => void;

const FRAMES_TO_SEARCH = 40;

/** Deno says in no other way what it is in the middle of. */
function isCalledBy(functionOfDeno: string): boolean {
  return String(withStackTraceLimit(FRAMES_TO_SEARCH, () => new Error()).stack).includes(functionOfDeno);
}

/** Whether the caller, a load hook, has been called through another's `nextLoad`. */
export const isInsideOtherHook = (): boolean => isCalledBy("wrappedNext");

/**
 * Once there is a resolve hook, Deno takes a bare name that it cannot resolve for a file's, and an unknown
 * built-in module for an empty one.
 */
function isGuess(specifier: string, url: string, parentUrl: string | undefined): boolean {
  if (url.startsWith("node:")) return !Module.isBuiltin(url);
  if (/^(\.{0,2}\/|file:)/.test(specifier) || !url.startsWith("file:")) return false;
  if (url !== URL.parse(specifier, parentUrl)?.href) return false;
  // Such as "#name", which leads back to the importer.
  if (/^([#?]|$)/.test(specifier)) return true;
  return !(mayRead(fileURLToPath(url)) && exists(fileURLToPath(url)));
}

export class Registration {
  readonly #load: LoadHookSync;
  readonly #observers = new Set<ImportObserver>();
  readonly #resolvedForRequire = new Set<string>();
  #handle: { deregister(): void };
  #isAside = false;

  constructor(load: LoadHookSync) {
    this.#load = load;
    this.#handle = Module.registerHooks({ load });
    // The file that imports the preload may go on to register a hook. Deno waits for this before the entry.
    setImmediate(this.moveLast);
  }

  /** Deno panics if a resolve hook calls it. */
  readonly moveLast = (): void => {
    if (this.#isAside) return;
    this.#handle.deregister();
    const resolve = this.#observers.size > 0 ? this.#resolve : undefined;
    this.#handle = Module.registerHooks({ load: this.#load, resolve });
  };

  /** Tells of each import that Deno resolves, until the result is called. */
  observeImports(observer: ImportObserver): () => void {
    if (this.#observers.size < this.#observers.add(observer).size) this.moveLast();
    return () => this.#observers.delete(observer);
  }

  /** Call it with a module's source before that runs, to be ahead of its hooks and its imports. */
  lookForOthers(source: string): void {
    if (source.includes("registerHooks") || mayImportStandIn(source)) this.observeImports(this.#moveLastSoon);
  }

  readonly #moveLastSoon = (): void => soon(this.moveLast);

  readonly #resolve: ResolveHookSync = (specifier, context, nextResolve) => {
    const { parentURL, conditions } = context;
    const standIn = conditions.includes("import") && urlOfStandIn(specifier);
    if (standIn) return { url: standIn, shortCircuit: true };
    const result = nextResolve(specifier, context);
    if (!result.url) return result;
    if (!conditions.includes("import")) {
      // Given its URL, require.resolve() would drop the prefix.
      if (result.url === specifier && specifier.startsWith("node:")) return {} as ResolveFnOutput;
      this.#resolvedForRequire.add(moduleName(result.url));
      return result;
    }
    for (const observer of this.#observers) observer(specifier, result.url, parentURL);
    // Given no URL, Deno resolves the name again, and so reports its usual error.
    return isGuess(specifier, result.url, parentURL)
      ? { ...result, url: undefined as unknown as string }
      : result;
  };

  /**
   * Deno marks a file that require() has resolved through a hook, and then fails on it as described above.
   * Compiling anything under its name removes the mark. True means that the caller is to do so.
   */
  takeMark(filename: string): boolean {
    return this.#resolvedForRequire.delete(filename);
  }

  readonly #comeBack = (): void => {
    if (!this.#isAside) return;
    this.#isAside = false;
    this.moveLast();
  };

  whileAside(load: () => void): void {
    // The second is the case if someone's resolve hook has called require().
    if (this.#isAside || isCalledBy("esmResolveHookCallback")) return load();
    // A termination would skip the `finally`.
    soon(this.#comeBack);
    this.#isAside = true;
    this.#handle.deregister();
    try {
      return load();
    } finally {
      this.#comeBack();
    }
  }
}

/*
 * Registers the hook's callbacks so that they get along with other plugins.
 *
 * Bun offers a file to each plugin in the order of registration, until one returns contents; no plugin sees
 * another's. So ours has to come last, and a file that another takes has to do without checkpoints.
 *
 * Bun neither announces a new plugin nor lets one be removed. So whenever code has run that may have added
 * one, our callback is registered once more, and its earlier registrations pass. Each of those slows every
 * later load, so this begins only once a module has been seen to call onLoad.
 */
import { replace } from "../../../common/patch.ts";
import { bun, type OnLoad, type PluginBuilder, type Resolution } from "../api.ts";
import { answerable, IS_OLD } from "./old_release.ts";
import { isRoot, SCRIPT } from "./paths.ts";

interface Callbacks {
  onLoad: OnLoad;
  onResolve(resolution: Resolution): object | undefined;
  /** Bun may be about to load a file, and there may be other plugins. */
  onContest(): void;
}

export class Plugin {
  readonly #callbacks: Callbacks;
  /** The files that are on their way through the plugins, each with the registration that is to act on it. */
  readonly #offered = new Map<string, number>();
  readonly #requests = new Set<string>();
  #build!: PluginBuilder;
  #latest = 0;
  #expectsOthers = false;

  /**
   * Undefined where Bun refuses. `bun test --aot` allows a plugin only if the source spells the function's name
   * out, as evint's does not: the tests would no longer run the compiled code, which is what the flag is for.
   */
  static register(callbacks: Callbacks): Plugin | undefined {
    try {
      return new Plugin(callbacks);
    } catch (error) {
      if ((error as { code?: string }).code !== "ERR_CODE_NOT_COMPILED") throw error;
    }
  }

  private constructor(callbacks: Callbacks) {
    this.#callbacks = callbacks;
    this.#register();
    // A test may call this to get rid of a plugin of its own.
    replace(bun.plugin, "clearAll", (clearAll) => () => (clearAll(), this.#register()));
  }

  /** Call it with the source of each module, before that runs. Returns whether it may add a plugin. */
  lookForOthers(source: string): boolean {
    const found = source.includes("onLoad") && /\bonLoad\s*\(/.test(source);
    this.#expectsOthers ||= found;
    return found;
  }

  /** Whether the file has gone past our first registration, and has not reached our last. */
  hasPassedOn(path: string): boolean {
    return this.#offered.has(path);
  }

  #register(): void {
    const setup = (build: PluginBuilder): void => {
      this.#build = build;
      // Bun 1.4 offers a file to the first callback alone.
      if (IS_OLD) build.onLoad({ filter: answerable() }, this.#callbacks.onLoad);
      // Bun takes a copy of the list when a load begins, so what counts is the latest registration by then.
      build.onLoad({ filter: SCRIPT }, ({ path }) => void this.#offered.set(path, this.#latest));
      build.onResolve({ filter: /./ }, (resolution) => this.#onResolve(resolution));
      this.#moveLast();
    };
    bun.plugin({ name: "evint", setup });
  }

  #onResolve(resolution: Resolution): object | undefined {
    const redirection = this.#callbacks.onResolve(resolution);
    if (redirection || !this.#expectsOthers) return redirection;
    const { path, importer, kind } = resolution;
    const isStatic = kind === "import-statement";
    // A request that is repeated loads nothing, and may come a million times.
    if (!isStatic && this.#requests.size === this.#requests.add(`${importer}\0${path}`).size) return;
    // No code runs while a module's static imports are loaded.
    if (!isStatic || isRoot(importer)) this.#moveLast();
    this.#callbacks.onContest();
  }

  #moveLast(): void {
    const own = ++this.#latest;
    this.#build.onLoad({ filter: SCRIPT }, (module) => {
      if (this.#offered.get(module.path) !== own) return undefined;
      this.#offered.delete(module.path);
      return this.#callbacks.onLoad(module);
    });
  }
}

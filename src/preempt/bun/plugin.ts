/*
 * Registers the hook's callbacks so that they get along with other plugins.
 *
 * Bun offers a file to each plugin in the order of registration, until one returns contents; no plugin sees
 * another's. So ours has to come last, and a file that another takes has to do without checkpoints.
 *
 * Bun neither announces a new plugin nor lets one be removed. So whenever code has run that may have added one,
 * our callback is registered once more, and its earlier registrations pass. Each of those slows every later
 * load, so this begins only once a module has been seen to call onLoad.
 */
import { bun, type OnLoad, type PluginBuilder, type Resolution, SCRIPT } from "./api.ts";

export class Plugin {
  readonly #onLoad: OnLoad;
  readonly #onResolve: (resolution: Resolution) => void;
  /** The files that have been offered to us, each with the registration that is to act on it. */
  readonly #offered = new Map<string, number>();
  readonly #requests = new Set<string>();
  #build!: PluginBuilder;
  #latest = 0;
  #hasCompany = false;

  constructor(onLoad: OnLoad, onResolve: (resolution: Resolution) => void) {
    this.#onLoad = onLoad;
    this.#onResolve = onResolve;
    this.#register();
    // A test may call this to get rid of a plugin of its own.
    const { clearAll } = bun!.plugin;
    bun!.plugin.clearAll = () => {
      clearAll();
      this.#register();
    };
  }

  /** Whether there may be other plugins. */
  get hasCompany(): boolean {
    return this.#hasCompany;
  }

  /** Call it with the source of each module, before that runs. Returns whether it may add a plugin. */
  lookForCompany(source: string): boolean {
    const found = source.includes("onLoad") && /\bonLoad\s*\(/.test(source);
    this.#hasCompany ||= found;
    return found;
  }

  /** Whether Bun has offered the file to us and has not come back: a later plugin has it. */
  hasPassedOn(path: string): boolean {
    return this.#offered.has(path);
  }

  #register(): void {
    const setup = (build: PluginBuilder): void => {
      this.#build = build;
      // Bun takes a copy of the list when a load begins, so what counts is the latest registration by then.
      build.onLoad({ filter: SCRIPT }, ({ path }) => void this.#offered.set(path, this.#latest));
      build.onResolve({ filter: /./ }, (resolution) => {
        this.#onResolve(resolution);
        if (this.#hasCompany && this.#mayFollowNewPlugin(resolution)) this.#moveLast();
      });
      this.#moveLast();
    };
    bun!.plugin({ name: "evint", setup });
  }

  #mayFollowNewPlugin({ path, importer, kind }: Resolution): boolean {
    // No code runs while a module's static imports are loaded.
    if (kind === "import-statement") return importer === "bun:main";
    // A request that is repeated loads nothing, and may come a million times.
    return this.#requests.size < this.#requests.add(`${importer}\0${path}`).size;
  }

  #moveLast(): void {
    const own = ++this.#latest;
    this.#build.onLoad({ filter: SCRIPT }, (module) => {
      if (this.#offered.get(module.path) !== own) return undefined;
      this.#offered.delete(module.path);
      return this.#onLoad(module);
    });
  }
}

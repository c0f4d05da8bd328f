// What the two runtimes' hooks share: choosing, caching, transforming and reporting.
import { resolve } from "node:path";
import { Cache } from "./cache.ts";
import { environmentVariable, isGranted, mayRead, userCacheFolder } from "./host.ts";
import { isLoadingLibraries, libraries } from "./libraries.ts";
import { assertWithinLimit, type Dialect } from "../instrument/javascript/parse.ts";
import { transform, TRANSFORM_VERSION } from "../instrument/javascript/transform.ts";

function openCache(): Cache | undefined {
  const base = userCacheFolder();
  const path = environmentVariable("EVINT_CACHE_DIR") ?? (base && `${base}/evint`);
  return path && mayRead(path) && isGranted({ name: "write", path }) ? new Cache(resolve(path)) : undefined;
}

/** A step before the transform, to be skipped when the cache has the result. */
export interface Preparation {
  /** Stands for all that `apply` depends on, besides the source. */
  key: string;
  apply(): string;
}

export class Rewriter {
  readonly debugging: boolean;
  readonly #loopCheck: string;
  readonly #cache: Cache | undefined;
  readonly #reasonToSkip: (name: string) => string | undefined;
  readonly #seen = new Set<string>();
  readonly #warned = new Set<string>();

  constructor(loopCheck: string, reasonToSkip: (name: string) => string | undefined) {
    this.debugging = !["", "0"].includes(environmentVariable("EVINT_DEBUG") ?? "");
    this.#loopCheck = loopCheck;
    this.#cache = openCache();
    this.#reasonToSkip = reasonToSkip;
  }

  wants(name: string): boolean {
    if (isLoadingLibraries()) return false;
    this.#seen.add(name);
    const reason = this.#reasonToSkip(name);
    if (reason) this.noteSkipped(name, reason);
    return !reason;
  }

  /** The source with checkpoints, or undefined if it is to run as it is. Never throws. */
  rewrite(name: string, source: string, dialect: Dialect, preparation?: Preparation): string | undefined {
    let cached = true;
    const compute = () => {
      cached = false;
      const prepared = preparation?.apply() ?? source;
      const result = transform(prepared, dialect, this.#loopCheck, libraries());
      return result === prepared ? source : result;
    };
    try {
      assertWithinLimit(source);
      const recipe = `${TRANSFORM_VERSION} ${dialect} ${this.#loopCheck} ${preparation?.key ?? ""}`;
      const result = this.#cache ? this.#cache.through(recipe, source, compute) : compute();
      if (result !== source) {
        this.#report(`transformed ${name}${cached ? " (cached)" : ""}`);
        return result;
      }
      this.noteSkipped(name, "nothing to add");
    } catch (error) {
      this.warn(name, error instanceof Error ? error.message : String(error));
    }
  }

  noteSkipped(name: string, reason: string): void {
    this.#report(`skipped ${name} (${reason})`);
  }

  hasSeen(name: string): boolean {
    return this.#seen.has(name);
  }

  warn(name: string, reason: string): void {
    if (this.#warned.has(name)) return;
    this.#warned.add(name);
    console.error(`evint: warning: ${name} runs without checkpoints: ${reason}`);
  }

  #report(text: string): void {
    if (this.debugging) console.error(`evint: ${text}`);
  }
}

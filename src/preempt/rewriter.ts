// What the two runtimes' hooks share: choosing, caching and transforming.
import { JIT_HOISTS_READS } from "../../ffi/mod.ts";
import type { Target } from "../instrument/javascript/check.ts";
import { assertWithinLimit } from "../instrument/javascript/parse.ts";
import { transform, TRANSFORM_VERSION, type TransformOptions } from "../instrument/javascript/transform.ts";
import { type Cache, openCache, readOrCompute } from "./cache.ts";
import { toJson } from "./host.ts";
import { NO_TIME, noteSkipped, noteTransformed, warnOfFile, warnOfFirstFile } from "./notices.ts";
import { parsers } from "./parsers.ts";
import { dependencyOf } from "./selection.ts";

export const NOT_UTF8 = "it is not saved as UTF-8";

/** A step before the transform, to be skipped when the cache has the result. */
export interface Preparation {
  /** Stands for all that `apply` depends on, besides the source. */
  key: string;
  apply(): string;
}

export interface RewriteOptions extends Omit<TransformOptions, keyof Target> {
  preparation?: Preparation;
  /** Why the source must stay as it is. That is worth a warning only if it needs checkpoints. */
  objection?: string;
}

export class Rewriter {
  /** Whether the calls of `eval` in the modules that are still to come go through the hook. */
  hooksEval = false;
  /** Whether WebAssembly is meant to have checkpoints, so that a file that the runtime loads needs a notice. */
  expectsWasm = false;
  readonly cache: Cache | undefined = openCache();
  readonly #reasonToSkip: (name: string) => string | undefined;
  readonly #seen = new Set<string>();

  constructor(reasonToSkip: (name: string) => string | undefined) {
    this.#reasonToSkip = reasonToSkip;
  }

  wants(name: string): boolean {
    this.#seen.add(name);
    const reason = this.#reasonToSkip(name);
    if (reason) noteSkipped(name, reason);
    return !reason;
  }

  hasSeen(name: string): boolean {
    return this.#seen.has(name);
  }

  /** The source with the checkpoints that it needs, if any. Never throws: it warns, and returns undefined. */
  rewrite(name: string, source: string, options: RewriteOptions): string | undefined {
    try {
      // No decoder here could be trusted to agree with the runtime's, which may also refuse the file.
      if (source.startsWith("\uFFFD\uFFFD")) throw new Error(NOT_UTF8);
      assertWithinLimit(source);
      return this.#rewrite(name, source, options);
    } catch (error) {
      warnOfFile(name, error instanceof Error ? error.message : String(error));
    }
  }

  /**
   * What `compute` makes of `source`, or undefined if a timeout leaves no time for it. `recipe` stands for
   * everything else that the result depends on.
   */
  cached(recipe: unknown, source: string, compute: () => string): string | undefined {
    return readOrCompute(this.cache?.entry(toJson([TRANSFORM_VERSION, recipe]), source), compute);
  }

  #rewrite(
    name: string,
    source: string,
    { preparation, objection, ...rest }: RewriteOptions,
  ): string | undefined {
    // Leaving it out where it changes nothing lets all preloads share those entries of the cache.
    const hooksEval = this.hooksEval && /\beval\b/.test(source) || undefined;
    const options = { ...rest, hoistsReads: JIT_HOISTS_READS, dependency: dependencyOf(name), hooksEval };
    let isCached = true;
    const result = this.cached([options, preparation?.key], source, () => {
      isCached = false;
      const prepared = preparation?.apply() ?? source;
      const transformed = transform(prepared, options, parsers);
      return transformed === prepared ? source : transformed;
    });
    if (result === undefined) return void warnOfFirstFile(name, NO_TIME);
    if (result === source) noteSkipped(name, "nothing to add");
    else if (objection) throw new Error(objection);
    else noteTransformed(name, isCached);
    return result;
  }
}

// What the two runtimes' hooks share: choosing, caching and transforming.
import { JIT_HOISTS_READS } from "../../ffi/mod.ts";
import type { Target } from "../instrument/javascript/check.ts";
import { assertWithinLimit } from "../instrument/javascript/parse.ts";
import { transform, TRANSFORM_VERSION, type TransformOptions } from "../instrument/javascript/transform.ts";
import { excuse } from "../scope/force/allowance.ts";
import { postponePastForce } from "../scope/force/fragile_work.ts";
import { Cache } from "./cache.ts";
import { attempt } from "./files.ts";
import {
  environmentVariable,
  isGranted,
  mayRead,
  resolve,
  setImmediate,
  toJson,
  userCacheFolder,
} from "./host.ts";
import { noteSkipped, noteTransformed, warnOfFile, warnOfFirstFile } from "./notices.ts";
import { parser } from "./parser.ts";
import { dependencyOf } from "./selection.ts";

export const NOT_UTF8 = "it is not saved as UTF-8";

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

export interface RewriteOptions extends Omit<TransformOptions, keyof Target> {
  preparation?: Preparation;
  /** Why the source must stay as it is. That is worth a warning only if it needs checkpoints. */
  objection?: string;
}

export class Rewriter {
  readonly #cache = openCache();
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
    const entry = this.#cache?.entry(toJson([TRANSFORM_VERSION, recipe]), source);
    const stored = entry?.read();
    if (stored !== undefined) return stored;
    const result = excuse(compute);
    if (result !== undefined) entry?.write(result);
    // So that the next start finds it.
    else if (entry) postponePastForce(() => setImmediate(() => attempt(() => entry.write(compute()))));
    return result;
  }

  #rewrite(
    name: string,
    source: string,
    { preparation, objection, ...rest }: RewriteOptions,
  ): string | undefined {
    const options = { ...rest, hoistsReads: JIT_HOISTS_READS, dependency: dependencyOf(name) };
    let isCached = true;
    const result = this.cached([options, preparation?.key], source, () => {
      isCached = false;
      const prepared = preparation?.apply() ?? source;
      const transformed = transform(prepared, options, parser());
      return transformed === prepared ? source : transformed;
    });
    if (result === undefined) return void warnOfFirstFile(name, "a timeout left no time to transform it");
    if (result === source) noteSkipped(name, "nothing to add");
    else if (objection) throw new Error(objection);
    else noteTransformed(name, isCached);
    return result;
  }
}

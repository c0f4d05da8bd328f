// What the two runtimes' hooks share: choosing, caching and transforming.
import { assertWithinLimit } from "../instrument/javascript/parse.ts";
import { transform, TRANSFORM_VERSION, type TransformOptions } from "../instrument/javascript/transform.ts";
import { excuse } from "../scope/force/allowance.ts";
import { postponePastForce } from "../scope/force/fragile_work.ts";
import { Cache } from "./cache.ts";
import { attempt } from "./files.ts";
import { environmentVariable, isGranted, mayRead, resolve, setImmediate, userCacheFolder } from "./host.ts";
import { noteSkipped, noteTransformed, warnOfFile, warnOfFirstFile } from "./notices.ts";
import { parser } from "./parser.ts";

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

export interface RewriteOptions extends Omit<TransformOptions, "loopCheck"> {
  preparation?: Preparation;
}

export class Rewriter {
  readonly #loopCheck: string;
  readonly #cache = openCache();
  readonly #reasonToSkip: (name: string) => string | undefined;
  readonly #seen = new Set<string>();

  constructor(loopCheck: string, reasonToSkip: (name: string) => string | undefined) {
    this.#loopCheck = loopCheck;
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

  #rewrite(name: string, source: string, { preparation, ...rest }: RewriteOptions): string | undefined {
    const options = { ...rest, loopCheck: this.#loopCheck };
    const entry = this.#cache?.entry(JSON.stringify([TRANSFORM_VERSION, options, preparation?.key]), source);
    const compute = (): string => {
      const prepared = preparation?.apply() ?? source;
      const result = transform(prepared, options, parser());
      return result === prepared ? source : result;
    };
    const cached = entry?.read();
    const result = cached ?? excuse(compute);
    if (result === undefined) {
      // So that the next start finds it.
      if (entry) postponePastForce(() => setImmediate(() => attempt(() => entry.write(compute()))));
      return void warnOfFirstFile(name, "a timeout left no time to transform it");
    }
    if (cached === undefined) entry?.write(result);
    if (result === source) noteSkipped(name, "nothing to add");
    else noteTransformed(name, cached !== undefined);
    return result;
  }
}

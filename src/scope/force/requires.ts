/*
 * Takes the modules whose loading was terminated out of require()'s cache.
 *
 * require() enters a module there before running it, and removes it again if it throws. A termination skips
 * that, and every later require() would get the exports as far as they had come: usually `{}`. Nothing marks
 * such a module on Bun, so the calls have to be followed.
 */
import process from "node:process";
import { attempt } from "../../common/attempt.ts";
import { replace } from "../../common/patch.ts";

interface Loader {
  prototype: { require(id: string, ...rest: unknown[]): unknown };
  _cache: Record<string, unknown>;
  _resolveFilename(id: string, parent: unknown): string;
}

let loader: Loader;
/** The files that are being loaded, innermost last. It is kept only where a termination can strike. */
let loading: string[] | undefined;

function fileToLoad(id: string, parent: unknown): string | undefined {
  // require() itself will report a failure.
  const file = attempt(() => loader._resolveFilename(id, parent));
  return file && file in loader._cache ? undefined : file;
}

/** Call it once, before the first code that may be terminated. */
export function trackRequires(): void {
  loader = process.getBuiltinModule("node:module") as unknown as Loader;
  replace(loader.prototype, "require", (require) =>
    function (this: unknown, id, ...rest) {
      const file = loading && fileToLoad(id, this);
      if (!file) return require.call(this, id, ...rest);
      const outer = loading!.push(file) - 1;
      try {
        return require.call(this, id, ...rest);
      } finally {
        loading!.length = outer;
      }
    });
}

/** Call the result in any case, saying whether the code in between was terminated. */
export function saveRequires(): (terminated: boolean) => void {
  const before = loading;
  const outer = (loading ??= []).length;
  return (terminated) => {
    for (const file of loading!.splice(outer)) if (terminated) delete loader._cache[file];
    loading = before;
  };
}

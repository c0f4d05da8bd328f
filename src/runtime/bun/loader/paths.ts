// How Bun names the modules that it loads.
import type { Dialect } from "../../../common/sources.ts";
import { builtIn } from "../../system.ts";

/** For its `cache` and `extensions`, which every require() shares. */
export const bunRequire: NodeJS.Require = builtIn("node:module").createRequire(import.meta.url);

export function hasRequireHandler(extension: string): boolean {
  const handler = bunRequire.extensions[extension];
  return handler !== undefined && !String(handler).includes("[native code]");
}

export const LOADERS: Record<Dialect, string> = { js: "jsx", ts: "ts", tsx: "tsx" };

/** A script's path, perhaps with a query. With `?raw` or `?url`, Bun loads it as data. */
export const SCRIPT = /\.([cm]?[jt]s|[jt]sx)(\?(?!(.*&)?(raw|url)(&|$)).*)?$/i;

export const withoutQuery = (path: string): string => path.replace(SCRIPT, ".$1");

/** Whether it is Bun itself that imports: the entry, a preload or a test file. */
export const isRoot = (importer: string): boolean => importer === "bun:main" || importer === "";

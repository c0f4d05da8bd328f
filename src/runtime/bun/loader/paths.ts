// How Bun names the modules that it loads.
import { builtIn } from "../../system.ts";

/** For its `cache` and `extensions`, which every require() shares. */
export const bunRequire: NodeJS.Require = builtIn("node:module").createRequire(import.meta.url);

/** A script's path, perhaps with a query. With `?raw` or `?url`, Bun loads it as data. */
export const SCRIPT = /\.([cm]?[jt]s|[jt]sx)(\?(?!(.*&)?(raw|url)(&|$)).*)?$/i;

export const withoutQuery = (path: string): string => path.replace(SCRIPT, ".$1");

/** Whether it is Bun itself that imports: the entry, a preload or a test file. */
export const isRoot = (importer: string): boolean => importer === "bun:main" || importer === "";

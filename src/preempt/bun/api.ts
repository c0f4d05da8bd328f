// The part of Bun's API that the hook uses.
import { builtIn } from "../host.ts";

export type OnLoad = (module: { path: string }) => { contents: string; loader?: string } | undefined;

export interface Resolution {
  /** The specifier. */
  path: string;
  /** A path, or see `isRoot`. */
  importer: string;
  kind: string;
}

export interface PluginBuilder {
  onLoad(which: { filter: RegExp }, callback: OnLoad): void;
  onResolve(which: { filter: RegExp }, callback: (resolution: Resolution) => void): void;
}

interface BunApi {
  main: string;
  isMainThread: boolean;
  jest(path: string): { afterAll(hook: () => void): void };
  /** The value of a promise that has settled, and otherwise the promise. */
  peek(promise: unknown): unknown;
  plugin: {
    (plugin: { name: string; setup(build: PluginBuilder): void }): void;
    clearAll(): void;
  };
  resolveSync(specifier: string, folder: string): string;
  TOML: { parse(text: string): object };
}

export const bun: BunApi | undefined = (globalThis as { Bun?: BunApi }).Bun;

/** For its `cache` and `extensions`, which every require() shares. */
export const bunRequire: NodeJS.Require | undefined = bun &&
  builtIn("node:module").createRequire(import.meta.url);

/** A script's path, perhaps with a query. With `?raw` or `?url`, Bun loads it as data. */
export const SCRIPT = /\.([cm]?[jt]s|[jt]sx)(\?(?!(.*&)?(raw|url)(&|$)).*)?$/i;

export const withoutQuery = (path: string): string => path.replace(SCRIPT, ".$1");

/** Whether it is Bun itself that imports: the entry, a preload or a test file. */
export const isRoot = (importer: string): boolean => importer === "bun:main" || importer === "";

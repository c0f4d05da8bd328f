// The part of Bun's API that the hook uses.

export type OnLoad = (module: { path: string }) => { contents: string; loader?: string } | undefined;

export interface Resolution {
  /** The specifier. */
  path: string;
  /** A path, or "bun:main" for the entry, a preload or a test file. */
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
  plugin: {
    (plugin: { name: string; setup(build: PluginBuilder): void }): void;
    clearAll(): void;
  };
  resolveSync(specifier: string, folder: string): string;
  TOML: { parse(text: string): object };
}

export const bun: BunApi | undefined = (globalThis as { Bun?: BunApi }).Bun;

/** A script's path, perhaps with a query. With `?raw`, Bun loads it as text. */
export const SCRIPT = /\.([cm]?[jt]s|[jt]sx)(\?(?!raw$).*)?$/i;

export const withoutQuery = (path: string): string => path.replace(SCRIPT, ".$1");

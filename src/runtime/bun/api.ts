// The part of Bun's API that evint uses.
import type { Hash, System, Wakeup } from "../host.ts";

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
  module(path: string, load: () => { loader: "object"; exports: object }): void;
  onResolve(which: { filter: RegExp }, callback: (resolution: Resolution) => void): void;
}

interface BunApi extends Pick<System, "fileURLToPath" | "pathToFileURL"> {
  connect(options: { fd: number; socket: { data(): void } }): Promise<Wakeup>;
  CryptoHasher: new (algorithm: string) => Hash;
  inspect(value: unknown, options: { depth: number }): string;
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
  Transpiler: new (
    options: { loader: string },
  ) => { scan(code: string): { exports: string[]; imports: Array<{ kind: string }> } };
  TOML: { parse(text: string): object };
}

/** Undefined on another runtime, which imports some of these files too. */
export const bun = Reflect.get(globalThis, "Bun") as unknown as BunApi;

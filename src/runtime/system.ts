// Loads this runtime's host for a preload, and takes all its functions now, before a test can mock them.
import process from "node:process";
import { pick } from "../../ffi/detect.ts";
import { attempt } from "../common/attempt.ts";
import { host } from "./current.ts";
import type { System } from "./host.ts";

const { own } = await pick({ deno: () => import("./deno/host.ts"), bun: () => import("./bun/host.ts") })();
Object.assign(host, own);

export const system: System = own.takeSystem();
export const { files, environmentVariable, fileURLToPath, pathToFileURL } = system;
export const { mayRead } = own;

/** Importing a built-in module would evaluate all its lazy exports, which costs several milliseconds. */
export const builtIn: typeof process.getBuiltinModule = process.getBuiltinModule;

export const { dirname, extname, join, resolve } = builtIn("node:path");
export const { clearTimeout, setImmediate, setTimeout } = builtIn("node:timers");
export const { Buffer } = builtIn("node:buffer");
export const soon: (callback: () => void) => void = queueMicrotask;
export const printError: (text: string) => void = console.error.bind(console);
export const clock: () => number = performance.now.bind(performance);
export const wallClock: () => number = Date.now;
export const nanoseconds: () => bigint = process.hrtime.bigint;
export const { parse: parseJson, stringify: toJson } = JSON;

/** A module's absolute path or, if it is no file, its URL. */
export function moduleName(url: string): string {
  return url.startsWith("file:") ? fileURLToPath(url) : url;
}

/** The folder and all those above it, up to the root of its drive. */
export function foldersFrom(folder: string): string[] {
  const parent = dirname(folder);
  return parent === folder ? [folder] : [folder, ...foldersFrom(parent)];
}

export function exists(path: string): boolean {
  return attempt(() => files.stat(path)) !== undefined;
}

/** Where the platform keeps a user's caches. Deno chooses its own in the same way. */
export function userCacheFolder(): string | undefined {
  const chosen = environmentVariable("XDG_CACHE_HOME");
  if (chosen) return chosen;
  if (process.platform === "win32") return environmentVariable("LOCALAPPDATA");
  const home = environmentVariable("HOME");
  return home && join(home, process.platform === "darwin" ? "Library/Caches" : ".cache");
}

export function sha256(...texts: Array<string | Uint8Array>): string {
  return texts.reduce((hash, text) => hash.update(text), system.createHash("sha256")).digest("hex");
}

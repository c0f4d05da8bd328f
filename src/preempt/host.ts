// What the preload takes from the process. Asking here never prompts the user.
//
// The hooks run in the middle of tests, which replace functions with spies and mocks. A test must neither see
// evint's calls nor break them, so every function is taken now, before any test has run.
import type { Hash } from "node:crypto";
import process from "node:process";

export const deno: typeof Deno | undefined = (globalThis as { Deno?: typeof Deno }).Deno;

interface BunHelpers extends Pick<typeof import("node:url"), "fileURLToPath" | "pathToFileURL"> {
  CryptoHasher: new (algorithm: string) => Hash;
}

/** These spare Bun node:url and node:crypto, which would be a fifth of the preload's start-up. */
const bunHelpers = (globalThis as { Bun?: BunHelpers }).Bun;

/** Importing a built-in module would evaluate all its lazy exports, which costs several milliseconds. */
export const builtIn: typeof process.getBuiltinModule = process.getBuiltinModule;

export const { dirname, extname, join, resolve } = builtIn("node:path");
export const { fileURLToPath, pathToFileURL } = bunHelpers ?? builtIn("node:url");
export const { clearTimeout, setImmediate, setTimeout } = builtIn("node:timers");
export const { Buffer } = builtIn("node:buffer");
export const soon: (callback: () => void) => void = queueMicrotask;
export const printError: (text: string) => void = console.error.bind(console);
export const clock: () => number = performance.now.bind(performance);
export const wallClock: () => number = Date.now;

export const { parse: parseJson, stringify: toJson } = JSON;
export const nanoseconds: () => bigint = process.hrtime.bigint;

/** The URL of the entry on Deno's main thread, and otherwise empty. */
export const mainModule: string = deno?.mainModule ?? "";

const Hasher = bunHelpers?.CryptoHasher;
const createHash = Hasher ? (algorithm: string) => new Hasher(algorithm) : builtIn("node:crypto").createHash;

const queryPermission = deno?.permissions.querySync.bind(deno.permissions);

export function isGranted(permission: Deno.PermissionDescriptor): boolean {
  // Bun has no permissions.
  return queryPermission === undefined || queryPermission(permission).state === "granted";
}

export function mayRead(path: string): boolean {
  return isGranted({ name: "read", path });
}

// Deno's `process.env` calls whatever `Deno.env.get` is at the time.
const getVariable = deno?.env.get.bind(deno.env) ?? ((name: string) => process.env[name]);

export function environmentVariable(variable: string): string | undefined {
  return isGranted({ name: "env", variable }) ? getVariable(variable) : undefined;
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
  return texts.reduce((hash, text) => hash.update(text), createHash("sha256")).digest("hex");
}

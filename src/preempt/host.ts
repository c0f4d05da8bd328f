// The parts of the process that a runtime may keep from us. Asking here never prompts the user.
import process from "node:process";

const deno = (globalThis as { Deno?: typeof Deno }).Deno;

export function isGranted(permission: Deno.PermissionDescriptor): boolean {
  // Bun has no permissions.
  return deno === undefined || deno.permissions.querySync(permission).state === "granted";
}

export function mayRead(path: string): boolean {
  return isGranted({ name: "read", path });
}

export function environmentVariable(variable: string): string | undefined {
  return isGranted({ name: "env", variable }) ? process.env[variable] : undefined;
}

export function userCacheFolder(): string | undefined {
  const home = environmentVariable("HOME");
  return environmentVariable("XDG_CACHE_HOME") || (home && `${home}/.cache`);
}

/** Deno's own function decodes faster, and spares a warm start the loading of node:fs. */
export function readText(path: string): string {
  return deno ? deno.readTextFileSync(path) : process.getBuiltinModule("node:fs").readFileSync(path, "utf8");
}

export function exists(path: string): boolean {
  return process.getBuiltinModule("node:fs").existsSync(path);
}

// Importing this would evaluate all its lazy exports, which costs start-up several milliseconds.
export const crypto: typeof import("node:crypto") = process.getBuiltinModule("node:crypto");

export function sha256(...texts: string[]): string {
  return texts.reduce((hash, text) => hash.update(text), crypto.createHash("sha256")).digest("hex");
}

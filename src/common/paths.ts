// Paths as any platform writes them. These go by a path's own form, since a bundler may be given another's.
import process from "node:process";

const ON_WINDOWS = /^([A-Za-z]:[\\/]|\\\\)/;

/** An absolute path, as opposed to a relative one or a URL. */
export function isAbsolutePath(name: string): boolean {
  return name.startsWith("/") || ON_WINDOWS.test(name);
}

/**
 * The one spelling in which paths are compared: with forward slashes, and a capital for the drive. Outside
 * Windows a backslash is part of a name, and stays.
 */
export function withSlashes(name: string): string {
  if (process.platform !== "win32" && !ON_WINDOWS.test(name)) return name;
  return name.replaceAll("\\", "/").replace(/^[a-z](?=:\/)/, (drive) => drive.toUpperCase());
}

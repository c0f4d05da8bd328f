// The file system, by functions that no test can replace any more (see host.ts). On Deno they cannot be those
// of node:fs, which call whatever the `Deno` object holds at the time.
import { builtIn, deno, dirname } from "./host.ts";

export interface FileStatus {
  size: number;
  atime: Date | null;
  mtime: Date | null;
  mode: number | null;
  uid: number | null;
}

/** All of these throw on failure. */
interface Files {
  read(path: string): string;
  readBytes(path: string): Uint8Array<ArrayBuffer>;
  /** For its owner alone. It must not exist yet. */
  create(path: string, content: Uint8Array): void;
  /** For its owner alone, with its parents. It may exist. */
  createFolder(path: string): void;
  rename(from: string, to: string): void;
  remove(path: string): void;
  list(folder: string): string[];
  stat(path: string): FileStatus;
}

function filesOfDeno(api: typeof Deno): Files {
  const { readTextFileSync, readFileSync, writeFileSync, mkdirSync, renameSync, removeSync } = api;
  const { readDirSync, statSync } = api;
  return {
    read: readTextFileSync,
    readBytes: readFileSync,
    create: (path, content) => writeFileSync(path, content, { createNew: true, mode: 0o600 }),
    createFolder: (path) => mkdirSync(path, { recursive: true, mode: 0o700 }),
    rename: renameSync,
    remove: removeSync,
    list: (folder) => Array.from(readDirSync(folder), ({ name }) => name),
    stat: statSync,
  };
}

function filesOfNode(api: typeof import("node:fs")): Files {
  const { readFileSync, writeFileSync, mkdirSync, renameSync, unlinkSync, readdirSync, statSync } = api;
  return {
    read: (path) => readFileSync(path, "utf8"),
    readBytes: (path) => readFileSync(path),
    create: (path, content) => writeFileSync(path, content, { flag: "wx", mode: 0o600 }),
    createFolder: (path) => mkdirSync(path, { recursive: true, mode: 0o700 }),
    rename: renameSync,
    remove: unlinkSync,
    list: readdirSync,
    stat: statSync,
  };
}

export const files: Files = deno ? filesOfDeno(deno) : filesOfNode(builtIn("node:fs"));

/** The result of `action`, or undefined if it throws. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** The folder and all those above it, up to the root of its drive. */
export function foldersFrom(folder: string): string[] {
  const parent = dirname(folder);
  return parent === folder ? [folder] : [folder, ...foldersFrom(parent)];
}

export function exists(path: string): boolean {
  return attempt(() => files.stat(path)) !== undefined;
}

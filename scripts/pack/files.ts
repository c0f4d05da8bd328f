// Paths are relative to the project's root, where ./dev runs this.
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

/** The text of each file, by its path. */
export type Files = Map<string, string>;

export const readText = (path: string): string => readFileSync(path, "utf8");

export const toJson = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

export function listFiles(folder: string, extension: string): string[] {
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
  return names.filter((name) => name.endsWith(extension)).sort().map((name) => `${folder}/${name}`);
}

export function readFiles(paths: string[]): Files {
  return new Map(paths.map((path) => [path, readText(path)]));
}

/** Replaces whatever was in the folder. */
export function writeFolder(folder: string, files: Files): void {
  rmSync(folder, { recursive: true, force: true });
  for (const [path, text] of files) {
    mkdirSync(dirname(`${folder}/${path}`), { recursive: true });
    writeFileSync(`${folder}/${path}`, text);
  }
}

export function outputOf(program: string, ...args: string[]): string {
  return execFileSync(program, args, { encoding: "utf8" });
}

// The parts of Deno's require() that the hook uses. Node has the same, and documents them as little.
import Module from "node:module";
import { attempt } from "../files.ts";
import { moduleName } from "../selection.ts";

interface CommonJsModule {
  load(filename: string): void;
  _compile(source: string, filename: string, format?: string, ...rest: unknown[]): unknown;
}

type Reader = (module: Pick<CommonJsModule, "_compile">, filename: string) => void;

export const commonJs = Module.prototype as unknown as CommonJsModule;

const readScript = (Module as unknown as { _extensions: Record<string, Reader> })._extensions[".cjs"];

/** What Deno gives the innermost load hook for this file. Throws the reason if that is nothing. */
export function readAsDenoDoes(path: string): string {
  let text = "";
  readScript({ _compile: (source) => text = source }, path);
  return text;
}

export function requireAsMain(path: string): void {
  (Module as unknown as { _load(path: string, parent: null, isMain: true): void })._load(path, null, true);
}

/** Whether a hook inside ours has supplied or changed the source. */
export function isFromOtherHook(url: string, source: string): boolean {
  return !url.startsWith("file:") || attempt(() => readAsDenoDoes(moduleName(url))) !== source;
}

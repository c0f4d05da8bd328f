// The parts of Deno's own loader that the hook uses. Node has the same, and documents them as little.
import Module from "node:module";
import { attempt } from "../../../common/attempt.ts";
import { moduleName, system } from "../../system.ts";
import { deno } from "../api.ts";

interface CommonJsModule {
  load(filename: string): void;
  _compile(source: string, filename: string, format?: string, ...rest: unknown[]): unknown;
}

export const commonJs = Module.prototype as unknown as CommonJsModule;

/** What Deno gives the innermost load hook for this file. Throws the reason if that is nothing. */
export const readAsDenoDoes = system.readPackageFile;

/** The URL of the entry on the main thread, and otherwise empty. */
export const mainModule: string = deno.mainModule ?? "";

export function requireAsMain(path: string): void {
  (Module as unknown as { _load(path: string, parent: null, isMain: true): void })._load(path, null, true);
}

/** Whether a hook inside ours has supplied or changed the source. */
export function isFromOtherHook(url: string, source: string): boolean {
  return !url.startsWith("file:") || attempt(() => readAsDenoDoes(moduleName(url))) !== source;
}

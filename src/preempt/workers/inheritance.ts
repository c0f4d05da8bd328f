// What a Worker gets from the thread that starts it.
import { isOwnModule } from "../../common/own_modules.ts";
import { toJson } from "../host.ts";
import { warnOfFirstFile } from "../notices.ts";
import { type ModuleChoice, moduleName, type Reach } from "../selection.ts";

export interface Inheritance {
  /** The URL of the module that exports `inherit`. */
  installer: string;
  choice: ModuleChoice;
  reach: Reach;
}

/** The text of an expression that gives the Worker the same options as this thread has now. */
export function inheritCall({ installer, choice, reach }: Inheritance): string {
  const literal = (pattern: string | RegExp) => typeof pattern === "string" ? toJson(pattern) : `${pattern}`;
  const patterns = Object.entries(choice)
    .filter(([, given]) => given !== undefined)
    .map(([option, given]) => `${option}: [${[given].flat().map(literal)}]`);
  return `(await import(${toJson(installer)})).inherit({ ${patterns} }, ${toJson(reach)})`;
}

export function reasonNotToInherit({ installer }: Inheritance): string | undefined {
  return isOwnModule(moduleName(installer)) ? undefined : "evint is bundled, so a Worker cannot import it";
}

export function warnOfWorker(reason: string): void {
  warnOfFirstFile("a Worker", reason);
}

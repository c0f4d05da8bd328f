// The runtime's own arguments. `process.execArgv` is empty on Deno, and under `bun test`.
import { commandLine } from "../../../ffi/mod.ts";
import { system } from "../system.ts";

let found: string[] | undefined;

/** None on Deno without permission for FFI. */
export function runtimeArguments(): string[] {
  return found ??= system.ownArguments(commandLine() ?? []);
}

/** Whether one of them was given, with a value or without. */
export function hasFlag(...flags: string[]): boolean {
  return runtimeArguments().some((argument) => flags.includes(argument.split("=")[0]));
}

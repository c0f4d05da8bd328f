// The runtime's own arguments. `process.execArgv` is empty on Deno, and under `bun test`.
import process from "node:process";
import { commandLine } from "../../ffi/mod.ts";
import { deno, environmentVariable } from "./host.ts";

let found: string[] | undefined;

/** None on Deno without permission for FFI. */
export function runtimeArguments(): string[] {
  if (found) return found;
  const all = commandLine() ?? [];
  const ofProgram = deno ? deno.args.length : Math.max(process.argv.length - 2, 0);
  const inherited = deno ? [] : environmentVariable("BUN_OPTIONS")?.split(/\s+/) ?? [];
  return found = [...inherited, ...all.slice(0, Math.max(all.length - ofProgram, 0))];
}

/** Whether one of them was given, with a value or without. */
export function hasFlag(...flags: string[]): boolean {
  return runtimeArguments().some((argument) => flags.includes(argument.split("=")[0]));
}

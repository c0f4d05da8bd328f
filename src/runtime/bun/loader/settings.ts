// The settings of Bun's that the hook has to respect. Bun offers no way to ask for them.
import process from "node:process";
import { attempt } from "../../../common/attempt.ts";
import { runtimeArguments } from "../../shared/command_line.ts";
import { files } from "../../system.ts";
import { bun } from "../api.ts";

interface Bunfig {
  loader?: Record<string, string>;
  test?: { coverage?: boolean; coverageSkipTestFiles?: boolean };
}

let found: Bunfig | undefined;

export function bunfig(): Bunfig {
  if (found) return found;
  const path = runtimeArguments().map((word) => /^(?:--config|-c)=(.+)/.exec(word)?.[1]).find(Boolean);
  return found = attempt(() => bun.TOML.parse(files.read(path ?? "bunfig.toml"))) ?? {};
}

/** The loader that the user has chosen for each extension, such as `{ ".js": "text" }`. */
export function chosenLoaders(): Record<string, string> {
  const flags = runtimeArguments().map((word) => /^(?:--loader=|-l=?)?(\.\w+):(\w+)$/.exec(word)?.slice(1));
  return { ...bunfig().loader, ...Object.fromEntries(flags.filter((pair) => pair !== undefined)) };
}

export function isBunTest(): boolean {
  // Under `bun test` the second list is empty. Otherwise it has the values of flags, such as --conditions.
  return runtimeArguments().includes("test") && !process.execArgv.includes("test");
}

// fork() hands Bun's arguments on to the child, and BUN_OPTIONS goes to every child. In another folder, the
// name of a preload would lead nowhere, or to whatever the registry has under that name. Any preload may be
// the one that imports evint, so all get absolute paths.
import process from "node:process";
import { attempt } from "../../../common/attempt.ts";
import { withSlashes } from "../../../common/paths.ts";
import { bun } from "../api.ts";

const FLAG = /^(--preload|--require|--import|-r)$/;
const FLAG_WITH_VALUE = /^(--preload=|--require=|--import=|-r=?)(.+)$/;
const IN_OPTIONS = /(?<=^|\s)(?:(--preload|--require|--import)|-r)(?:=|\s+)([^\s"']+)/g;

function absolute(specifier: string): string {
  // Bun takes a bare name for a package, or else for a file.
  const resolve = (name: string) => attempt(() => bun.resolveSync(name, process.cwd()));
  return resolve(specifier) ?? resolve(`./${specifier}`) ?? specifier;
}

export function passAbsolutePreloadsToChildren(): void {
  const { execArgv, env } = process;
  execArgv.forEach((word, i) => {
    if (FLAG.test(execArgv[i - 1])) execArgv[i] = absolute(word);
    else execArgv[i] = word.replace(FLAG_WITH_VALUE, (_, flag, specifier) => flag + absolute(specifier));
  });
  if (!env.BUN_OPTIONS) return;
  // Bun understands quotes only around the flag and its value together, and takes a backslash for an escape.
  env.BUN_OPTIONS = env.BUN_OPTIONS.replace(
    IN_OPTIONS,
    (_, flag = "--preload", specifier) => `"${flag}=${withSlashes(absolute(specifier))}"`,
  );
}

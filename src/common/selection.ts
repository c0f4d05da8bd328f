// Decides which modules get checkpoints. A module's name is its absolute path or, if it is remote, its URL.
import { isOwnModule } from "./own_modules.ts";
import { withSlashes } from "./paths.ts";
import { wrongType } from "./validate.ts";

/**
 * A string matches the modules whose path or URL contains it; a RegExp is tested against the same text. That
 * has forward slashes on Windows too.
 */
export type ModulePattern = string | RegExp;

/** Which modules get checkpoints. */
export interface ModuleChoice {
  /** Only modules that match one of these. By default, every module. */
  include?: ModulePattern | readonly ModulePattern[];
  /** No module that matches one of these, even if it is included. */
  exclude?: ModulePattern | readonly ModulePattern[];
}

function matcher(option: string, given: ModulePattern | readonly ModulePattern[]): (name: string) => boolean {
  const patterns: unknown[] = [given].flat();
  const tests = patterns.map((pattern) => {
    if (typeof pattern === "string") {
      const part = withSlashes(pattern);
      return (name: string) => name.includes(part);
    }
    // Unlike test(), search() keeps no position between calls.
    if (pattern instanceof RegExp) return (name: string) => name.search(pattern) >= 0;
    throw wrongType(`Each pattern of ${option}`, "a string or a RegExp", pattern);
  });
  return (name) => tests.some((test) => test(name));
}

/** Returns a function that tells why a module is left alone, or undefined if it is chosen. */
export function selection(
  { include = "", exclude = [] }: ModuleChoice,
): (name: string) => string | undefined {
  const isIncluded = matcher("include", include);
  const isExcluded = matcher("exclude", exclude);
  return (given) => {
    const name = withSlashes(given);
    if (isOwnModule(name)) return "part of evint";
    if (isExcluded(name)) return "excluded";
    return isIncluded(name) ? undefined : "not included";
  };
}

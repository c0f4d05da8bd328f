/*
 * Stands aside for the tools that need files to run exactly as they are written.
 *
 * Coverage: Deno lays the offsets that V8 has counted over the file on disk, and drops any TypeScript that
 * came from a hook. Bun counts a line with only a brace on it once a check stands there. Neither reports on
 * test files, so those keep their checkpoints.
 *
 * `deno run --hmr` patches the running code with the file on disk. That removes the checks, or else fails.
 */
import { realEnvironmentVariable } from "../../ffi/mod.ts";
import { isAbsolutePath, withSlashes } from "../common/paths.ts";
import { bun } from "./bun/api.ts";
import { bunfig, isBunTest } from "./bun/settings.ts";
import { hasFlag, runtimeArguments } from "./command_line.ts";
import { isCountingBlocks } from "./deno/coverage.ts";
import { environmentVariable } from "./host.ts";
import { warn } from "./notices.ts";
import { isInPackage } from "./selection.ts";

interface Tool {
  name: string;
  /** It is not asked about packages, with which none of them deals. */
  needs(module: string): boolean;
}

const DENO_TEST_FILE = /([/._]test|\/__tests__\/.*)\.([cm]?[jt]s|[jt]sx)$/;
const BUN_TEST_FILE = /[._](test|spec)\.([cm]?[jt]s|[jt]sx)$/;

function isDenoCoverage(): boolean {
  // Asking the engine takes milliseconds, so that is only for when the flags cannot be had.
  if (runtimeArguments().length === 0) return isCountingBlocks();
  // The program need not have permission to read the variable.
  const variable = "DENO_COVERAGE_DIR";
  return hasFlag("--coverage") || Boolean(environmentVariable(variable) ?? realEnvironmentVariable(variable));
}

function toolOfDeno(): Tool | undefined {
  if (isDenoCoverage()) {
    return { name: "coverage", needs: (module) => !DENO_TEST_FILE.test(withSlashes(module)) };
  }
  if (hasFlag("--hmr", "--watch-hmr", "--unstable-hmr")) {
    return { name: "--hmr", needs: isAbsolutePath };
  }
}

function toolOfBun(): Tool | undefined {
  if (!isBunTest()) return undefined;
  const { coverage, coverageSkipTestFiles = true } = bunfig().test ?? {};
  if (!coverage && !hasFlag("--coverage", "--coverage-reporter")) return undefined;
  return { name: "coverage", needs: (module) => !(coverageSkipTestFiles && BUN_TEST_FILE.test(module)) };
}

/** Returns a function that tells why a module is left alone, or undefined if no tool needs that. */
export function standAsideForTools(): (module: string) => string | undefined {
  const tool = bun ? toolOfBun() : toolOfDeno();
  // Where Deno hides its flags, the first patch is the only sign.
  if (!bun && runtimeArguments().length === 0) {
    addEventListener("hmr", () => warn("--hmr has patched a file, which now runs without checkpoints"));
  }
  // The workers of `bun test --parallel` are processes, so one speaks for all.
  if (tool && (environmentVariable("BUN_TEST_WORKER_ID") ?? "1") === "1") {
    warn(`${tool.name} needs the project's files as they are written, so they run without checkpoints`);
  }
  return (module) => tool?.needs(module) && !isInPackage(module) ? `left to ${tool.name}` : undefined;
}

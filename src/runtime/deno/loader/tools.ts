/*
 * Finds the tools that need files to run exactly as they are written.
 *
 * Coverage lays the offsets that V8 has counted over the file on disk, and drops any TypeScript that came from a
 * hook. It does not report on test files, so those keep their checkpoints.
 *
 * `deno run --hmr` patches the running code with the file on disk. That removes the checks, or else fails.
 */
import { realEnvironmentVariable } from "../../../../ffi/mod.ts";
import { originalOf } from "../../../common/patch.ts";
import { isAbsolutePath, withSlashes } from "../../../common/paths.ts";
import type { Tool } from "../../loader.ts";
import { hasFlag, runtimeArguments } from "../../shared/command_line.ts";
import { warn } from "../../shared/notices.ts";
import { builtIn, environmentVariable } from "../../system.ts";

const TEST_FILE = /([/._]test|\/__tests__\/.*)\.([cm]?[jt]s|[jt]sx)$/;

/**
 * Whether V8 is collecting coverage. It is the only sign of `--coverage` that takes no permission.
 *
 * V8 then gives each branch a counter, even one that it otherwise compiles to nothing.
 */
function isCountingBlocks(): boolean {
  const Script = originalOf(builtIn("node:vm").Script);
  const sizeOf = (text: string) => new Script(text, { filename: "evint:probe" }).createCachedData().length;
  const branches = "if(1);".repeat(16);
  return sizeOf(branches) > sizeOf(";".repeat(branches.length));
}

function isCoverage(): boolean {
  // Asking the engine takes milliseconds, so that is only for when the flags cannot be had.
  if (runtimeArguments().length === 0) return isCountingBlocks();
  // The program need not have permission to read the variable.
  const variable = "DENO_COVERAGE_DIR";
  return hasFlag("--coverage") || Boolean(environmentVariable(variable) ?? realEnvironmentVariable(variable));
}

export function findTool(): Tool | undefined {
  // Where Deno hides its flags, the first patch is the only sign.
  if (runtimeArguments().length === 0) {
    addEventListener("hmr", () => warn("--hmr has patched a file, which now runs without checkpoints"));
  }
  if (isCoverage()) {
    return {
      name: "coverage",
      speaks: true,
      needs: (name) => !TEST_FILE.test(withSlashes(name)),
    };
  }
  if (hasFlag("--hmr", "--watch-hmr", "--unstable-hmr")) {
    return { name: "--hmr", speaks: true, needs: isAbsolutePath };
  }
}

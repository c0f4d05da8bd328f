// What evint adds to the start of a program.
import { spawnSync } from "node:child_process";
import { rmSync } from "node:fs";
import { PERIODS } from "../harness/statistics.ts";
import { cacheOf, command, type Pair, type Setting } from "./setting.ts";
import type { FileName } from "./start_up_project.ts";

/** A program of the project, and perhaps a preload. */
export type Start = [program: FileName, preload?: FileName];

/** The time that the process took, unless it prints one. */
function time(...[runtime, args, options]: Parameters<typeof spawnSync>): number {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(runtime, args, options);
  const taken = performance.now() - start;
  // A warning means that evint has stood aside, and so has done less.
  if (status !== 0 || stderr.length > 0) throw new Error(`${runtime} ${args?.join(" ")} failed: ${stderr}`);
  return stdout.length > 0 ? Number(stdout) : taken;
}

/** The first two turns fill the caches, and are dropped. */
function takeTurns<T>(turns: number, ours: T, peer: T, run: (side: T) => number): Pair {
  const sides = [ours, peer].map((side) => ({ side, times: [] as number[] }));
  for (let turn = 0; turn < 2 + turns; turn++) {
    for (const { side, times } of turn % 2 ? sides : sides.toReversed()) times.push(run(side));
  }
  return { ours: sides[0].times.slice(2), peer: sides[1].times.slice(2) };
}

export function measureWarmStart(setting: Setting, project: string, ours: Start, peer: Start): Pair {
  return takeTurns(4 * PERIODS, ours, peer, ([program, preload]) => {
    const [runtime, args, options] = command({ ...setting, preload: preload ? `./${preload}` : "" }, program);
    // That command has the program in this folder.
    return time(runtime, args.with(-1, program), { ...options, cwd: project });
  });
}

/** Importing a package with an empty cache, and with no preload. */
export function measureColdStart(setting: Setting, name: string): Pair {
  return takeTurns(2 * PERIODS, setting.preload, "", (preload) => {
    rmSync(cacheOf(setting), { recursive: true, force: true });
    return time(...command({ ...setting, preload }, "import_package.js", name));
  });
}

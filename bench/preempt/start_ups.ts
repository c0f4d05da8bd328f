// What a preload adds to the start of a program.
import { spawnSync } from "node:child_process";
import { rmSync } from "node:fs";
import { PERIODS } from "../harness/statistics.ts";
import { cacheOf, command, type Pair, type Setting } from "./setting.ts";

function time(setting: Setting, script: string, ...args: string[]): number {
  const start = performance.now();
  const { status, stderr } = spawnSync(...command(setting, script, ...args));
  if (status !== 0) throw new Error(`${script} failed on ${setting.runtime}: ${stderr}`);
  return performance.now() - start;
}

/** The times under each preload. The first two turns fill the runtime's own caches, and are dropped. */
function takeTurns(turns: number, preloads: string[], run: (preload: string) => number): number[][] {
  const sides = preloads.map((preload) => ({ preload, times: [] as number[] }));
  for (let turn = 0; turn < 2 + turns; turn++) {
    for (const { preload, times } of turn % 2 ? sides : sides.toReversed()) times.push(run(preload));
  }
  return sides.map(({ times }) => times.slice(2));
}

export function measureWarmStart(setting: Setting): Pair {
  const run = (preload: string): number => time({ ...setting, preload }, "start_up.js");
  const [ours, peer] = takeTurns(5 * PERIODS, [setting.preload, ""], run);
  return { ours, peer };
}

/** Importing a package with an empty cache, and with no preload. */
export function measureColdStart(setting: Setting, name: string): Pair {
  const run = (preload: string): number => {
    rmSync(cacheOf(setting), { recursive: true, force: true });
    return time({ ...setting, preload }, "import_package.js", name);
  };
  const [ours, peer] = takeTurns(2 * PERIODS, [setting.preload, ""], run);
  return { ours, peer };
}

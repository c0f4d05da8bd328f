// Spells the command for a script of this folder, with a preload or without.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import process from "node:process";
import type { Runtime } from "../harness/case.ts";
import { inProject } from "../harness/paths.ts";

/** Milliseconds, in the order in which they were taken. */
export interface Pair {
  ours: number[];
  peer: number[];
}

export interface Setting {
  runtime: Runtime;
  /** A temporary folder for all caches. */
  folder: string;
  preload: string;
  /** Whether each job runs under a time limit. */
  opensScope?: boolean;
}

const TIME_LIMIT_MS = 120_000;

/** `file` is one in src/preempt. */
export async function withPreload<T>(
  runtime: Runtime,
  file: string,
  use: (setting: Setting) => T | Promise<T>,
): Promise<T> {
  const folder = mkdtempSync(`${tmpdir()}/evint-bench-`);
  try {
    return await use({ runtime, folder, preload: inProject(`src/preempt/${file}`) });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export const cacheOf = ({ folder }: Setting): string => `${folder}/evint`;

/** An empty `preload` stands for none. */
export function command(setting: Setting, script: string, ...args: string[]) {
  const { runtime, folder, preload } = setting;
  const flags = runtime === "deno" ? ["run", "--allow-all", "--quiet"] : [];
  if (preload) flags.push("--preload", preload);
  // Deno keeps one compiled form per file, so with a shared cache each side would evict the other's.
  const denoDir = `${folder}/deno${preload.replaceAll("/", "-")}`;
  const env = { ...process.env, EVINT_CACHE_DIR: cacheOf(setting), DENO_DIR: denoDir };
  const options = { env, timeout: TIME_LIMIT_MS, killSignal: "SIGKILL" } as const;
  const path = inProject(`bench/preempt/${script}`);
  return [runtime, [...flags, path, ...args], options] as [string, string[], typeof options];
}

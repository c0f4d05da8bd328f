// Builds the C programs, and spells the command line of each kind of contender.
import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import type { Runtime } from "./case.ts";
import { built, inProject, TRACE_FILE } from "./paths.ts";

export type Command = string[];

/** Operations per round, and a number whose meaning is the job's. */
export type Load = [operations: number, size?: number];

const argumentsFor = (
  job: string,
  [operations, size = 0]: Load,
): string[] => [job, `${operations}`, `${size}`];

function compile(output: string, sources: string[], ...flags: string[]): void {
  const paths = ["probe", "sender", ...sources].map((name) => inProject(`bench/native/${name}.c`));
  const strict = ["-std=gnu2x", "-O2", "-Wall", "-Wextra", "-Werror", "-pthread"];
  execFileSync("cc", [...strict, "-o", built(output), ...paths, ...flags], { stdio: "inherit" });
}

export function buildPrograms(): void {
  mkdirSync(built(""), { recursive: true });
  compile("libprobe.so", ["client"], "-shared", "-fPIC");
  compile("bare", ["serve", "bare"]);
  // Statically, as evint links it. libev's macros cast between watcher types.
  compile("libev", ["serve", "libev"], "-fno-strict-aliasing", "-l:libev.a", "-lm");
  compile("libuv", ["serve", "libuv"], "-luv");
}

/** Returns a maker of commands for the jobs in bench/jobs/`file`.ts. */
export function jobsIn(
  file: string,
  runtime: Runtime,
  preload?: string,
): (job: string, load: Load) => Command {
  const flags = runtime === "deno" ? ["run", "--allow-all", "--v8-flags=--expose-gc"] : ["--expose-gc"];
  if (preload) flags.push("--preload", inProject(preload));
  return (job, load) => [runtime, ...flags, inProject(`bench/jobs/${file}.ts`), ...argumentsFor(job, load)];
}

export function c(program: "bare" | "libev" | "libuv", job: string, load: Load): Command {
  return [built(program), ...argumentsFor(job, load)];
}

export function perl(job: string, load: Load): Command {
  return ["perl", inProject("bench/peers.pl"), ...argumentsFor(job, load)];
}

export function traced(command: Command): Command {
  return ["strace", "-f", "-o", TRACE_FILE, ...command];
}

// Measures evint beside its peers. docs/performance.md describes the cases.
import { writeFileSync } from "node:fs";
import process from "node:process";
import { parseArgs } from "node:util";
import { bindingCases } from "./cases/bindings.ts";
import { everyday } from "./cases/everyday.ts";
import { footprintCases } from "./cases/footprint.ts";
import { interruptCases } from "./cases/interrupts.ts";
import { loopCases } from "./cases/loops.ts";
import { portable } from "./cases/portable.ts";
import { preloadCases } from "./cases/preempt.ts";
import { punctualityCases } from "./cases/punctuality.ts";
import { requestCases } from "./cases/requests.ts";
import { startingCases } from "./cases/starting.ts";
import { timeout } from "./cases/timeout.ts";
import { waitCases } from "./cases/waits.ts";
import { type Case, type Runtime, RUNTIMES } from "./harness/case.ts";
import { describeMachine } from "./harness/machine.ts";
import { inProject } from "./harness/paths.ts";
import { plotLateness } from "./harness/plot.ts";
import { buildPrograms } from "./harness/programs.ts";
import { type Result, summarise } from "./harness/result.ts";
import { formatForManual, formatForTerminal } from "./harness/table.ts";

const CASES: Record<string, Case> = {
  ...waitCases,
  ...bindingCases,
  ...interruptCases,
  ...loopCases,
  ...punctualityCases,
  ...footprintCases,
  everyday,
  timeout,
  portable,
  ...requestCases,
  ...preloadCases,
  ...startingCases,
};

/** These are for working on evint, and run only when they are named. */
const EXTRA = ["scaling", "readiness", "ticking", "portable", "tuning"];
const USUAL = Object.keys(CASES).filter((name) => !EXTRA.includes(name));

interface Choice {
  names: string[];
  runtimes: Runtime[];
}

function readChoice(): Choice {
  const { values, positionals } = parseArgs({
    options: { runtime: { type: "string" } },
    allowPositionals: true,
  });
  const unknown = positionals.find((name) => !Object.hasOwn(CASES, name));
  if (unknown !== undefined) throw new Error(`no such case: ${unknown}`);
  const runtimes = RUNTIMES.filter((runtime) => runtime === (values.runtime ?? runtime));
  if (runtimes.length === 0) throw new Error(`no such runtime: ${values.runtime}`);
  return { names: positionals.length > 0 ? [...new Set(positionals)] : USUAL, runtimes };
}

function chooseOrExit(): Choice {
  try {
    return readChoice();
  } catch (error) {
    console.error(`bench: ${(error as Error).message}`);
    console.error(`Usage: ./dev bench [--runtime ${RUNTIMES.join("|")}] [NAME...]`);
    console.error(`Names: ${Object.keys(CASES).join(" ")}`);
    process.exit(2);
  }
}

/** A case that fails is reported and left out, so that it does not cost the figures of the others. */
async function measure({ names, runtimes }: Choice): Promise<{ results: Result[]; failed: string[] }> {
  const results: Result[] = [];
  const failed: string[] = [];
  const steps = names.flatMap((name) => runtimes.map((runtime) => ({ name, runtime })));
  for (const [index, { name, runtime }] of steps.entries()) {
    const start = performance.now();
    process.stderr.write(`[${index + 1}/${steps.length}] ${name} on ${runtime}: `);
    try {
      for (const comparison of await CASES[name](runtime)) results.push(summarise(runtime, comparison));
      console.error(`${((performance.now() - start) / 1e3).toFixed(1)} s`);
    } catch (error) {
      console.error((error as Error).message);
      failed.push(`${name} on ${runtime}`);
    }
  }
  return { results, failed };
}

function write(path: string, content: string): void {
  writeFileSync(inProject(path), content);
  console.error(`wrote ${path}`);
}

const choice = chooseOrExit();
buildPrograms();
const { results, failed } = await measure(choice);
console.log(formatForTerminal(results));
if (failed.length > 0) {
  console.error(`bench: failed: ${failed.join(", ")}`);
  process.exitCode = 1;
} else if (choice.names === USUAL && choice.runtimes.length === RUNTIMES.length) {
  write("docs/lateness.svg", plotLateness(results));
  write("build/bench.md", `${describeMachine()}\n\n${formatForManual(results)}\n`);
}

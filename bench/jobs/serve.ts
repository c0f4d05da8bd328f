// The JavaScript side of the protocol in harness/race.ts.
import process from "node:process";
import { createInterface } from "node:readline";

/** One sample, several, or one each of several named metrics. */
type Answer = number | number[] | Record<string, number>;
export type Round = () => Answer | Promise<Answer>;

/** Sets a job up. What `size` means is the job's affair. */
type Job = (operations: number, size: number) => Round;

function encode(answer: Answer): string {
  if (typeof answer === "number" || Array.isArray(answer)) return [answer].flat().join(" ");
  return Object.entries(answer).map(([metric, value]) => `${metric}=${value}`).join(" ");
}

export async function serve(jobs: Record<string, Job>): Promise<never> {
  const [name, operations, size] = process.argv.slice(2);
  const round = jobs[name](Number(operations), Number(size));
  console.log("");
  for await (const _request of createInterface({ input: process.stdin })) console.log(encode(await round()));
  // Jobs leave their watchers running.
  process.exit(0);
}

export function nanosecondsEach(operations: number, work: () => void): number {
  const start = performance.now();
  work();
  return (performance.now() - start) * 1e6 / operations;
}

export function expectCount(what: string, found: number, wanted: number): void {
  if (found !== wanted) throw new Error(`counted ${found} ${what} instead of ${wanted}`);
}

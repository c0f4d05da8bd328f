// A thread that is suspended, or waits for a processor, is not hogging. A loop around blocking calls is, and they
// all look alike: time passes, and the processor is not used. So only the longest pause is forgiven, and a little more.
import process from "node:process";

/** What is forgiven beyond the longest pause. On a loaded machine, that is a few time slices of other processes. */
const SLACK = 20;

const { cpuUsage } = process;

export function processorTime(): number {
  const { user, system } = cpuUsage();
  return (user + system) / 1000;
}

export class Pauses {
  #longest = 0;
  #forgiven = 0;

  /** How much of a time without use of the processor is forgiven. */
  forgive(idle: number): number {
    if (idle <= 0) return 0;
    this.#longest = Math.max(this.#longest, idle);
    const more = Math.min(idle, this.#longest + SLACK - this.#forgiven);
    this.#forgiven += more;
    return more;
  }
}

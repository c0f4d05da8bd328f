// A stopped process is not hogging, but a loop around blocking calls is, and the two look alike: time passes, and
// the processor is not used. So of such pauses only the longest is forgiven.
import process from "node:process";

/** Between two samples, this long without any use of the processor may be a pause of the whole process. */
const SHORTEST = 10;

const { cpuUsage } = process;

export function processorTime(): number {
  const { user, system } = cpuUsage();
  return (user + system) / 1000;
}

export class Pauses {
  #longest = 0;

  /** How much of a time without use of the processor is forgiven. */
  forgive(idle: number): number {
    const more = idle > SHORTEST ? Math.max(idle - this.#longest, 0) : 0;
    this.#longest += more;
    return more;
  }
}

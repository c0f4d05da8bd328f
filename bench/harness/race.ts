/*
 * Has several processes take turns, so that whatever else the machine does hits all of them alike.
 *
 * A contender prints an empty line once it is set up. For each line that it reads, it then runs one round
 * and prints one line of samples, each "VALUE" or "METRIC=VALUE". It exits when its input ends.
 */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import type { Command } from "./programs.ts";
import { PERIODS } from "./statistics.ts";

export interface Plan {
  /**
   * How often all contenders are started afresh: JITs and memory layouts differ between processes. With fewer
   * than one for each period, the spread may be too narrow.
   */
  processes?: number;
  warmUps?: number;
  rounds?: number;
  /**
   * All run each round at once, or only each warm-up. It is for jobs that mostly sleep: after competing for the
   * processor, a runtime's helper threads may stay on its main thread's core.
   */
  together?: boolean | "warm-ups";
}

/** The samples of "CONTENDER", or of "CONTENDER.METRIC". */
export type Samples = (name: string) => number[];

const TIME_LIMIT_SECONDS = 120;

// The relay needs all the descriptors that it can get.
const LAUNCHER = `ulimit -n "$(ulimit -Hn)"; exec timeout -s KILL ${TIME_LIMIT_SECONDS} "$@"`;

class Contender {
  readonly name: string;
  readonly #child;
  readonly #closed: Promise<unknown[]>;
  readonly #lines: AsyncIterator<string>;

  constructor(name: string, command: Command) {
    this.name = name;
    this.#child = spawn("sh", ["-c", LAUNCHER, "sh", ...command], { stdio: ["pipe", "pipe", "inherit"] });
    this.#closed = once(this.#child, "close");
    this.#lines = createInterface({ input: this.#child.stdout })[Symbol.asyncIterator]();
    // A contender that has died is reported when its answer is missing.
    this.#child.stdin.on("error", () => {});
  }

  async answer(): Promise<string> {
    const { value, done } = await this.#lines.next();
    if (!done) return value;
    const [code, signal] = await this.#closed;
    const hint = signal === "SIGKILL" ? `; its time limit is ${TIME_LIMIT_SECONDS} s` : "";
    throw new Error(`"${this.name}" ended early with ${signal ?? `status ${code}`}${hint}`);
  }

  round(): Promise<string> {
    this.#child.stdin.write("\n");
    return this.answer();
  }

  async stop(): Promise<void> {
    this.#child.stdin.end();
    await this.#closed;
  }
}

function record(samples: Map<string, number[]>, contender: string, answer: string): void {
  for (const word of answer.trim().split(" ")) {
    const parts = word.split("=");
    const value = parseFloat(parts.pop()!);
    if (!Number.isFinite(value)) throw new Error(`"${contender}" answered "${word}" instead of a number`);
    const name = [contender, ...parts].join(".");
    if (!samples.has(name)) samples.set(name, []);
    samples.get(name)!.push(value);
  }
}

export async function race(commands: Record<string, Command>, plan: Plan = {}): Promise<Samples> {
  const { processes = PERIODS, warmUps = 2, rounds = 4, together = false } = plan;
  const samples = new Map<string, number[]>();
  for (let started = 0; started < processes; started++) {
    const contenders = Object.entries(commands).map(([name, command]) => new Contender(name, command));
    try {
      await Promise.all(contenders.map((contender) => contender.answer()));
      for (let round = -warmUps; round < rounds; round++) {
        const play = async (contender: Contender): Promise<void> => {
          const answer = await contender.round();
          if (round >= 0) record(samples, contender.name, answer);
        };
        if (together === "warm-ups" ? round < 0 : together) await Promise.all(contenders.map(play));
        else for (const contender of contenders) await play(contender);
        // So that none always runs in the wake of the same other.
        contenders.reverse();
      }
    } finally {
      await Promise.all(contenders.map((contender) => contender.stop()));
    }
  }
  return (name) => {
    if (!samples.has(name)) throw new Error(`there are no samples of "${name}"`);
    return samples.get(name)!;
  };
}

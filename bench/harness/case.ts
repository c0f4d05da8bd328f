export const RUNTIMES = ["deno", "bun"] as const;
export type Runtime = typeof RUNTIMES[number];

/** A limit on ours ÷ peer, or on ours alone. */
export interface Target {
  on: "ratio" | "value";
  limit: number;
  /** Reaching the limit is a miss. */
  exclusive?: boolean;
  /** More is better, as for a rate. */
  isFloor?: boolean;
}

/** One line of the table, before the samples are summed up. They are in the order in which they were taken. */
export interface Comparison {
  work: string;
  unit: string;
  ours: number[];
  peer?: [name: string, samples: number[]];
  /** The quantile to compare, if not the median. */
  quantile?: number;
  target?: Target;
  /** It is printed, but left out of the manual's table. */
  detail?: boolean;
  /** For the plot of lateness: the samples of each line. */
  curves?: Record<string, number[]>;
}

export type Case = (runtime: Runtime) => Promise<Comparison[]>;

export const ratioAtMost = (limit: number): Target => ({ on: "ratio", limit });
export const ratioAtLeast = (limit: number): Target => ({ on: "ratio", limit, isFloor: true });

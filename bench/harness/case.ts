export const RUNTIMES = ["deno", "bun"] as const;
export type Runtime = typeof RUNTIMES[number];

/** A limit on ours ÷ peer, or on ours alone. */
export interface Target {
  on: "ratio" | "value";
  limit: number;
  /** Reaching the limit is a miss. */
  exclusive?: boolean;
  /** The chart shows it. */
  headline?: boolean;
}

/** One line of the table, before the samples are summed up. */
export interface Comparison {
  work: string;
  unit: string;
  ours: number[];
  peer?: [name: string, samples: number[]];
  /** The quantile to compare, if not the median. */
  quantile?: number;
  target?: Target;
}

export type Case = (runtime: Runtime) => Promise<Comparison[]>;

export const ratioAtMost = (limit: number): Target => ({ on: "ratio", limit });

export const headlineRatio = (limit: number): Target => ({ ...ratioAtMost(limit), headline: true });

/** What a cost that grows with the logarithm of the count would reach. */
export function logarithmicGrowth(from: number, to: number): Target {
  return ratioAtMost(Math.log2(to) / Math.log2(from));
}

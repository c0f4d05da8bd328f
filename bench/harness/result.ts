import type { Comparison, Runtime, Target } from "./case.ts";
import { quantile, spread } from "./statistics.ts";

export interface Figure {
  value: number;
  /** Only a median of several samples has one. */
  spread?: number;
}

export interface Result {
  runtime: Runtime;
  work: string;
  unit: string;
  ours: Figure;
  peer?: Figure & { name: string };
  ratio?: number;
  target?: Target;
  met?: boolean;
}

function figureOf(samples: number[], fraction: number): Figure {
  const hasSpread = fraction === 0.5 && samples.length > 1;
  return { value: quantile(samples, fraction), spread: hasSpread ? spread(samples) : undefined };
}

function meets({ on, limit, exclusive }: Target, ours: number, peer: number): boolean {
  const bound = on === "ratio" ? limit * peer : limit;
  return exclusive ? ours < bound : ours <= bound;
}

export function summarise(runtime: Runtime, comparison: Comparison): Result {
  const { work, unit, target, quantile: fraction = 0.5 } = comparison;
  const ours = figureOf(comparison.ours, fraction);
  const peer = comparison.peer && { name: comparison.peer[0], ...figureOf(comparison.peer[1], fraction) };
  const ratio = peer && peer.value > 0 ? ours.value / peer.value : undefined;
  const met = target && meets(target, ours.value, peer?.value ?? NaN);
  return { runtime, work, unit, ours, peer, ratio, target, met };
}

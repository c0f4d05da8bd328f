import type { Comparison, Runtime, Target } from "./case.ts";
import { byPeriod, median, quantile } from "./statistics.ts";

/** From the best to the worst. */
export const VERDICTS = ["met", "within noise", "missed"] as const;
type Verdict = typeof VERDICTS[number];

export interface Result extends Omit<Comparison, "ours" | "peer"> {
  runtime: Runtime;
  ours: number;
  peer?: { name: string; value: number };
  /** What is judged: the median of the periods' ratios, or ours if the target is a value or there is no peer. */
  figure: number;
  isRatio: boolean;
  /** Its lowest and highest in any period. */
  spread: [number, number];
  /** With no target it says only whether ours and the peer cannot be told apart. */
  verdict?: Verdict;
}

function judge([low, high]: [number, number], isRatio: boolean, target?: Target): Verdict | undefined {
  if (!target) return isRatio && low <= 1 && high >= 1 ? "within noise" : undefined;
  if (target.isFloor) {
    return judge([-high, -low], isRatio, { ...target, limit: -target.limit, isFloor: false });
  }
  const meets = (figure: number): boolean =>
    target.exclusive ? figure < target.limit : figure <= target.limit;
  if (meets(high)) return "met";
  return meets(low) ? "within noise" : "missed";
}

export function summarise(runtime: Runtime, comparison: Comparison): Result {
  const { target, quantile: fraction = 0.5 } = comparison;
  const [name, peerSamples] = comparison.peer ?? [];
  const ours = quantile(comparison.ours, fraction);
  const peer = peerSamples && { name: name!, value: quantile(peerSamples, fraction) };
  const isRatio = peer !== undefined && target?.on !== "value";
  // The two took turns, so each period's ratio compares like with like, however the machine's speed drifts.
  const divisors = isRatio ? byPeriod(peerSamples!, fraction) : [];
  const figures = byPeriod(comparison.ours, fraction).map((value, i) => value / (divisors[i] ?? 1));
  const figure = isRatio ? median(figures) : ours;
  const spread: [number, number] = [Math.min(...figures), Math.max(...figures)];
  return {
    ...comparison,
    runtime,
    ours,
    peer,
    figure,
    isRatio,
    spread,
    verdict: judge(spread, isRatio, target),
  };
}

export function quantile(samples: number[], fraction: number): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const place = fraction * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
}

export const median = (samples: number[]): number => quantile(samples, 0.5);

/**
 * The range of six independent figures holds their true median 97 times in 100, whatever their distribution.
 */
export const PERIODS = 6;

/** The quantile of each period, in the order of time. */
export function byPeriod(samples: number[], fraction: number): number[] {
  if (samples.length < PERIODS) {
    throw new Error(`${samples.length} samples are too few for ${PERIODS} periods`);
  }
  const startOf = (period: number): number => Math.round(period * samples.length / PERIODS);
  return Array.from(
    { length: PERIODS },
    (_, i) => quantile(samples.slice(startOf(i), startOf(i + 1)), fraction),
  );
}

export function geometricMean(values: number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

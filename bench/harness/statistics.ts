export function quantile(samples: number[], fraction: number): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const place = fraction * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
}

export const median = (samples: number[]): number => quantile(samples, 0.5);

/** Half the interquartile range, as a fraction of the median. */
export function spread(samples: number[]): number {
  const range = quantile(samples, 0.75) - quantile(samples, 0.25);
  return range === 0 ? 0 : range / 2 / Math.abs(median(samples));
}

export function geometricMean(values: number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

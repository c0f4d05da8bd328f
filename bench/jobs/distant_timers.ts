/** One of 1,000 delays, shuffled, that outlast any job. */
export function distantDelay(index: number): number {
  return 1000 * (1000 + index % 1000 * 619 % 1000);
}

export function neverCalled(): never {
  throw new Error("a distant timer fired");
}

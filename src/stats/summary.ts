import type { Interval } from '../schema/metrics.ts';

const ascending = (values: readonly number[]): number[] => [...values].sort((a, b) => a - b);

export function median(values: readonly number[]): number {
  const sorted = ascending(values);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

export function geometricMean(values: readonly number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

/**
 * An interval for the median from order statistics, which assumes nothing about the distribution: timings are skewed.
 * Under six samples not even the whole range reaches 95%, and `confidence` says how far it does.
 */
export function medianInterval(values: readonly number[], wanted = 0.95): Interval | undefined {
  const count = values.length;
  if (count < 3) return undefined;
  // The median lies below the sample of rank r (from 0) when at most r samples fall below it: a binomial tail.
  let rank = 0;
  let logTerm = -count * Math.LN2;
  let tail = Math.exp(logTerm);
  for (;;) {
    logTerm += Math.log((count - rank) / (rank + 1));
    if (1 - 2 * (tail + Math.exp(logTerm)) < wanted) break;
    tail += Math.exp(logTerm);
    rank++;
  }
  const sorted = ascending(values);
  return { low: sorted[rank] as number, high: sorted[count - 1 - rank] as number, confidence: 1 - 2 * tail };
}

/**
 * A sign test that may be looked at after every sample. It counts only which side of a line each sample falls on, so
 * outliers and two-humped distributions can't mislead it.
 */
import type { Interval } from '../schema/metrics.ts';

/** The chances of a hit that the test bets on, in equal parts: a faint effect, a clear one and a glaring one. */
const BETS = [0.7, 0.85, 0.98];

/**
 * The evidence that hits are likelier than misses, as a likelihood ratio. If they are not, the chance that it ever
 * reaches `k`, however long sampling goes on, is at most 1/k (Ville's inequality).
 */
export function evidence(hits: number, samples: number): number {
  const payoff = (chance: number): number =>
    Math.exp(hits * Math.log(2 * chance) + (samples - hits) * Math.log(2 * (1 - chance)));
  return BETS.reduce((sum, chance) => sum + payoff(chance), 0) / BETS.length;
}

/**
 * The medians that the test can't rule out. Unlike `medianInterval`, it holds when the samples decided when to stop.
 * With few samples not even their whole range reaches `wanted`, and `confidence` says how far it does.
 */
export function sequentialInterval(values: readonly number[], wanted = 0.95): Interval | undefined {
  const count = values.length;
  if (count < 3) return undefined;
  const confidenceAt = (rank: number): number => 1 - 2 / evidence(count - rank, count);
  let rank = 0;
  while (confidenceAt(rank + 1) >= wanted) rank++;
  const sorted = [...values].sort((a, b) => a - b);
  return {
    low: sorted[rank] as number,
    high: sorted[count - 1 - rank] as number,
    confidence: Math.min(wanted, confidenceAt(rank)),
  };
}

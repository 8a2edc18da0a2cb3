import type { Ratio } from '../src/schema/metrics.ts';
import { differ } from '../src/stats/ratio.ts';

export const RIVALS = ['jemalloc', 'mimalloc', 'tcmalloc', 'tbbmalloc', 'scudo'];

/** A time as a replay expects it, and as real programs take it. Both are over that under `system`. */
export interface Prediction {
  readonly allocator: string;
  readonly estimate: number;
  readonly truth: Ratio;
}

/** For each pair that really differs, whether the estimates have it the same way round. */
export const orderings = (all: readonly Prediction[]): boolean[] =>
  all.flatMap((a, index) =>
    all
      .slice(index + 1)
      .filter((b) => differ(a.truth, b.truth))
      .map((b) => a.estimate < b.estimate === a.truth.median < b.truth.median),
  );

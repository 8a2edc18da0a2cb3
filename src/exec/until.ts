/** When `exec` has measured enough. */
import type { SamplingLimits } from '../stats/sampler.ts';

export const DEFAULT_ROUNDS = 10;
export const MAX_ROUNDS = 1000;
export const DEFAULT_TIME_MS = 300_000;

/** Whichever is reached first ends it. */
export interface Until {
  readonly rounds?: number;
  /** Half the width of each interval of wall time, as a fraction. */
  readonly precision?: number;
  readonly timeMs?: number;
}

export function limitsOf({ rounds, precision, timeMs }: Until): SamplingLimits {
  return {
    fewest: 1,
    most: rounds ?? (precision || timeMs ? MAX_ROUNDS : DEFAULT_ROUNDS),
    timeMs: timeMs ?? (precision ? DEFAULT_TIME_MS : Number.POSITIVE_INFINITY),
  };
}

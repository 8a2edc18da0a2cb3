import { FEWEST_ROUNDS } from '../../stats/ratio.ts';
import { sampleUntilSettled } from '../../stats/sampler.ts';
import type { Session } from '../session.ts';
import type { Benchmark } from './benchmark.ts';
import { dueIn, urgencyOf } from './effort.ts';
import { takeRound } from './round.ts';

export interface RoundsProgress {
  /** Of the time that the rounds may take. */
  readonly fraction: number;
  readonly benchmark: Benchmark;
}

/** Until then, too little is known of a workload's noise to weigh it against the others. */
const EVEN_ROUNDS = 4;
/** After that, each pass is for this share of the workloads that are still open. */
const MOST_URGENT = 1 / 4;

/**
 * Every round after the first, for `timeMs` or until all ratios are precise. Rounds of one workload are kept apart: what
 * else the machine is doing moves a ratio for seconds at a time, and rounds taken in a row would all be off alike.
 */
export async function runLaterRounds(
  benchmarks: readonly Benchmark[],
  session: Session,
  timeMs: number,
  onProgress?: (progress: RoundsProgress) => void,
): Promise<void> {
  const { profile } = session;
  const startMs = performance.now();
  await sampleUntilSettled({
    questions: () => benchmarks,
    isSettled: (benchmark) => dueIn(benchmark, profile).length === 0,
    choose(open) {
      const behind = open.filter(({ rounds }) => rounds < EVEN_ROUNDS);
      if (behind.length > 0) return behind;
      return open
        .map((benchmark) => ({ benchmark, urgency: urgencyOf(benchmark, profile) }))
        .sort((a, b) => b.urgency - a.urgency)
        .slice(0, Math.ceil(MOST_URGENT * open.length))
        .map(({ benchmark }) => benchmark);
    },
    async take(chosen) {
      for (const benchmark of chosen) {
        onProgress?.({ fraction: Math.min(1, (performance.now() - startMs) / timeMs), benchmark });
        await takeRound(benchmark, dueIn(benchmark, profile), session);
      }
    },
    limits: { fewest: FEWEST_ROUNDS - 1, most: profile.mostRounds - 1, timeMs },
  });
}

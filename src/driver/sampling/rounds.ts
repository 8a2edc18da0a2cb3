import { FEWEST_ROUNDS } from '../../stats/ratio.ts';
import { sampleUntilSettled } from '../../stats/sampler.ts';
import type { Session } from '../session.ts';
import type { Benchmark } from './benchmark.ts';
import { dueIn, effortOf, urgencyOf } from './effort.ts';
import { takeRound } from './one-round.ts';

export interface RoundsProgress {
  /** Of the time that the rounds may take. */
  readonly fraction: number;
  readonly benchmark: Benchmark;
}

/** Once each has the fewest rounds, a pass is for this share of the workloads that are still open. */
const MOST_URGENT = 1 / 5;

const isFavoured = ({ tapes }: Benchmark): boolean => effortOf(tapes.workload) > 1;

/** One pass, in which a workload has as many rounds as its effort, at even steps. */
const spreadOut = (chosen: readonly Benchmark[]): Benchmark[] =>
  chosen
    .flatMap((benchmark, index) => {
      const count = effortOf(benchmark.tapes.workload);
      return Array.from({ length: count }, (_, step) => ({
        benchmark,
        place: (step + index / chosen.length) / count,
      }));
    })
    .sort((a, b) => a.place - b.place)
    .map(({ benchmark }) => benchmark);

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
      const behind = open.filter(({ rounds }) => rounds < FEWEST_ROUNDS);
      if (behind.length > 0) return open.filter((one) => behind.includes(one) || isFavoured(one));
      return open
        .map((benchmark) => ({ benchmark, urgency: urgencyOf(benchmark, profile) }))
        .sort((a, b) => b.urgency - a.urgency)
        .slice(0, Math.ceil(MOST_URGENT * open.length))
        .map(({ benchmark }) => benchmark);
    },
    async take(chosen) {
      for (const benchmark of spreadOut(chosen)) {
        onProgress?.({ fraction: Math.min(1, (performance.now() - startMs) / timeMs), benchmark });
        const due = dueIn(benchmark, profile);
        if (due.length > 0 && benchmark.rounds < profile.mostRounds) await takeRound(benchmark, due, session);
      }
    },
    limits: { fewest: FEWEST_ROUNDS - 1, most: profile.mostRounds - 1, timeMs },
  });
}

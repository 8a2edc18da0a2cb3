import { setTimeout as sleep } from 'node:timers/promises';
import type { Workload } from '../../cases/case.ts';
import { awaitAll } from '../../support/promises.ts';
import type { LoadedAllocator } from '../allocator.ts';
import { type CaseOutcomes, known } from '../results/subject.ts';
import { Benchmark } from '../sampling/benchmark.ts';
import { takeRound } from '../sampling/one-round.ts';
import { runLaterRounds } from '../sampling/rounds.ts';
import type { Session } from '../session.ts';
import { WorkloadTapes } from './tapes.ts';

const HEAD_START_MS = 10;

/**
 * Takes every allocator through some workloads at once, as far as the first round. That keeps the cores busy with untimed
 * work even when there is one allocator. Unless they are all check-only, nothing else may run meanwhile. Close them after use.
 */
export async function beginWorkloads(
  workloads: readonly Workload[],
  allocators: readonly LoadedAllocator[],
  session: Session,
  resolutionNs: number,
): Promise<Benchmark[]> {
  const benchmarks: Benchmark[] = [];
  const untimed: Promise<unknown>[] = [];
  try {
    for (const workload of workloads) {
      const benchmark = new Benchmark(
        await WorkloadTapes.open(workload, session, allocators),
        allocators,
        session,
        resolutionNs,
      );
      benchmarks.push(benchmark);
      untimed.push(benchmark.runUntimed());
      // Lets these checks start, so that they run while the next tape is written.
      await Promise.race([untimed.at(-1), sleep(HEAD_START_MS)]);
    }
    await awaitAll(untimed);
    for (const benchmark of benchmarks)
      await takeRound(
        benchmark,
        benchmark.measurements.filter(({ canGoOn }) => canGoOn),
        session,
      );
    return benchmarks;
  } catch (error) {
    await Promise.allSettled(untimed);
    for (const benchmark of benchmarks) benchmark.close();
    throw error;
  }
}

/** Takes the rest of their rounds at once, and closes them. */
export async function finishWorkloads(
  benchmarks: readonly Benchmark[],
  session: Session,
): Promise<CaseOutcomes[]> {
  try {
    await runLaterRounds(benchmarks, session, session.profile.time.leastForRoundsMs);
    return benchmarks.map((benchmark) => known(benchmark.outcomes(), benchmark.facts()));
  } finally {
    for (const benchmark of benchmarks) benchmark.close();
  }
}

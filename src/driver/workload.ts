import { setTimeout as sleep } from 'node:timers/promises';
import type { Workload } from '../cases/case.ts';
import type { CaseEntry } from '../schema/report.ts';
import { median } from '../stats/summary.ts';
import type { LoadedAllocator } from './allocator.ts';
import type { Outcome } from './outcome.ts';
import { type Heat, runRounds } from './rounds.ts';
import type { Session } from './session.ts';
import { settleAll } from './settle.ts';
import { WorkloadTapes } from './tapes.ts';
import { Trial } from './trial.ts';

export interface WorkloadResults {
  readonly facts: CaseEntry['workload'];
  /** In the order of the allocators. */
  readonly outcomes: readonly Outcome[];
}

const HEAD_START_MS = 10;

/** The check and memory passes, which may share the machine. An idle spell gives up its place in the pool. */
async function runUntimed(trial: Trial, session: Session): Promise<void> {
  let whole: Promise<void> | undefined;
  await session.pool(
    () =>
      new Promise<void>((release) => {
        whole = trial.check().then(() => trial.measureMemory(release));
        whole.then(release, () => release());
      }),
  );
  await whole;
}

/**
 * Takes every allocator through some workloads at once, which keeps the cores busy with untimed work even when there is
 * one allocator. Unless they are all check-only, nothing else may run meanwhile.
 */
export async function runWorkloads(
  workloads: readonly Workload[],
  allocators: readonly LoadedAllocator[],
  session: Session,
  resolutionNs: number,
): Promise<WorkloadResults[]> {
  const heats: Heat[] = [];
  const untimed: Promise<unknown>[] = [];
  try {
    for (const workload of workloads) {
      const tapes = await WorkloadTapes.open(workload, session);
      const trials = allocators.map(
        (allocator) => new Trial(allocator, workload, tapes, session, resolutionNs),
      );
      heats.push({ tapes, trials, floorRates: [] });
      const passes = settleAll(trials.map((trial) => runUntimed(trial, session)));
      untimed.push(passes);
      // Lets these checks start, so that they run while the next tape is written.
      await Promise.race([passes, sleep(HEAD_START_MS)]);
    }
    await settleAll(untimed);
    await runRounds(heats, session);
    return heats.map(({ tapes, trials, floorRates }, index) => ({
      facts: workloads[index]?.checkOnly
        ? undefined
        : { ...tapes.describe(), floorOpsPerSec: floorRates.length ? median(floorRates) : undefined },
      outcomes: trials.map((trial) => trial.outcome()),
    }));
  } finally {
    await Promise.allSettled(untimed);
    for (const { tapes } of heats) tapes.close();
  }
}

export async function runWorkload(
  workload: Workload,
  allocators: readonly LoadedAllocator[],
  session: Session,
  resolutionNs: number,
): Promise<WorkloadResults> {
  return (await runWorkloads([workload], allocators, session, resolutionNs))[0] as WorkloadResults;
}

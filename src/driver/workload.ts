import type { Workload } from '../cases/case.ts';
import { FLOOR } from '../plugins/plugin.ts';
import type { CaseEntry } from '../schema/report.ts';
import { median } from '../stats/summary.ts';
import { Random } from '../support/random.ts';
import type { LoadedAllocator } from './allocator.ts';
import { type Outcome, outcomeOf } from './outcome.ts';
import { type Session, usableMemoryBytes } from './session.ts';
import { settleAll } from './settle.ts';
import { WorkloadTapes } from './tapes.ts';
import { measureRound, repeatsFor } from './timed-passes.ts';
import { Trial } from './trial.ts';
import { type TakeTurn, takeTurns } from './turns.ts';

export interface WorkloadResults {
  readonly facts: CaseEntry['workload'];
  /** In the order of the allocators. */
  readonly outcomes: readonly Outcome[];
}

/** The fewest that give an interval. An allocator gets that many times the allowance in which to reach them. */
const FEWEST_ROUNDS = 3;
const GROUP_SHARE_OF_MEMORY = 1 / 8;

/** The check and memory passes, which may share the machine. An idle spell gives up its place in the pool. */
export async function runUntimed(trial: Trial, session: Session): Promise<void> {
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

export async function floorRound(
  { whole: { file } }: WorkloadTapes,
  session: Session,
  takeTurn: TakeTurn,
): Promise<number[]> {
  const options = {
    budgetMs: session.budgetMs(file.tape),
    sampleMs: 0,
    repeats: repeatsFor(file.tape.calls, 0, 1),
    takeTurn,
  };
  try {
    return [(await measureRound(FLOOR, file, session, options)).opsPerSec];
  } catch (error) {
    // The floor is only for information: a tape that this machine can't play has none.
    outcomeOf(error);
    return [];
  }
}

/** Splits a round, in its order, into groups whose heaps can all be resident at once. */
function groupsOf(trials: readonly Trial[]): Trial[][] {
  const groups: Trial[][] = [];
  let roomBytes = -1;
  for (const trial of trials) {
    if (trial.peakRssBytes > roomBytes) {
      groups.push([]);
      roomBytes = usableMemoryBytes() * GROUP_SHARE_OF_MEMORY;
    }
    groups.at(-1)?.push(trial);
    roomBytes -= trial.peakRssBytes;
  }
  return groups;
}

/** Rounds are interleaved in shuffled order, so that the machine's drift falls on every allocator alike. */
async function runTimed(
  trials: readonly Trial[],
  tapes: WorkloadTapes,
  session: Session,
): Promise<number | undefined> {
  const { rounds, latencyRounds, roundsAllowanceMs } = session.profile;
  const order = new Random(session.seed, 'rounds');
  const floorRates: number[] = [];
  const floorJob = async (take: TakeTurn): Promise<void> =>
    void floorRates.push(...(await floorRound(tapes, session, take)));
  for (let round = 0; ; round++) {
    const allowanceMs = roundsAllowanceMs * (round < FEWEST_ROUNDS ? FEWEST_ROUNDS : 1);
    const isDue = (trial: Trial): boolean =>
      trial.rounds.length === 0 || (round < rounds && trial.roundsMs < allowanceMs);
    const groups = groupsOf(order.shuffled(trials.filter((trial) => trial.canGoOn && isDue(trial))));
    if (groups.length === 0) return floorRates.length ? median(floorRates) : undefined;
    for (const group of groups) {
      const jobs = group.map((trial) => (take: TakeTurn) => trial.measureRound(round < latencyRounds, take));
      await takeTurns(
        group === groups[0] && round < FEWEST_ROUNDS ? [...jobs, floorJob] : jobs,
        session.pool,
      );
    }
  }
}

/** Takes every allocator through one workload. Unless it is check-only, nothing else may run meanwhile. */
export async function runWorkload(
  workload: Workload,
  allocators: readonly LoadedAllocator[],
  session: Session,
  resolutionNs: number,
): Promise<WorkloadResults> {
  const tapes = await WorkloadTapes.open(workload, session);
  try {
    const trials = allocators.map(
      (allocator) => new Trial(allocator, workload, tapes, session, resolutionNs),
    );
    await settleAll(trials.map((trial) => runUntimed(trial, session)));
    const floorOpsPerSec = await runTimed(trials, tapes, session);
    return {
      facts: workload.checkOnly ? undefined : { ...tapes.describe(), floorOpsPerSec },
      outcomes: trials.map((trial) => trial.outcome()),
    };
  } finally {
    tapes.close();
  }
}

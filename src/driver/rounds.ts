import { FLOOR } from '../plugins/plugin.ts';
import { Random } from '../support/random.ts';
import { patienceWith } from './budget.ts';
import { outcomeOf } from './outcome.ts';
import { type Session, usableMemoryBytes } from './session.ts';
import type { WorkloadTapes } from './tapes.ts';
import { measureRound, repeatsFor } from './timed-passes.ts';
import type { Trial } from './trial.ts';
import { type TakeTurn, takeTurns } from './turns.ts';

/** One workload, with a trial for each allocator. */
export interface Heat {
  readonly tapes: WorkloadTapes;
  readonly trials: readonly Trial[];
  /** The do-nothing allocator's speed in each of its rounds. */
  readonly floorRates: number[];
}

interface Job {
  readonly rssBytes: number;
  readonly run: (take: TakeTurn) => Promise<void>;
}

/** The fewest that give an interval. An allocator gets more than the usual allowance in which to reach them. */
const FEWEST = { rounds: 3, allowances: 2.5 };
const GROUP_SHARE_OF_MEMORY = 1 / 8;

/** The do-nothing allocator's speed in one round, if it has one. */
export async function floorRound(
  tapes: WorkloadTapes,
  session: Session,
  takeTurn?: TakeTurn,
): Promise<number[]> {
  const { file } = tapes.whole;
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

function jobsOf(heat: Heat, round: number, order: Random, session: Session): Job[] {
  const { rounds, latencyRounds, roundsAllowanceMs } = session.profile;
  const allowanceMs = roundsAllowanceMs * (round < FEWEST.rounds ? FEWEST.allowances : 1);
  const isDue = (trial: Trial): boolean =>
    trial.rounds.length === 0 ||
    (round < rounds && trial.roundsMs < allowanceMs * patienceWith([trial.allocator.plugin]));
  const jobs: Job[] = order
    .shuffled(heat.trials.filter((trial) => trial.canGoOn && isDue(trial)))
    .map((trial) => ({
      rssBytes: trial.peakRssBytes,
      run: (take) => trial.measureRound(round < latencyRounds, take),
    }));
  if (jobs.length === 0 || round >= FEWEST.rounds) return jobs;
  return [
    ...jobs,
    {
      rssBytes: 0,
      run: async (take) => void heat.floorRates.push(...(await floorRound(heat.tapes, session, take))),
    },
  ];
}

/** Splits a round, in its order, into groups whose heaps can all be resident at once. */
function groupsOf(jobs: readonly Job[]): Job['run'][][] {
  const groups: Job['run'][][] = [];
  let roomBytes = -1;
  for (const { rssBytes, run } of jobs) {
    if (rssBytes > roomBytes) {
      groups.push([]);
      roomBytes = usableMemoryBytes() * GROUP_SHARE_OF_MEMORY;
    }
    groups.at(-1)?.push(run);
    roomBytes -= rssBytes;
  }
  return groups;
}

/** Rounds are interleaved in shuffled order, so that the machine's drift falls on every allocator alike. */
export async function runRounds(heats: readonly Heat[], session: Session): Promise<void> {
  const order = new Random(session.seed, 'rounds');
  for (let round = 0; ; round++) {
    const jobs = heats.flatMap((heat) => jobsOf(heat, round, order, session));
    if (jobs.length === 0) return;
    for (const group of groupsOf(jobs)) await takeTurns(group, session.pool);
  }
}

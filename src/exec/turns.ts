import type { LimitFunction } from 'p-limit';
import { awaitAll } from '../support/promises.ts';

/**
 * Hands over the timed part of a job. `turn` is called again and again, each time with the machine to itself, until it
 * says that it wants no more. The promise ends when every job's turns have, so that no exit disturbs a timing.
 */
export type InTurns = (turn: () => Promise<boolean>) => Promise<void>;

/** It gets ready, calls `inTurns` at most once, and clears up. */
export type Job = (inTurns: InTurns) => Promise<void>;

/**
 * Lets jobs get ready side by side, since starting and warming a process cost more than timing it. Then the jobs of
 * each group take turns, in the order given. Their timings are thus close together, and whatever the machine is doing
 * falls on all alike.
 */
export async function takeTurns(groups: readonly (readonly Job[])[], pool: LimitFunction): Promise<void> {
  const turns = new Map<Job, () => Promise<boolean>>();
  const failures = new Map<Job, unknown>();
  const runs: Promise<void>[] = [];
  let endTurns = (): void => {};
  const turnsEnded = new Promise<void>((resolve) => {
    endTurns = resolve;
  });
  const getReady = (job: Job): Promise<void> =>
    new Promise((ready) => {
      const run = job(async (turn) => {
        turns.set(job, turn);
        ready();
        await turnsEnded;
        if (failures.has(job)) throw failures.get(job);
      });
      runs.push(run);
      run.then(ready, () => ready());
    });

  await Promise.all(groups.flat().map((job) => pool(getReady, job)));
  for (const group of groups) {
    // A job that wants another turn joins the end of the queue.
    const queue = [...group];
    for (const job of queue) {
      if (
        await turns
          .get(job)?.()
          .catch((error) => void failures.set(job, error))
      )
        queue.push(job);
    }
  }
  endTurns();
  await awaitAll(runs);
}

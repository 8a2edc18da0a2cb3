import type { LimitFunction } from 'p-limit';
import { settleAll } from './settle.ts';

/** Runs the timed part of a job when it has the machine to itself. A job takes at most one turn. */
export type TakeTurn = <T>(timed: () => Promise<T>) => Promise<T>;

/**
 * Lets jobs get ready side by side, runs their timed parts one at a time in the order given, and then lets them clear
 * up side by side. Starting, warming and ending a process cost more than timing it, and this also puts the timings of
 * one round close together, where the machine drifts least.
 */
export async function takeTurns(
  jobs: readonly ((take: TakeTurn) => Promise<void>)[],
  pool: LimitFunction,
): Promise<void> {
  const turns: (() => Promise<void>)[] = [];
  const runs: Promise<void>[] = [];
  let endRound = (): void => {};
  const roundEnded = new Promise<void>((resolve) => {
    endRound = resolve;
  });
  const getReady = (job: (take: TakeTurn) => Promise<void>, index: number): Promise<void> =>
    new Promise((ready) => {
      const take: TakeTurn = <T>(timed: () => Promise<T>) =>
        new Promise<T>((resolve, reject) => {
          turns[index] = () => timed().then(resolve, reject);
          ready();
        }).finally(() => roundEnded);
      runs[index] = job(take);
      runs[index].then(ready, () => ready());
    });

  await Promise.all(jobs.map((job, index) => pool(getReady, job, index)));
  for (const turn of turns) await turn?.();
  endRound();
  await settleAll(runs);
}

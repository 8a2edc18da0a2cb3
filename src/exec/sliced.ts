/** Runs programs side by side in short turns, so that the machine's changes of pace fall on all alike. */

import { Duplex } from 'node:stream';
import type { LimitFunction } from 'p-limit';
import type { ProgramRun } from './answer.ts';
import { type ProgramLaunch, startProgram } from './launch.ts';
import { type Job, takeTurns } from './turns.ts';

export interface SlicedSide {
  readonly launch: ProgramLaunch;
  readonly turnMs: number;
}

/** Shorter turns cost cache refills, and longer ones let the machine's pace change between them. */
const TURN_MS = { least: 10, most: 25 };
const TURNS_WANTED = 30;
/** A program's threads or processes overlap if it has this much more CPU time than wall time. */
const SEVERAL_CORES = 1.1;
/** A stopped program's sleeps and reads go on, so slicing would hide them. */
const LEAST_BUSY_SHARE = 0.75;

export const turnMsFor = (wallMs: number): number =>
  Math.min(TURN_MS.most, Math.max(TURN_MS.least, wallMs / TURNS_WANTED));

/** Judged from whole runs. One that queued for a core while it ran on another has used two, as far as it could. */
export const usesOneCore = (runs: readonly ProgramRun[]): boolean =>
  runs.every(({ figures, queuedMs }) => figures.cpuMs + queuedMs <= SEVERAL_CORES * figures.wallMs);

export const waitsMuch = (runs: readonly ProgramRun[]): boolean =>
  runs.every(({ figures, queuedMs }) => figures.cpuMs + queuedMs < LEAST_BUSY_SHARE * figures.wallMs);

function jobFor({ launch, turnMs }: SlicedSide, onEnd: (run: ProgramRun) => void): Job {
  return async (inTurns) => {
    let isWaiting = true;
    const { parent, finished } = await startProgram({
      ...launch,
      mode: 'sliced',
      isWaiting: () => isWaiting,
    });
    const channel = parent.stdio[3];
    if (!(channel instanceof Duplex)) throw new Error('the parent has no channel for turns');
    const replies = channel[Symbol.asyncIterator]();
    const wantsTurn = (): Promise<boolean> =>
      replies.next().then(
        ({ done }) => !done,
        () => false,
      );
    const offer = Buffer.from(Uint32Array.of(1000 * turnMs).buffer);
    channel.on('error', () => {});
    if (await wantsTurn()) {
      await inTurns(async () => {
        isWaiting = false;
        channel.write(offer);
        const wantsMore = await wantsTurn();
        isWaiting = true;
        return wantsMore;
      });
    }
    onEnd(await finished);
  };
}

/** Gives a run for each side. Its wall time is the sum of its turns. */
export async function runSliced(sides: readonly SlicedSide[], pool: LimitFunction): Promise<ProgramRun[]> {
  const runs: ProgramRun[] = [];
  const jobs = sides.map((side, index) =>
    jobFor(side, (run) => {
      runs[index] = run;
    }),
  );
  await takeTurns([jobs], pool);
  return runs;
}

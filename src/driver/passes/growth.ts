import { AllocatorFailure } from '../../runner/failures/failure.ts';
import { findGrowth, type Growth, type Loop } from '../../runner/failures/growth.ts';
import { FLOOR } from '../../runner/launch.ts';
import type { Plugin } from '../../runner/plugin.ts';
import type { Holdings } from '../../runner/process/proc.ts';
import type { TapeFile } from '../../runner/protocol/tape-file.ts';
import { waives } from '../../schema/contract.ts';
import { MiB } from '../../support/units.ts';
import type { Tape } from '../../tape/format.ts';
import type { Session } from '../session.ts';

const SUSPECT = { timesLive: 4, spareBytes: 12 * MiB, mappings: 600 };
const CALLS_IN_A_SPELL = 128;
/** A spell is several plays, and a heap that leaks gets slower with each. */
const BUDGETS_FOR_A_SPELL = 12;

/** Whether a play left so much more than it had live that replaying it is worth the time. */
export const looksLeaky = ({ liveBytes }: Tape, { rssBytes = 0, mappings = 0 }: Partial<Holdings>): boolean =>
  rssBytes > SUSPECT.timesLive * liveBytes.peak + SUSPECT.spareBytes || mappings > SUSPECT.mappings;

type Options = Pick<Loop, 'patience' | 'allowedBytes' | 'largestBytes'>;

async function repeatAndWatch(
  plugin: Plugin,
  tapeFile: TapeFile,
  session: Session,
  options: Options = {},
): Promise<Growth | undefined> {
  const { tape } = tapeFile;
  // The RSS of one would tell of its language, and the other is meant to grow.
  if (plugin.kind.countsOwnMemory || waives(plugin.contract, 'reuse')) return undefined;
  const budgetMs = BUDGETS_FOR_A_SPELL * session.budgetMs(tape, plugin);
  // A course's heap is emptied between timed plays, which would hide a leak.
  const unemptied = {
    ...plugin,
    load: { ...plugin.load, hooks: { layoutCalls: plugin.load.hooks?.layoutCalls } },
  };
  try {
    return await session.withRunner(unemptied, { tapeFile }, async (runner) =>
      runner.traits.features.quarantine
        ? undefined
        : findGrowth({
            rounds: Math.ceil(CALLS_IN_A_SPELL / Math.max(tape.calls, 1)),
            ...options,
            liveBytes: tape.liveBytes.peak + tape.widestAlignment,
            repeat: async (repeats) => (await runner.play('throughput', { budgetMs, repeats })).complete,
            holdings: () => runner.heap.holdings(),
          }),
    );
  } catch (error) {
    // The other passes judge everything else, on the play that was asked for.
    if (error instanceof AllocatorFailure) return undefined;
    throw error;
  }
}

/** Plays a tape over and over in one process. What grows with no allocator at all, as under an emulator, is not its leak. */
export async function findGrowthIn(
  plugin: Plugin,
  tapeFile: TapeFile,
  session: Session,
  options: Options = {},
): Promise<Growth | undefined> {
  const growth = await repeatAndWatch(plugin, tapeFile, session, options);
  const hasControl = growth && tapeFile.tape.streams.length > 1;
  return hasControl && (await repeatAndWatch(FLOOR, tapeFile, session, options)) ? undefined : growth;
}

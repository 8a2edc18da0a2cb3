import type { Plugin } from '../plugins/plugin.ts';
import { KiB } from '../support/units.ts';
import type { Tape } from '../tape/format.ts';

/** Each is several times what a production allocator needs on a slow VM, so that noise doesn't make one `slow`. */
const MS = { base: 250, perCall: 350e-6, perThread: 1, perWait: 0.05, perPage: 0.04 };
const PAGE_BYTES = 4 * KiB;
/** Large blocks may be faulted in afresh each time, and a long trace has no end of them. */
const MOST_MS_FOR_LARGE_BLOCKS = 20_000;

/** How long the check pass may take over a tape before the allocator is `slow`. */
export function usualBudgetMs({ calls, streams, waits, liveBytes, largeBytes }: Tape): number {
  const pagesMs = (bytes: number): number => (bytes / PAGE_BYTES) * MS.perPage;
  return (
    MS.base +
    calls * MS.perCall +
    streams.length * MS.perThread +
    waits * MS.perWait +
    Math.max(pagesMs(liveBytes.peak), Math.min(pagesMs(largeBytes), MOST_MS_FOR_LARGE_BLOCKS))
  );
}

/** Multiplies budgets and allowances. A JavaScript runner has Node to start and V8 to warm, and checks more slowly. */
export const patienceWith = (plugins: readonly Plugin[]): number =>
  plugins.some(({ origin }) => origin === 'javascript') ? 3 : 1;

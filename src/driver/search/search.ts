/** Looks for bugs that no case was written for, guided by the allocator's own code. */
import { Skipped } from '../../runner/failures/failure.ts';
import { awaitAll } from '../../support/promises.ts';
import { Random } from '../../support/random.ts';
import type { LoadedAllocator } from '../allocator.ts';
import type { Session } from '../session.ts';
import { openCoverage } from './coverage.ts';
import { statusOf } from './findings.ts';
import type { FailingScript } from './play.ts';
import { Search, type SearchResult, type Tally } from './state.ts';
import { TACTICS, type Tactic } from './tactics.ts';

export type SearchLimit =
  | {
      readonly timeMs: number;
      onProgress?(fraction: number, tally: Tally): void;
      isEnough?(found: FailingScript): boolean;
    }
  /** The same trials in each run, one after another, until the first failure. */
  | { readonly trials: number; readonly mostMs: number };

/** A trial that takes longer is following something up, for which its tactic should not lose its turns. */
const MOST_CHARGED_MS = 400;

export async function search(
  allocator: LoadedAllocator,
  session: Session,
  limit: SearchLimit,
): Promise<SearchResult> {
  const isBrief = 'trials' in limit;
  const timeMs = isBrief ? limit.mostMs : limit.timeMs;
  const state = new Search(allocator, session, await openCoverage(allocator.plugin), timeMs);
  // A child that hangs takes a second to show, and is only a warning.
  if (isBrief) state.shunned.add('fork');
  const startMs = performance.now();
  const spent = new Map<Tactic, number>(
    TACTICS.filter((one) => one.isBrief || !isBrief).map((one) => [one, 0]),
  );
  const spend = (tactic: Tactic, cost: number) =>
    spent.set(tactic, (spent.get(tactic) ?? 0) + cost / tactic.share);
  let trials = 0;
  const isOver = (): boolean =>
    performance.now() - startMs >= timeMs ||
    (isBrief
      ? trials >= limit.trials || state.found.some((one) => statusOf(one) !== 'warn')
      : state.found.some((one) => limit.isEnough?.(one)));

  const work = async (): Promise<void> => {
    do {
      const [[tactic]] = [...spent].filter(([one]) => one.suits(state)).sort((a, b) => a[1] - b[1]) as [
        [Tactic, number],
      ];
      const trialStartMs = performance.now();
      spend(tactic, 1);
      await tactic.trial(state, new Random(session.seed, `search ${trials++}`)).catch((error: unknown) => {
        // The machine may not allow so many threads, or may lack a C++ compiler. Other workloads can still run.
        if (!(error instanceof Skipped) || state.tally.workloads === 0) throw error;
      });
      if (isBrief) continue;
      spend(tactic, Math.min(MOST_CHARGED_MS, performance.now() - trialStartMs));
      limit.onProgress?.(Math.min(1, (performance.now() - startMs) / timeMs), state.tally);
    } while (!isOver());
  };

  try {
    // One more than there are cores, since each spends some of its time waiting for its process.
    await awaitAll(Array.from({ length: isBrief ? 1 : session.pool.concurrency + 1 }, work));
  } catch (error) {
    if (isBrief || !session.signal?.aborted) throw error;
  }
  return state.result;
}

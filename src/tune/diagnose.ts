/** Finds out where the program's memory goes, before the search for something that takes less. */
import type { ProgramRun } from '../exec/answer.ts';
import type { ProgramComparison } from '../exec/compare-programs.ts';
import { isStillClimbing } from '../exec/server/footprint.ts';
import { explainUnder } from '../explain/explain.ts';
import { USUAL_REPEATS_MS } from '../explain/loads.ts';
import type { Explanation } from '../schema/explanation.ts';
import type { Goal } from '../schema/recommendation.ts';
import type { Clock } from './clock.ts';

/** The shares of the budget that a watched run may take. A leak makes any advice beside the point, so a server gets more. */
const SHARES = { program: 0.1, server: 0.3, climbing: 0.45, moreLoads: 0.08 };
/** What it takes, in unwatched runs. */
const RUNS = { program: 2, server: 3 };

/** How long the diagnosis may take. Nothing if it is not worth its time, or can't be made. */
export function timeToDiagnose(
  { program }: ProgramComparison,
  goal: Goal,
  first: ProgramRun,
  clock: Clock,
): number | undefined {
  const kind = program.settings.server ? 'server' : 'program';
  if (program.coverage.ignored || (kind === 'program' && goal === 'time')) return undefined;
  const isClimbing = first.timeline && isStillClimbing(first.timeline);
  const ms = SHARES[isClimbing ? 'climbing' : kind] * clock.budgetMs;
  return RUNS[kind] * clock.runMs <= ms ? ms : undefined;
}

/** Nothing if the program was not seen whole, which is then no reason to stop the search. */
export async function diagnose(
  { program, session }: ProgramComparison,
  clock: Clock,
): Promise<Explanation | undefined> {
  const outcome = await explainUnder(program, program.reference, {
    runsAgain: false,
    namesSitesFor: 'growing',
    repeats: { timeMs: Math.min(USUAL_REPEATS_MS, SHARES.moreLoads * clock.budgetMs) },
    readyMs: session.chosenTimeoutMs,
  });
  session.signal?.throwIfAborted();
  return outcome?.status === 'pass' && outcome.memory?.lastAt !== 'interrupt' ? outcome.memory : undefined;
}

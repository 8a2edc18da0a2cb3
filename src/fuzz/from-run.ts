/** Takes the failed workloads of a run back to scripts that can be shrunk. */

import type { SearchCase, Workload } from '../cases/case.ts';
import type { LoadedAllocator } from '../driver/allocator.ts';
import { fitFor } from '../driver/cases/fit.ts';
import { lookInto } from '../driver/cases/search.ts';
import type { SelectedCase } from '../driver/cases/selected.ts';
import { type FailingScript, playScript, repeatScript } from '../driver/search/play.ts';
import { isThreaded, mend, recordScript, under, withFinalFrees } from '../driver/search/script.ts';
import type { Session } from '../driver/session.ts';
import { problemKey } from '../report/analysis/problems.ts';
import { GROWTH, USUAL_PATIENCE } from '../runner/failures/growth.ts';
import { hasAlignedAllocation } from '../runner/traits.ts';
import { isFailure, type Report, type Result } from '../schema/report.ts';
import { buildTape, type TapeThread } from '../tape/builder.ts';
import { fitted } from '../tape/fit.ts';

export interface FailedWorkload {
  readonly result: Result;
  readonly workload: Workload | SearchCase;
}

const TRIES_WITH_THREADS = 5;

/** The first of each allocator's failed workloads to fail in each way. */
export function distinctFailures({ results }: Report, cases: readonly SelectedCase[]): FailedWorkload[] {
  const distinct = new Map<string, FailedWorkload>();
  for (const result of results.filter(
    ({ status, failure }) => isFailure(status) || failure?.rule === GROWTH,
  )) {
    const selected = cases.find(
      ({ suite, definition }) => suite === result.suite && definition.id === result.case,
    );
    const key = `${result.allocator} ${problemKey(result)}`;
    const workload = selected?.definition;
    if ((workload?.kind === 'workload' || workload?.kind === 'search') && !distinct.has(key))
      distinct.set(key, { result, workload });
  }
  return [...distinct.values()];
}

/** The workload as a script, if that fails too. */
export async function failAgain(
  workload: Workload | SearchCase,
  allocator: LoadedAllocator,
  session: Session,
  { failure }: Result,
): Promise<FailingScript | undefined> {
  if (workload.kind === 'search') return (await lookInto(workload, allocator, session)).found;
  const { plugin, traits } = allocator;
  await workload.prepare?.();
  const can = workload.adapts
    ? { threads: traits.features.threadSafe, aligned: hasAlignedAllocation(traits) }
    : { threads: true, aligned: true };
  const build = (main: TapeThread): void =>
    workload.build(main, { ...session.contextFor(workload.id), can, note() {} });
  const fit = plugin.contract && fitFor(workload, buildTape(build), plugin.contract);
  const script = recordScript((main) => build(fit ? fitted(main, fit) : main));
  if (failure?.rule === GROWTH)
    return (await repeatScript(plugin, withFinalFrees(script), session, USUAL_PATIENCE)).found;
  const isThorough = workload.checkOnly || workload.thorough;
  const checked = isThorough ? script : mend([under('sparse'), ...script]);
  for (let tries = isThreaded(script) ? TRIES_WITH_THREADS : 1; tries > 0; tries--) {
    const { found } = await playScript(plugin, checked, session);
    if (found && isFailure(found.failure.status)) return found;
  }
  return undefined;
}

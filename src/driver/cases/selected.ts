import type { Case } from '../../cases/case.ts';
import type { CaseEntry } from '../../schema/report.ts';

export interface SelectedCase {
  readonly suite: string;
  readonly definition: Case;
}

/** Roughly how many probes take as long as one measured workload. */
const WORKLOAD_WEIGHT = 20;

export const keyOf = ({ suite, definition }: SelectedCase): string => `${suite}/${definition.id}`;

export const isMeasured = ({ definition }: SelectedCase): boolean =>
  definition.kind === 'workload' && !definition.checkOnly;

/** In proportion to the time that they are expected to take. */
export const weightOf = (cases: readonly SelectedCase[]): number =>
  cases.reduce((sum, selected) => sum + (isMeasured(selected) ? WORKLOAD_WEIGHT : 1), 0);

export function caseEntry({
  suite,
  definition: { id, summary, series, group, userTrace, featured },
}: SelectedCase): CaseEntry {
  return { suite, case: id, summary, userTrace, featured, group, series };
}

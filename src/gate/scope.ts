/** Which cases of a saved report the user is asking about. */
import type { SelectedCase } from '../driver/run.ts';
import { globMatcher, keyOf, type Selection, selectCases } from '../driver/select.ts';
import { type CaseEntry, caseKey, type Report } from '../schema/report.ts';

const choosesCases = ({ suites = [], cases = [], traces = [] }: Selection): boolean =>
  suites.length + cases.length + traces.length > 0;

const threadsOf = ({ series }: CaseEntry): number[] =>
  series?.name === 'threads' ? [Number(series.step)] : [];

/** The points of a report's scaling curve, if it has one. */
function threadCountsIn({ cases }: Report): number[] | undefined {
  const counts = cases
    .flatMap(threadsOf)
    .filter((count) => Number.isInteger(count) && count >= 1 && count <= 256);
  return counts.length > 0 ? counts : undefined;
}

/** The cases to run for a comparison with `saved`. Where the user chose nothing, they are the report's. */
export async function selectCasesLike(
  saved: Report,
  selection: Selection,
  select: (selection: Selection) => Promise<SelectedCase[]> = selectCases,
): Promise<SelectedCase[]> {
  const cases = await select({ ...selection, threads: selection.threads ?? threadCountsIn(saved) });
  const keys = new Set(saved.cases.map(caseKey));
  return choosesCases(selection) ? cases : cases.filter((selected) => keys.has(keyOf(selected)));
}

/** Whether `-s`, `-c` and `--threads` would choose a case, which need not exist any more. */
export function isChosenBy({
  suites = [],
  cases = [],
  traces = [],
  threads,
}: Selection): (entry: CaseEntry) => boolean {
  const globs = cases.map(globMatcher);
  const tracesOnly = traces.length > 0 && suites.length + cases.length === 0;
  return (entry) =>
    !tracesOnly &&
    (suites.length === 0 || suites.includes(entry.suite)) &&
    (globs.length === 0 || globs.some((matches) => matches(entry.suite, entry.case))) &&
    threadsOf(entry).every((count) => threads?.includes(count) ?? true);
}

/** A case that another shard of the same run has is not this one's to miss. Those that none has go to the first. */
export function isForShard({ shard, cases }: Pick<Report, 'shard' | 'cases'>): (entry: CaseEntry) => boolean {
  if (!shard) return () => true;
  const [own, all] = [new Set(cases.map(caseKey)), new Set(shard.allCases)];
  return (entry) => own.has(caseKey(entry)) || (shard.index === 1 && !all.has(caseKey(entry)));
}
